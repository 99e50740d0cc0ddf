"""From a review, through corrected rows, to a guarded promotion."""

import csv
import io
import json

import pytest

from app.schemas.predictions import PARQUET
from tests.tickets import TAGS, tickets, write

ROWS = [{"ticket": f"T-{i}", **row} for i, row in enumerate(tickets(90, 1))]
WRONG = {3, 40, 77}
TERMS = [{"id": f"T{j}", "name": name} for j, name in enumerate([*TAGS, "power outage"])]


@pytest.fixture(scope="module")
def job(landmark, tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("desk"), [dict(row) for row in ROWS]
    for i in WRONG:
        rows[i]["tags"] = next(tag for tag in TAGS if tag not in rows[i]["tags"])
    files = write(folder / "rows.csv", rows), "--vocabulary", write(folder / "terms.csv", TERMS)
    flags = "--tags", "tags", "--row-id", "ticket", "--learner", "ridge", "--json"
    return json.loads(landmark("train", *files, "-m", "desk", *flags).stdout)


def test_reviewed_rows_are_corrected_and_the_new_version_goes_live(landmark, job, tmp_path):
    path = tmp_path / "doubtful.csv"
    reply = json.loads(landmark("review", "desk", "--limit", 3, "-o", path, "--json").stdout)
    assert {(it["row"], it["id"]) for it in reply["items"]} == {(i, f"T-{i}") for i in WRONG}
    for item in reply["items"]:
        assert reply["labels"][item["suggested"][0]] in ROWS[item["row"]]["tags"]
    rows = list(csv.DictReader(io.StringIO(path.read_text())))
    write(path, [row | {"tags": ROWS[int(row["ticket"][2:])]["tags"]} for row in rows])
    flags = "--extends", job["dataset_id"], "--only-if-better", "--json"
    second = json.loads(landmark("train", path, "-m", "desk", *flags).stdout)
    assert second["activated"]
    ids = {term["name"]: term["id"] for term in TERMS}
    stored = csv.DictReader(io.StringIO(landmark("export", second["dataset_id"]).stdout))
    assert [(row["ticket"], row["text"], set(row["tags"].split("|"))) for row in stored] == [
        (row["ticket"], row["text"], {ids[tag] for tag in row["tags"].split("|")}) for row in ROWS
    ]
    assert "suggested" in landmark("review", "desk").stdout


def test_records_correct_rows_and_parquet_gives_every_cell_back(server, job, tmp_path):
    record = {"ticket": "T-0", "text": "=1+1, or\nnot", "priority": 2, "tags": ["login", "a, b"]}
    body = {"records": [record], "extends": job["dataset_id"]}
    added = server.client.post("/datasets", json=body).json()
    assert (added["n_rows"], added["n_outputs"]) == (len(ROWS), len(TERMS) + 1)
    route = f"/datasets/{added['id']}/rows"
    as_csv = server.client.get(route)
    assert "'=1+1" in as_csv.text and "formulas" in as_csv.headers["Landmark-Warnings"]
    (tmp_path / "rows").write_bytes(server.client.get(route, headers={"Accept": PARQUET}).content)
    again = server.upload(tmp_path / "rows", like=added["id"])
    assert server.client.get(f"/datasets/{again['id']}/rows").text == as_csv.text
    for bad in ({"records": [1]}, {"records": []}, {"y": [[1]], "tags": "t"}, {"name": "n"}):
        assert server.client.post("/datasets", json=bad).status_code == 422


def test_names_labels_and_exclude_reach_the_command_line(landmark, job, tmp_path):
    row = {"text": "a power outage at login", "priority": 3, "tags": "power outage|login"}
    path = write(tmp_path / "new.csv", [row])

    def best(*flags):
        lines = landmark("predict", "desk", path, "--include", "top", "--top-k", 2, *flags).stdout
        (found,) = csv.DictReader(io.StringIO(lines))
        return {found["top_1_label"], found["top_2_label"]}

    assert best() == {"power outage", "login"}
    assert "power outage" not in best("--exclude", "T4")
    figures = json.loads(landmark("evaluate", "desk", path, "--json").stdout)
    assert (figures["unseen"]["n_true"], figures["unseen"]["recall_at_5"]) == (1, 1)
    unseen = json.loads(landmark("outputs", "desk", "--unseen", "--json").stdout)["items"]
    assert [(it["name"], it["label"], it["seen"]) for it in unseen] == [
        ("T4", "power outage", False)
    ]
    assert "power outage" in landmark("outputs", "desk", "--search", "POWER").stdout

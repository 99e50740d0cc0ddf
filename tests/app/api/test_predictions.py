import csv
import io
import json

import pyarrow.parquet as pq
import pytest

from app.api.predictions import MAX_WARNING_BYTES, listed_warnings
from app.schemas.predictions import PARQUET
from app.serving.files import BATCH_ROWS

ROUTE = "/models/demo/predictions"
HEADER = "id," + ",".join(f"x{j}" for j in range(1, 9)) + "\n"
ROW = [0.5, -1.2, 0.3, 0.8, -0.4, 1.1, 0.0, -0.7]
LINE = ",".join(map(str, ROW)) + "\n"
FILE = f"{HEADER}007,{LINE}=A1,{LINE}"


def score(server, content, headers=None, route=ROUTE, **fields):
    return server.client.post(route, data=fields, files={"file": content}, headers=headers)


def test_each_type_of_reply_holds_what_predict_gives(server):
    fields = {"include": "labels,scores", "keep": "id"}
    body = {"model": "demo", "inputs": [ROW, ROW], "include": ["labels", "scores"]}
    expected = server.client.post("/predict", json=body).json()
    reply = score(server, FILE, **fields)
    assert reply.headers["content-type"].startswith("text/csv")
    assert int(reply.headers["content-length"]) == len(reply.content)
    assert [reply.headers[f"landmark-{key}"] for key in ("rows", "version")] == ["2", "1"]
    header, first, second = csv.reader(io.StringIO(reply.text))
    assert header[:3] == ["id", "labels", "tag_sport_score"]
    assert (first[0], second[0], first[1]) == ("007", "'=A1", "|".join(expected["labels"][0]))
    assert list(map(float, first[2:])) == pytest.approx(expected["scores"][0], abs=1e-5)

    table = pq.read_table(io.BytesIO(score(server, FILE, {"Accept": PARQUET}, **fields).content))
    assert table.column_names == header
    assert table["id"].to_pylist() == ["007", "=A1"]
    assert table["labels"].to_pylist() == expected["labels"]

    document = score(server, FILE, {"Accept": "application/json"}, **fields).json()
    assert document == expected | {"kept": [{"id": "007"}, {"id": "=A1"}]}


def test_a_fault_after_the_first_batch_is_an_error_and_no_file(server):
    good = HEADER + f"a,{LINE}" * (BATCH_ROWS * 6)
    reply = score(server, good + "b," + LINE.replace("0.3", "oops"))
    assert reply.status_code == 422
    assert f"Line {BATCH_ROWS * 6 + 2}, column 'x3': 'oops'" in reply.json()["detail"]
    assert not list(server.store_dir.rglob("predictions"))


def test_warnings_arrive_in_a_header(server):
    reply = score(server, f"Größen\n\n{FILE}".encode("cp1252"))
    encoding, title = json.loads(reply.headers["landmark-warnings"])
    assert "Größen" in encoding and "title" in title
    many = listed_warnings(["line\r\nbreak " * 20] * 500)
    assert len(many) <= MAX_WARNING_BYTES and many.isprintable()
    assert "more warnings" in json.loads(many)[-1]


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"include": "everything"}, 422, "include"),
        ({"top_k": "0"}, 422, "top_k"),
        ({"keep": "nr"}, 422, "keep: no column matches 'nr'"),
        ({"targets": "y"}, 422, "unknown field 'targets'"),
        ({"decimal": ";"}, 422, "decimal"),
        ({"version": "9"}, 404, "9"),
        ({"route": "/models/absent/predictions"}, 404, "absent"),
        ({"route": "/predict"}, 422, "/models/NAME/predictions"),
    ],
)
def test_refusals(server, fields, status, cause):
    reply = score(server, FILE, **fields)
    assert reply.status_code == status and cause in reply.json()["detail"]


def test_json_is_pointed_to_predict(server):
    reply = server.client.post(ROUTE, json={"inputs": [ROW]})
    assert reply.status_code == 415 and "/predict" in reply.json()["detail"]


def test_a_predict_key_may_score_within_the_limits_of_an_upload(start_server):
    env = {"LANDMARK_API_KEYS": "a" * 32, "LANDMARK_PREDICT_KEYS": "p" * 32}
    server = start_server("--demo", env=env | {"LANDMARK_MAX_UPLOAD_BYTES": "5000"})
    key = {"Authorization": "Bearer " + "p" * 32}
    assert score(server, FILE, key).status_code == 200
    assert score(server, FILE, key, route="/models/predictions/evaluate").status_code == 403
    assert score(server, FILE + f"a,{LINE}" * 200, key).status_code == 413


def test_measured_outputs_are_read_in_the_training_files_terms(server, tmp_path):
    path = tmp_path / "training"
    lines = (
        f"{i % 7},5;{['ops', 'dev'][i % 2]};{['ja', 'nein'][i % 3 > 0]};1.{100 + i} €\n"
        for i in range(40)
    )
    path.write_text("a;team;ok;cost\n" + "".join(lines))
    server.train(server.upload(path, targets="last:3")["id"], "terms", learner="ridge")
    expected = {"team": "dev", "ok": True, "cost": 1500}
    content = "a\tteam\tok\tcost\n2\tDev\tja\t1.500 €\n".encode()
    fields = {"route": "/models/terms/predictions", "known": "true", "include": "records"}
    assert score(server, content, **fields).text == "team,ok,cost\ndev,true,1500.0\n"
    reply = score(server, content, {"Accept": PARQUET}, **fields)
    assert pq.read_table(io.BytesIO(reply.content)).to_pylist() == [expected]
    body = {"model": "terms", "inputs": [[2]], "include": ["records"]}
    body["known"] = [{"team": "dev", "ok": "ja", "cost": "1.500 €"}]
    assert server.client.post("/predict", json=body).json()["records"] == [expected]
    refused = score(server, content.replace(b"Dev", b"hr"), **fields).json()["detail"]
    assert refused.startswith("Line 2, output 'team': 'hr'")

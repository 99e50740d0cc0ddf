"""The README and the guides, run as they are printed, and the links between the pages."""

import csv
import json
import os
import re
import shutil
import subprocess
import sysconfig

import pytest

from benchmarks.server import ROOT, Server, environment
from tests.programs import program

PRINTED_URL = "http://127.0.0.1:8000"
GUIDES = ROOT / "docs" / "guides"
# The test has its own installation and server.
SETUP = re.compile(r"^(make |pip |landmark serve|\. \.venv).*", re.M)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Not the shared server: the guides count on their models' version numbers."""
    with Server(tmp_path_factory.mktemp("store"), env={"LANDMARK_JOB_NICENESS": "0"}) as running:
        yield running


@pytest.fixture
def follow(service, tmp_path):
    """Runs a page's shell blocks in one shell, and gives what they print."""
    program("curl")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    env = environment({"no_proxy": "127.0.0.1", "LANDMARK_URL": service.url, "PATH": path})

    def run(page):
        blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
        script = SETUP.sub("", "".join(blocks)).replace(PRINTED_URL, service.url)
        assert ":8000" not in script
        shell = ["bash", "-e", "-o", "pipefail", "-c", script]
        done = subprocess.run(shell, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert '"detail"' not in done.stdout, done.stdout
        return done.stdout

    return run


def last_reply(printed):
    return json.JSONDecoder().raw_decode(printed, printed.rindex('{"model"'))[0]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_readme_goes_from_a_file_to_predictions(follow, tmp_path):
    reply = last_reply(follow(ROOT / "README.md"))
    assert len(reply["predictions"]) == len(reply["labels"]) == 1
    assert len(rows_of(tmp_path / "predictions.csv")) == len(rows_of(ROOT / "examples/demo.csv"))


def test_the_guide_to_tagging(follow, service, tmp_path):
    printed = follow(GUIDES / "tag-texts.md")
    assert "Landmarks don't help here" in printed
    reply = last_reply(printed)
    assert reply["labels"] == [["damage", "refund"]]
    damage = next(reason for reason in reply["reasons"][0] if reason["name"] == "damage")
    assert "cracked" in [each["input"] for each in damage["inputs"][:3]]
    assert list(rows_of(tmp_path / "tagged.csv")[0]) == ["text", "labels"]
    request = {"model": "tickets", "inputs": [["The app crashes."]], "include": ["labels"]}
    live = service.client.post("/predict", json=request).json()
    assert (live["version"], live["labels"]) == (2, [["app"]])


def test_the_guide_to_measuring(follow, service, tmp_path):
    (record,) = last_reply(follow(GUIDES / "choose-what-to-measure.md"))["records"]
    assert len(record) == 24 and record["floor1_north_office"] == 20.3
    steps = service.client.get("/models/building/plan").json()["steps"][:6]
    today, rooms = rows_of(ROOT / "examples/sensors-today.csv"), rows_of(tmp_path / "rooms.csv")
    assert {step["name"] for step in steps} == set(today[0])
    assert steps[-1]["total_cost"] == 120
    assert steps[-1]["relative_mse"] == pytest.approx(0.04, abs=0.01)
    assert (len(rooms), len(rooms[0])) == (5, 3 * 24)
    assert all(float(rooms[0][name]) == float(value) for name, value in today[0].items())


def test_the_guide_to_forecasting(follow, service, tmp_path):
    reply = last_reply(follow(GUIDES / "forecast.md"))
    assert [len(row) for row in reply["forecast"]] == [8] * 6
    assert reply["times"] == [row["time"] for row in rows_of(tmp_path / "next.csv")]
    for step in service.client.get("/models/bikes/report").json()["forecast"]["steps"]:
        assert step["rmse"] < min(step["last_value_rmse"], step["seasonal_rmse"])


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    pages, broken, listed = sorted((ROOT / "docs").rglob("*.md")), [], set()
    for page in [ROOT / "README.md", *pages]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
            if page.parent == ROOT:
                listed.add(target)
    assert broken == []
    assert set(pages) <= listed

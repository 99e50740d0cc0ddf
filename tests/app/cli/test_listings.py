import csv
import json
import subprocess
import sys
from importlib.metadata import version

import pytest

from benchmarks.server import LANDMARK, ROOT, environment


def test_landmarks_are_ranked_as_the_service_ranks_them(landmark, server):
    reply = server.client.get("/models/demo/landmarks").json()
    assert json.loads(landmark("landmarks", "demo", "--json").stdout) == reply
    lines = landmark("landmarks", "demo").stdout.splitlines()[2:]
    assert [line.split()[1] for line in lines] == [it["name"] for it in reply["landmarks"]]


def test_names_are_never_markup_emoji_or_escapes(landmark, odd_job):
    shown = landmark("landmarks", "cli-odd").stdout
    assert "[bold red]x[/]" in shown and ":smile:" in shown and r"bell\x1b[31m" in shown
    assert "\x1b" not in shown
    assert "[red]odd.csv" in landmark("datasets", "--limit", 1000).stdout


def test_lists_report_and_explanation(landmark, server, odd_job):
    assert "cli-odd" in landmark("models", "--limit", 1000).stdout
    assert odd_job["id"] in landmark("jobs", "--limit", 1000).stdout
    assert len(json.loads(landmark("models", "--limit", 1, "--json").stdout)["items"]) == 1

    report = server.client.get("/models/demo/report").json()
    shown = landmark("report", "demo").stdout
    assert f"{report['metrics']['f1']:.4f}" in shown and report["verdict"] in shown

    reply = server.client.get("/models/demo/explain", params={"output": "tag_wine"}).json()
    shown = landmark("explain", "demo", "tag_wine").stdout
    assert shown.splitlines()[2].split()[0] == reply["landmarks"][0]["name"]


@pytest.mark.parametrize("name", ["absent", "demo/report", "demo?version=1", "..", "a\nb", ""])
def test_a_name_that_is_no_model_is_one_line(landmark, name):
    [line] = landmark("landmarks", name, exit_code=1).output.splitlines()
    assert line.startswith("Error: ")


def test_the_commands_load_no_heavy_library():
    script = "import sys, app.cli.client_commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"fastapi", "httpx", "numpy", "pyarrow", "scipy", "sklearn"} & set(loaded)


def test_versions_show_their_date_data_set_and_metric(landmark, server, odd_job):
    [listed] = json.loads(landmark("versions", "cli-odd", "--json").stdout)["items"]
    assert (listed["version"], listed["live"], listed["metric"]) == (1, True, "f1")
    assert listed["value"] == odd_job["report"]["metrics"]["f1"]
    row = landmark("versions", "cli-odd").stdout.splitlines()[1].split()
    assert row[-4:] == ["[red]odd.csv", odd_job["dataset_id"], "f1", f"{listed['value']:.4f}"]


def test_the_release_is_printed():
    shown = subprocess.check_output([*LANDMARK, "--version"], env=environment({}), text=True)
    assert shown == f"landmark {version('landmark-service')}\n"


def test_outputs_are_listed_weakest_first_with_their_source_and_support(landmark, server):
    reply = json.loads(landmark("outputs", "demo", "--sort", "f1", "--json").stdout)
    scores = [it["metrics"]["f1"] for it in reply["items"]]
    assert reply["total"] == len(scores) == 24 and scores == sorted(scores)
    with (ROOT / "examples/demo.csv").open() as file:
        rows = list(csv.DictReader(file))
    for it in reply["items"]:
        assert it["support"] == sum(row[it["name"]] == "1" for row in rows)
    lines = landmark("outputs", "demo", "--source", "landmark").stdout.splitlines()[2:]
    landmarks = server.client.get("/models/demo/landmarks").json()["landmarks"]
    assert set() < {line.split()[0] for line in lines} <= {it["name"] for it in landmarks}
    assert "does not measure" in landmark("outputs", "demo", "--sort", "r2", exit_code=1).stderr

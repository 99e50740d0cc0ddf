"""Planning what to measure, and forecasting from it, through the command line and HTTP."""

import csv
import io
import json
import subprocess

import numpy as np
import pytest

from benchmarks.server import LANDMARK, ROOT, environment

NAMES = ["101", "102", "north_1", "north_2", "south_1", "south_2"]


@pytest.fixture(scope="module")
def landmark(server):
    def run(*words):
        command = [*LANDMARK, *map(str, words), "--url", server.url]
        return subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)

    return run


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A file of 300 days, and its rows."""
    rng = np.random.default_rng(0)
    angles = np.arange(300)[:, None] * 2 * np.pi / 7
    Y = np.c_[np.sin(angles), np.cos(angles)] @ rng.standard_normal((2, 6))
    Y = (10 + Y + 0.05 * rng.standard_normal(Y.shape)).round(3)
    days = (np.datetime64("2023-01-01") + np.arange(300)).astype(str)
    path = tmp_path_factory.mktemp("log") / "log.csv"
    lines = [["day", *NAMES], *([day, *row] for day, row in zip(days, Y.tolist(), strict=True))]
    path.write_text("\n".join(",".join(map(str, line)) for line in lines))
    return path, Y


def test_a_plan_under_a_budget_from_a_file_of_costs(server, landmark, log, tmp_path):
    (tmp_path / "costs.csv").write_text("sensor,price\n101,2.5\n102,50\n")
    limits = ["--costs", tmp_path / "costs.csv", "--budget", 4, "--must-include", "101"]
    outputs = ["--targets", "last:6", "--ignore", "day", "--must-exclude", "north_*"]
    done = landmark("train", log[0], "-m", "planned", *outputs, *limits)
    assert done.returncode == 0, done.stderr
    plan = json.loads(landmark("plan", "planned", "--json").stdout)
    names = [step["name"] for step in plan["steps"]]
    assert plan["n_landmarks"] == 2 and names[0] == "101" and "south" in names[1]
    assert sorted(names) == ["101", "102", "south_1", "south_2"]
    assert [step["total_cost"] for step in plan["steps"][:2]] == [2.5, 3.5]
    assert plan["steps"][1]["relative_mse"] < 0.1 < plan["steps"][0]["relative_mse"]

    dataset = server.client.get("/models/planned").json()["dataset_id"]
    for options, message in [
        ({"must_include": ["nort_1"]}, "did you mean 'north_1'"),
        ({"must_include": [101], "must_exclude": ["10*"]}, "both have '101'"),
        ({"costs": {"101": 9}, "must_include": ["101"], "budget": 4}, "must_include cost 9"),
        ({"costs": {"101": -1}}, "finite number from 0"),
        ({"max_error": 0.1, "n_landmarks": 2}, "both set the number"),
        ({"horizon": 3}, "lags"),
    ]:
        reply = server.client.post("/jobs", json={"dataset_id": dataset, "model": "no", **options})
        assert reply.status_code == 422 and message in reply.text, reply.text


def test_a_file_of_the_kept_sensors_is_filled_in_and_forecast(server, landmark, log, tmp_path):
    path, Y = log
    job = server.train(server.upload(path, lags=3)["id"], "ahead", horizon=7)
    assert job["state"] == "succeeded", job
    latest = server.client.get("/models/ahead/report").json()["forecast"]["latest"]
    assert latest["history"] == Y[-3:].tolist() and latest["times"][-1] == "2023-10-27"
    reply = server.client.post("/predict", json={"model": "ahead", **latest}).json()
    np.testing.assert_allclose(reply["forecast"], Y[-7:], atol=0.3)

    kept = [step["index"] + 1 for step in server.client.get("/models/ahead/plan").json()["steps"]]
    lines = [line.split(",") for line in path.read_text().splitlines()]
    few = [",".join(line[j] for j in (0, *kept[:3])) for line in lines]
    (tmp_path / "kept.csv").write_text("\n".join(few))
    done = landmark("predict", "ahead", tmp_path / "kept.csv", "--include", "predictions,intervals")
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert header[:8] == ["time", *NAMES, "101_lower"] and "lacks 3 of the 6" in done.stderr
    assert [row[0] for row in rows] == reply["times"] and rows[0][0] == "2023-10-28"
    np.testing.assert_allclose(np.array(rows)[:, 1:7].astype(float), Y[-7:], atol=0.4)

    with (tmp_path / "kept.csv").open("rb") as file:
        form = {"files": {"file": file}, "data": {"forecast": "false"}}
        each = server.client.post("/models/ahead/predictions", **form)
    guesses = np.loadtxt(io.StringIO(each.text), delimiter=",", skiprows=1)
    np.testing.assert_allclose(guesses[:-1], Y[3:], atol=0.5)

    for body, message in [
        ({"model": "demo", "history": [[1]]}, "lags"),
        ({"model": "ahead", "history": [[1]], "inputs": [[1]]}, "in place of"),
        ({"model": "ahead", **latest, "include": ["reasons"]}, "intervals"),
    ]:
        refused = server.client.post("/predict", json=body)
        assert refused.status_code == 422 and message in refused.text, refused.text

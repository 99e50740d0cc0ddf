"""A retrain keeps the live version's options, and versions outlast their data sets."""

import json

import numpy as np
import pytest

from tests.tickets import TAGS, tickets, write

QUICK = {"learner": "ridge", "decoder": "refit"}


def vague(n, seed):
    """Half of the texts do not show their tags, so guessing pays in F1 and costs precision."""
    rng, rows = np.random.default_rng(seed), tickets(n, seed)
    for row in rows[::2]:
        hint = rng.choice(row["tags"].split("|") if rng.random() < 0.5 else TAGS)
        row["text"] = f"maybe{hint[::-1]} {row['text'].split()[0][:1]}{rng.integers(10**6)}"
    return rows


def sensors(server, names="abcd", scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    Y = rng.normal(size=(30, 2)) @ rng.normal(size=(2, len(names)))
    body = {"y": (scale * Y).tolist(), "output_names": list(names)}
    return server.client.post("/datasets", json=body).raise_for_status().json()["id"]


def test_a_guarded_retrain_stays_as_precise_and_any_other_warns(server, tmp_path):
    def precision(version):
        fresh = vague(400, 3)
        inputs = [[row["text"], row["priority"]] for row in fresh]
        body = {"model": "monthly", "version": version, "inputs": inputs, "include": ["labels"]}
        given = server.client.post("/predict", json=body).json()["labels"]
        pairs = zip(given, fresh, strict=True)
        return np.mean([tag in row["tags"].split("|") for tags, row in pairs for tag in tags])

    first = server.upload(write(tmp_path / "first.csv", vague(300, 1)), tags="tags")["id"]
    both = server.upload(write(tmp_path / "more.csv", vague(100, 2)), extends=first)["id"]
    server.train(first, "monthly", min_precision=0.97, **QUICK)
    kept = server.train(both, "monthly", only_if_better=True)
    assert kept["inherited"] == ["learner", "decoder", "min_precision"]
    assert kept["options"] == server.client.get("/models/monthly?version=2").json()["options"]
    assert precision(2) >= 0.93

    plain = server.train(both, "monthly", **QUICK)
    assert (plain["activated"], plain["inherited"]) == (True, [])
    (warning,) = [it for it in plain["warnings"] if "drops" in it]
    assert "had `min_precision` 0.97" in warning
    assert precision(3) < 0.9
    body = {"dataset_id": both, "versions": [2, 3]}
    compared = server.client.post("/models/monthly/compare", json=body).json()
    assert "Version 2 had `min_precision` 0.97, which version 3 drops." in compared["warnings"]


def test_a_job_inherits_from_the_version_that_is_live_when_it_starts(server):
    def submit(key, **fields):
        body = {"dataset_id": dataset, "model": "in-turn"} | fields
        return server.client.post("/jobs", json=body, headers={"Idempotency-Key": f"turn-{key}"})

    dataset = sensors(server)
    server.train(dataset, "in-turn", n_landmarks=2, seed=1)
    submit(1, n_landmarks=3, seed=2)
    queued = submit(2, only_if_better=True, seed=0).json()
    job = server.client.get(f"/jobs/{queued['id']}", params={"wait": 200}).json()
    assert (job["options"]["n_landmarks"], job["options"]["seed"], job["version"]) == (3, 0, 3)
    assert submit(2, only_if_better=True, seed=0).json() == job
    assert submit(2, only_if_better=True).status_code == 422
    assert submit(2, only_if_better=True, seed=0, n_landmarks=3).status_code == 422


def test_options_that_no_longer_suit_the_rows_are_given_up_aloud(server):
    server.train(sensors(server), "rescaled", lambda1=0.05, must_exclude=["a", "d"])
    job = server.train(sensors(server, "abc", 1e-4), "rescaled", only_if_better=True)
    assert job["state"] == "succeeded", job["error"]
    assert (job["options"]["lambda1"], job["options"]["must_exclude"]) == (None, ["a"])
    assert "had 'd' in `must_exclude`" in job["warnings"][0]
    assert "had `lambda1` 0.05" in job["warnings"][1]


def test_an_inherited_error_that_is_out_of_reach_is_given_up_but_a_given_one_is_not(server):
    server.train(sensors(server), "noisy", max_error=0.01, must_exclude=["a"])
    noise = {"y": np.random.default_rng(0).normal(size=(30, 4)).tolist(), "output_names": [*"abcd"]}
    dataset = server.client.post("/datasets", json=noise).json()["id"]
    asked = server.train(dataset, "noisy", only_if_better=True, max_error=0.01)
    assert "max_error is 0.01" in asked["error"]
    job = server.train(dataset, "noisy", only_if_better=True)
    assert job["inherited"] == ["must_exclude"] and "had `max_error` 0.01" in job["warnings"][0]


@pytest.mark.parametrize("gone", [[1], [2], [1, 2]], ids=str)
def test_versions_are_compared_without_their_data_sets(server, gone):
    name, sets = f"gone-{sum(gone)}", [sensors(server, seed=seed) for seed in range(3)]
    for dataset in sets[:2]:
        server.train(dataset, name, n_landmarks=2)
    for version in gone:
        server.client.delete(f"/datasets/{sets[version - 1]}").raise_for_status()
    body = {"dataset_id": sets[2], "versions": [1, 2]}
    reply = server.client.post(f"/models/{name}/compare", json=body).raise_for_status().json()
    which = " or ".join(f"version {version}" for version in gone)
    assert f"Whether {which} was fitted on these rows cannot be known" in reply["verdict"]
    assert "neither" not in reply["verdict"] and not reply["rows_are_new"]
    assert json.dumps(reply["warnings"]).count("is gone") == len(gone)
    job = server.train(sets[2], name, only_if_better=True)
    assert job["inherited"] == ["n_landmarks"]
    assert any("version 2 is gone" in it for it in job["warnings"]) == (2 in gone)

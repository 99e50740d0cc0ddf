import json
import shutil
from pathlib import Path

import joblib
import pytest

from core.encoders.table import encoder_classes
from core.model.legacy import FORMER_PARTS
from core.model.state import PARTS

STORES = Path(__file__).with_name("stores")


def stores_with(record):
    return sorted(path.parent.name for path in STORES.glob(f"*/{record}"))


def assert_holds(reply, recorded, place):
    """All that was recorded is still there; a later release may add keys."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(reply[key], value, f"{place} {key}")
    elif isinstance(recorded, list):
        for i, (given, value) in enumerate(zip(reply, recorded, strict=True)):
            assert_holds(given, value, f"{place}[{i}]")
    elif isinstance(recorded, float):
        assert reply == pytest.approx(recorded, rel=1e-4, abs=1e-4), place
    else:
        assert reply == recorded, place


def tags_in(state):
    """The names of the parts and encoders in an artifact's plain data."""
    if isinstance(state, dict):
        yield state.get("part")
        yield from (name for name, _ in state.get("encoders", []))
        state = list(state.values())
    if isinstance(state, list):
        for each in state:
            yield from tags_in(each)


def test_every_part_that_a_release_stored_is_still_known():
    found = {tag for path in STORES.glob("*/store/models/*") for tag in tags_in(joblib.load(path))}
    assert found - {*PARTS, *FORMER_PARTS, *encoder_classes()} == {None, "csr"}


@pytest.mark.parametrize("release", stores_with("exchanges.json"))
def test_a_released_store_opens_whole_and_still_trains(release, start_server, tmp_path):
    server = start_server(store=shutil.copytree(STORES / release / "store", tmp_path / "copy"))
    for exchange in json.loads((STORES / release / "exchanges.json").read_text()):
        reply = server.client.request(exchange["method"], exchange["path"], json=exchange["body"])
        assert_holds(reply.raise_for_status().json(), exchange["reply"], exchange["path"])
    dataset = server.client.get("/datasets").json()["items"][0]
    job = server.train(dataset["id"], "ridge")
    assert (job["state"], job["version"]) == ("succeeded", 3)
    former = server.client.get("/models/svm").json()
    job = server.train(former["dataset_id"], "svm", only_if_better=True)
    assert job["state"] == "succeeded" and "learner" in job["inherited"]
    assert job["options"].items() >= former["options"].items()


@pytest.mark.parametrize("release", stores_with("jobs.json"))
def test_jobs_that_a_release_left_queued_finish_as_asked(release, start_server, tmp_path):
    store = shutil.copytree(STORES / release / "store", tmp_path / "copy")
    server = start_server(store=store, env={"LANDMARK_JOB_NICENESS": "0"})
    jobs = json.loads((STORES / release / "jobs.json").read_text())
    assert {queued["job"]["state"] for queued in jobs} == {"queued"}
    for queued in jobs:
        before = queued["job"]
        job = server.client.get(f"/jobs/{before['id']}", params={"wait": 240}).json()
        assert (job["state"], job["version"], job["attempts"]) == ("succeeded", 1, 1), job
        assert_holds(job["options"], before["options"], "options")
        body = {"model": job["model"], **queued["request"]}
        assert server.client.post("/predict", json=body).is_success == before["activate"]
        reply = server.client.post("/predict?version=1", json=body).raise_for_status().json()
        assert len(reply["predictions"]) == 1
        if (count := before["options"]["n_landmarks"]) != "auto":
            landmarks = server.client.get(f"/models/{job['model']}/landmarks?version=1").json()
            assert len(landmarks["landmarks"]) == count

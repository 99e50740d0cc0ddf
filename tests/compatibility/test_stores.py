import json
import shutil
from pathlib import Path

import pytest

STORES = Path(__file__).with_name("stores")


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


@pytest.mark.parametrize("release", sorted(path.name for path in STORES.iterdir()))
def test_a_released_store_opens_whole_and_still_trains(release, start_server, tmp_path):
    server = start_server(store=shutil.copytree(STORES / release / "store", tmp_path / "copy"))
    for exchange in json.loads((STORES / release / "exchanges.json").read_text()):
        reply = server.client.request(exchange["method"], exchange["path"], json=exchange["body"])
        assert_holds(reply.raise_for_status().json(), exchange["reply"], exchange["path"])
    dataset = server.client.get("/datasets").json()["items"][0]
    job = server.train(dataset["id"], "ridge")
    assert (job["state"], job["version"]) == ("succeeded", 3)

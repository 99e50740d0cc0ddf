"""As under Kubernetes's readOnlyRootFilesystem: nothing but the store can be written."""

import gzip
import subprocess

import pytest

from benchmarks import server as servers
from tests.programs import program


def test_only_the_store_is_written(tmp_path, start_server, monkeypatch):
    store = tmp_path / "store"
    store.mkdir()
    confined = [program("bwrap"), "--ro-bind", "/", "/", "--dev", "/dev", "--bind", store, store]
    if subprocess.run([*confined, "true"]).returncode:
        pytest.skip("bwrap may not make a mount namespace here")
    monkeypatch.setattr(servers, "LANDMARK", [*confined, "--die-with-parent", *servers.LANDMARK])
    server = start_server("--workers", "2", store=store, env={"LANDMARK_JOB_NICENESS": "0"})

    packed = tmp_path / "demo.csv.gz"
    packed.write_bytes(gzip.compress((servers.ROOT / "examples/demo.csv").read_bytes()))
    dataset = server.upload(packed, targets="tag_*")
    assert server.train(dataset["id"], "m", n_landmarks=3, learner="svm")["error"] is None
    scored = server.client.post("/models/m/predictions", files={"file": packed.read_bytes()})
    assert len(scored.raise_for_status().text.splitlines()) == dataset["n_rows"] + 1
    assert "landmark_requests_total" in server.client.get("/metrics").text

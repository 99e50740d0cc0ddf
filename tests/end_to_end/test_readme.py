"""The README's first calls, run as they are printed."""

import re
import shutil
import subprocess

import pytest

from benchmarks.server import ROOT, environment

README = (ROOT / "README.md").read_text()
PRINTED_URL = "http://127.0.0.1:8000"


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_calls_train_a_model_and_predict(server, tmp_path):
    calls = next(block for block in re.findall(r"```sh\n(.*?)```", README, re.S) if "curl" in block)
    assert PRINTED_URL in calls
    script = calls.replace(PRINTED_URL, server.url)
    assert ":8000" not in script
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    jobs_before = server.client.get("/jobs").json()["total"]
    run = subprocess.run(
        ["sh", "-e", "-c", script],
        cwd=tmp_path,
        env=environment({"no_proxy": "127.0.0.1"}),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert '"detail"' not in run.stdout, run.stdout
    jobs = server.client.get("/jobs").json()
    assert jobs["total"] > jobs_before and jobs["items"][0]["state"] == "succeeded"
    assert re.search(r'"(predictions|labels|top)": ?\[\[', run.stdout), run.stdout

import json
import os
import signal
import subprocess
from dataclasses import fields

import pytest

from app.cli.flags import with_flags
from app.ingest.read_options import ReadOptions
from benchmarks.server import LANDMARK, environment, free_port
from core.options import Options


def test_every_option_and_upload_field_is_a_flag(run_command):
    text = run_command("", "train", "--help", env={"COLUMNS": "200"}).stdout
    for field in (*fields(Options), *fields(ReadOptions)):
        assert f"--{field.name.replace('_', '-')} " in text


def test_flags_reach_the_job(odd_job):
    assert (odd_job["state"], odd_job["version"]) == ("succeeded", 1)
    assert odd_job["options"].items() >= {"n_landmarks": 6, "learner": "ridge", "seed": 7}.items()
    assert odd_job["report"]["verdict"]


def test_from_stdin_to_a_live_model_then_a_second_version_and_back(landmark, server, odd_file):
    first = landmark(
        "train", "-", "-m", "cli-two", "--targets", "last:6", stdin=odd_file.read_text()
    )
    assert "120 rows, 3 features, 6 labels" in first.stderr
    assert first.stdout.startswith("cli-two version 1 is live")
    assert first.stdout.strip().endswith(
        server.client.get("/models/cli-two/report").json()["verdict"]
    )

    dataset = server.client.get("/models/cli-two").json()["dataset_id"]
    words = ("train", "--dataset", dataset, "-m", "cli-two", "--no-activate", "--no-wait", "--json")
    job = json.loads(landmark(*words).stdout)
    assert f"landmark promote cli-two 2 --url {server.url}" in landmark("watch", job["id"]).stdout
    assert server.client.get("/models/cli-two").json()["live_version"] == 1
    landmark("promote", "cli-two", 2)
    assert server.client.get("/models/cli-two").json()["live_version"] == 2
    assert "already made version 2" in landmark("cancel", job["id"], exit_code=1).stderr


@pytest.mark.parametrize(
    ("words", "exit_code", "cause"),
    [
        (["-m", "bad name", "--targets", "last:6"], 1, "'bad name' cannot name"),
        (["-m", "m", "--targets", "last:6", "--n-landmarks", "many"], 1, "'many'"),
        (["-m", "m", "--targets", "last:6", "--n-landmarks", "7"], 1, "only 6 outputs"),
        (["-m", "m", "--targets", "nothing"], 1, "nothing"),
        (
            ["-m", "m", "--targets", "a", "--targets", "b", "--n-landmarks", "3"],
            1,
            "only 2 outputs",
        ),
        (["-m", "m", "--learner", "oracle"], 2, "'oracle'"),
        (["-m", "m", "--unset", "sead"], 2, "'sead', which is no option"),
        (["-m", "m", "--unset", "seed", "--seed", "1"], 2, "both given and unset"),
        (["-m", "m"], 1, "--targets"),
        (["-m", "m", "--y-file", "absent.csv"], 1, "no file absent.csv"),
        (["-m", "m", "--dataset", "demo"], 2, "either a FILE"),
    ],
)
def test_a_refusal_leaves_no_data_set_behind(landmark, server, odd_file, words, exit_code, cause):
    before = server.client.get("/datasets").json()["total"]
    result = landmark("train", odd_file, *words, exit_code=exit_code)
    error = result.stderr.splitlines()[-1]
    assert error.startswith("Error: ") and cause in error
    assert result.stdout == ""
    assert server.client.get("/datasets").json()["total"] == before


def test_no_service_is_one_line(run_command, odd_file):
    url = f"http://127.0.0.1:{free_port()}"
    for words in (["train", odd_file, "-m", "m"], ["landmarks", "m"], ["predict", "m", odd_file]):
        [line] = run_command(url, *words, exit_code=1).output.splitlines()
        assert url in line and "landmark serve" in line


@pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")
def test_with_keys_and_no_worker(start_server, run_command, odd_file):
    import pty

    server = start_server("--no-worker", env={"LANDMARK_API_KEYS": "s3cret"})
    assert "needs a key" in run_command(server.url, "models", exit_code=1).stderr
    assert "not accept" in run_command(server.url, "models", "--key", "no", exit_code=1).stderr
    assert "No models yet" in run_command(server.url, "models", "--key", "s3cret").stdout

    def interrupted(*words):
        """All that a terminal shows of a command that gets Ctrl-C while its job waits."""
        screen, device = pty.openpty()
        env = {"LANDMARK_URL": server.url, "LANDMARK_API_KEY": "s3cret", "TERM": "xterm"}
        process = subprocess.Popen(
            [*LANDMARK, *words],
            env=environment(env),
            stdin=device,
            stdout=device,
            stderr=device,
            # A test run started in the background hands down an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(device)
        shown = b""
        with open(screen, "rb", buffering=0) as terminal:
            while b"Waiting for a worker" not in shown:
                shown += terminal.read(4096)
            process.send_signal(signal.SIGINT)
            while not shown.partition(b"Interrupted.")[2].count(b"\n"):
                shown += terminal.read(4096)
            assert process.wait(60) == 130
        return shown.decode()

    shown = interrupted("train", str(odd_file), "-m", "m", "--targets", "last:6")
    [job] = server.client.get("/jobs").json()["items"]
    assert job["state"] == "cancelled"
    assert f"Job {job['id']} is cancelled" in shown and f"--dataset {job['dataset_id']}" in shown
    assert "━" in shown and "[red]odd.csv" in shown

    job = server.client.post("/jobs", json={"dataset_id": job["dataset_id"], "model": "m"}).json()
    assert "goes on" in interrupted("watch", job["id"])
    assert server.client.get(f"/jobs/{job['id']}").json()["state"] == "queued"
    run_command(server.url, "cancel", job["id"], "--key", "s3cret")
    assert server.client.get(f"/jobs/{job['id']}").json()["state"] == "cancelled"


@pytest.mark.parametrize(
    ("message", "told"),
    [
        ("set `y_file` or `lags`.", "set --y-file or --lags."),
        ("set `header` to false if it is data.", "set --no-header if it is data."),
        ("Likely: tags=a or targets=TAG_*.", "Likely: --tags a or --targets 'TAG_*'."),
        ("The column 'tags=a' is empty.", "The column 'tags=a' is empty."),
    ],
)
def test_remedies_are_spelled_as_flags(message, told):
    assert with_flags(message, ReadOptions) == told

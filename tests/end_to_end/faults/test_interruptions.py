import json
import os
import signal
from contextlib import closing, suppress
from http.client import HTTPConnection

import httpx
import psutil

from benchmarks import kills
from benchmarks.machines import eventually, training_process


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_writable(api):
    """A process that is paused inside a transaction holds up every other writer."""
    try:
        return api.client.post("/jobs/none/cancel", timeout=2).status_code == 404
    except httpx.TimeoutException:
        return False


def test_random_kills_lose_nothing(tmp_path, env):
    counts = kills.run(tmp_path / "store", env, kills=3, seed=1)
    assert counts["jobs"] > 1


def test_a_killed_server_takes_training_with_it_and_finishes_the_job_once(start_api):
    # With so long a timeout, only the executor id that the restart gets back can recover the job.
    api = start_api(env={"LANDMARK_WORKER_TIMEOUT_SECONDS": "3600"})
    job, process = api.stall(api.server)
    api.server.kill()
    eventually(lambda: has_ended(process), 30)
    api.server.start()
    assert api.outcome(job) == ("succeeded", 1, None)
    assert (api.job(job)["attempts"], api.versions()) == (2, [1])


def test_sigterm_answers_those_who_wait_and_the_job_goes_on_after_the_restart(start_api):
    api = start_api()
    job, process = api.stall(api.server)
    with closing(HTTPConnection("127.0.0.1", api.server.port, timeout=180)) as waiting:
        waiting.request("GET", f"/jobs/{job}?wait=600")
        # Once later requests have been answered, the event loop has read that one too.
        for _ in range(2):
            api.job(job)
        api.server.stop()
        assert json.load(waiting.getresponse())["state"] == "running"
    assert api.server.process.returncode == 0
    assert has_ended(process)
    assert "Traceback" not in api.server.log
    api.server.start()
    assert api.outcome(job) == ("succeeded", 1, None)


def test_cancelled_and_crashing_jobs_end_and_the_queue_moves_on(start_api, env):
    api = start_api(env=env)
    running, process = api.stall(api.server)
    queued = api.submit()
    assert api.job(running, wait=0.2)["state"] == "running"
    assert api.client.delete(f"/datasets/{api.dataset}").status_code == 409
    for job in (queued, running):
        assert api.client.post(f"/jobs/{job}/cancel").json()["state"] == "cancelled"
    eventually(lambda: has_ended(process), 30)

    doomed, process = api.stall(api.server)

    def run_out_of_memory():
        with suppress(psutil.NoSuchProcess):
            if victim := training_process(api.server.process):
                victim.kill()
        return api.job(doomed)["finished_at"]

    eventually(run_out_of_memory)
    state, _, error = api.outcome(doomed)
    assert (state, api.job(doomed)["attempts"]) == ("failed", 3)
    assert "3 times" in error
    assert "memory" in error
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    assert api.job(queued)["attempts"] == 0


def test_a_job_sees_no_password_and_ends_at_its_time_limit(start_api):
    names = ("PGPASSWORD", "POSTGRES_PASSWORD", "AWS_SECRET_ACCESS_KEY", "LANDMARK_API_KEYS")
    api = start_api(env=dict.fromkeys(names, "hunter2") | {"LANDMARK_JOB_SECONDS": "0.5"})
    variables = eventually(lambda: training_process(api.server.process)).environ()
    assert "PATH" in variables
    assert "hunter2" not in variables.values()
    job, process = api.stall(api.server)
    state, _, error = api.outcome(job)
    assert state == "failed"
    assert "0.5 seconds" in error
    assert "LANDMARK_JOB_SECONDS" in error
    assert has_ended(process)


def test_training_gives_way_to_serving_and_ends_at_its_memory_limit(start_api):
    limits = {"LANDMARK_JOB_MEMORY_BYTES": str(20 * 2**20), "LANDMARK_JOB_NICENESS": "3"}
    api = start_api(env=limits | {"OPENBLAS_NUM_THREADS": "4096"})
    process = eventually(lambda: training_process(api.server.process))
    eventually(lambda: process.nice() == min(os.nice(0) + 3, 19))
    assert int(process.environ()["OPENBLAS_NUM_THREADS"]) <= os.cpu_count()
    state, _, error = api.outcome(api.submit())
    assert state == "failed"
    assert "memory limit of 20 MiB" in error


def test_a_worker_that_wakes_after_its_job_was_taken_publishes_nothing(
    start_api, start_worker, env
):
    env |= {"LANDMARK_WORKER_TIMEOUT_SECONDS": "2"}
    api = start_api("--no-worker", env=env)
    sleeper = start_worker(api.server.store_dir, env)
    sleeper.wait_until_ready()
    job, process = api.stall(sleeper)

    def pause_between_transactions():
        sleeper.process.send_signal(signal.SIGSTOP)
        if is_writable(api):
            return True
        sleeper.process.send_signal(signal.SIGCONT)

    eventually(pause_between_transactions)
    process.resume()
    other = start_worker(api.server.store_dir, env)
    assert api.outcome(job) == ("succeeded", 1, None)
    other.process.terminate()
    assert other.process.wait(60) == 0
    sleeper.process.send_signal(signal.SIGCONT)
    # It takes a second job only once it has let go of the first.
    assert api.outcome(api.submit()) == ("succeeded", 2, None)
    assert api.versions() == [1, 2]

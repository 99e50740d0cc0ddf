from contextlib import ExitStack

import pytest

from benchmarks.machines import WorkerProcess, eventually, small_rows, training_process
from tests.databases import database_url, postgres  # noqa: F401

# At the default niceness, training would starve beside other tests.
EAGER = {"LANDMARK_JOB_NICENESS": "0"}
# What befalls a job does not depend on how much it tunes.
QUICK = {"learner": "ridge", "decoder": "refit", "n_landmarks": 2}


class Api:
    """The calls that the fault tests make, on a small data set."""

    def __init__(self, server):
        self.server = server
        self.client = server.client
        self.dataset = self.upload().raise_for_status().json()["id"]

    def upload(self, n_rows=60):
        return self.client.post("/datasets", json=small_rows(n_rows=n_rows))

    def submit(self, model="m", **options):
        body = {"dataset_id": self.dataset, "model": model, **QUICK, **options}
        return self.client.post("/jobs", json=body).raise_for_status().json()["id"]

    def job(self, job_id, wait=0):
        return self.client.get(f"/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def outcome(self, job_id):
        job = self.job(job_id, wait=180)
        return job["state"], job["version"], job["error"]

    def stall(self, worker):
        """A job that stays running, and its process, which is paused."""
        process = eventually(lambda: training_process(worker.process))
        process.suspend()
        job_id = self.submit()
        eventually(lambda: self.job(job_id)["attempts"])
        return job_id, process

    def versions(self, model="m"):
        return self.client.get(f"/models/{model}").json().get("versions", [])

    def predict(self, model="m"):
        return self.client.post("/predict", json={"model": model, "inputs": [[0.1, 0.2, 0.3]]})


@pytest.fixture(autouse=True)
def database_outlasts_its_processes(request):
    if "database_url" in request.fixturenames:
        request.getfixturevalue("database_url")


@pytest.fixture
def env(database_url):  # noqa: F811
    return EAGER | {"LANDMARK_DATABASE_URL": database_url or ""}


@pytest.fixture
def start_api(start_server):
    def start(*cli_args, store=None, env=None):
        return Api(start_server(*cli_args, store=store, env=EAGER | (env or {})))

    return start


@pytest.fixture
def start_worker():
    with ExitStack() as stack:
        yield lambda store, env: stack.enter_context(WorkerProcess(store, EAGER | env))

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from app.errors import Problem, StoreError
from app.settings import Settings
from app.storage.store import Store
from benchmarks.machines import eventually
from tests.dask_cluster import dask_cluster  # noqa: F401


def test_two_apis_and_two_workers_finish_twenty_jobs_although_one_worker_dies(
    start_api, start_worker, postgres, tmp_path
):
    env = {"LANDMARK_DATABASE_URL": postgres.new_database(), "LANDMARK_WORKER_TIMEOUT_SECONDS": "6"}
    store = tmp_path / "shared"
    doomed = start_worker(store, env)
    apis = [start_api("--no-worker", store=store, env=env) for _ in range(2)]
    doomed.wait_until_ready()
    held, _ = apis[0].stall(doomed)
    start_worker(store, env)
    jobs = [held] + [apis[number % 2].submit() for number in range(19)]
    assert apis[1].outcome(jobs[1])[0] == "succeeded"
    assert apis[1].job(held)["state"] == "running"

    doomed.kill()
    outcomes = [apis[1].outcome(job) for job in jobs]
    assert sorted(outcomes) == [("succeeded", version, None) for version in range(1, 21)]
    assert apis[0].job(held)["attempts"] >= 2
    assert apis[0].versions() == list(range(1, 21))
    for api in apis:
        eventually(lambda api=api: api.predict().json()["version"] == 20, 30)


def test_a_job_cancelled_after_its_worker_died_stays_cancelled(start_api, start_worker):
    env = {"LANDMARK_WORKER_TIMEOUT_SECONDS": "1"}
    api = start_api("--no-worker", env=env)
    doomed = start_worker(api.server.store_dir, env)
    doomed.wait_until_ready()
    job, _ = api.stall(doomed)
    doomed.kill()
    api.client.post(f"/jobs/{job}/cancel").raise_for_status()
    start_worker(api.server.store_dir, env)
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    assert (api.job(job)["state"], api.job(job)["attempts"]) == ("cancelled", 1)


def test_retraining_and_rolling_back_under_load_fail_no_request(start_api):
    first = start_api()
    second = start_api("--no-worker", store=first.server.store_dir)
    assert first.outcome(first.submit()) == ("succeeded", 1, None)
    assert second.predict().json()["version"] == 1
    done = threading.Event()

    def load(api):
        statuses = set()
        while not done.wait(0.002):
            statuses.add(api.predict().status_code)
        return statuses

    with ThreadPoolExecutor(2) as pool:
        loads = [pool.submit(load, api) for api in (first, second)]
        try:
            assert first.outcome(first.submit()) == ("succeeded", 2, None)
            assert first.predict().json()["version"] == 2
            for version in (1, 2, 1):
                first.client.put("/models/m/live", json={"version": version}).raise_for_status()
                assert first.predict().json()["version"] == version
                eventually(lambda live=version: second.predict().json()["version"] == live, 30)
            first.client.delete("/models/m", params={"version": 2}).raise_for_status()
        finally:
            done.set()
        assert [each.result() for each in loads] == [{200}, {200}]


@pytest.fixture
def s3():
    """A client, and the variables that lead to the same server and nowhere else."""
    boto3 = pytest.importorskip("boto3")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    env = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in env.items():
            patch.setenv(name, value)
        yield boto3.session.Session().client("s3"), env
    server.stop()


def test_machines_that_share_no_disk_work_through_s3(
    s3, start_api, start_worker, postgres, tmp_path
):
    client, env = s3
    client.create_bucket(Bucket="landmark")

    def keys():
        return [item["Key"] for item in client.list_objects(Bucket="landmark").get("Contents", [])]

    env |= {
        "LANDMARK_DATABASE_URL": postgres.new_database(),
        "LANDMARK_FILES_URL": "s3://landmark/team/a",
    }
    start_worker(tmp_path / "worker", env)
    api = start_api("--no-worker", env=env)
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    assert api.predict().status_code == 200
    assert [key.rpartition("/")[0] for key in keys()] == ["team/a/datasets", "team/a/models"]

    whole = api.client.get("/models/m/artifact").content
    (copy,) = api.server.store_dir.glob("cache/models/*")
    copy.unlink()
    copy.write_bytes(b"a damaged local copy")
    assert api.client.get("/models/m/artifact").content == whole

    for wrong, status in (("s3://landmrak/team/a", 503), ("s3://landmark/team/b", 500)):
        settings = Settings(store=tmp_path / "lost", database_url=env["LANDMARK_DATABASE_URL"])
        with closing(Store(settings.model_copy(update={"files_url": wrong}))) as store:
            with pytest.raises(Problem, match=wrong) as caught:
                store.datasets.path(api.dataset)
            assert caught.value.status == status

    api.client.delete("/models/m").raise_for_status()
    api.client.delete(f"/datasets/{api.dataset}").raise_for_status()
    assert keys() == []
    client.delete_bucket(Bucket="landmark")
    refused = api.upload()
    assert refused.status_code == 503
    assert "s3://landmark/team/a" in refused.json()["detail"]
    client.create_bucket(Bucket="landmark")
    assert api.upload().status_code == 201


def test_an_endpoint_without_a_scheme_is_one_line(s3, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3[1]["AWS_ENDPOINT_URL"].removeprefix("http://"))
    with pytest.raises(StoreError, match="AWS_ENDPOINT_URL starts with"):
        Store(Settings(store=tmp_path, files_url="s3://landmark"))


def test_a_job_on_dask_gives_the_same_model(start_api, dask_cluster):  # noqa: F811
    def tasks_run():
        return dask_cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)

    api = start_api("--demo", env={"LANDMARK_DASK_ADDRESS": dask_cluster.address})
    assert "had no workers" in api.server.train("demo", "alone")["warnings"][-1]
    dask_cluster.add_workers(2)
    job = api.server.train("demo", "spread")
    assert job["error"] is None and "Dask" not in str(job["warnings"])
    assert all(tasks_run().values())

    ask = {"inputs": np.random.default_rng(0).normal(size=(50, 8)).tolist(), "include": ["scores"]}
    alone, spread = (
        (
            api.client.get(f"/models/{name}/landmarks").json()["landmarks"],
            api.client.post("/predict", json=ask | {"model": name}).json()["scores"],
        )
        for name in ("alone", "spread")
    )
    assert alone[0] == spread[0]
    np.testing.assert_allclose(alone[1], spread[1], atol=1e-5)

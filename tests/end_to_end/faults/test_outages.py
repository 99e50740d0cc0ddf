import resource

import psutil
import pytest

from benchmarks.machines import eventually, training_process

needs_prlimit = pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux")


def limit_files(pid, size):
    """Make writes past `size` fail, as on a full disk, without the rights to mount one."""
    psutil.Process(pid).rlimit(psutil.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def is_problem(response, status):
    kind = response.headers["content-type"]
    return (response.status_code, kind) == (status, "application/problem+json")


@needs_prlimit
def test_a_full_disk_is_said_plainly_damages_nothing_and_passes(start_api):
    api = start_api()
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    before = api.predict().json()

    limit_files(eventually(lambda: training_process(api.server.process)).pid, 100)
    state, _, error = api.outcome(api.submit())
    assert state == "failed"
    assert "disk is full" in error

    # A training process that started after this would inherit the limit.
    eventually(lambda: training_process(api.server.process))
    limit_files(api.server.process.pid, 1000)
    form = api.client.post("/datasets", files={"file": b"a,b\n" + b"1,2\n" * 9000})
    for refused in (form, api.upload()):
        assert is_problem(refused, 507)
        assert "disk is full" in refused.json()["detail"]
    job = api.client.post("/jobs", json={"dataset_id": api.dataset, "model": "m"})
    assert is_problem(job, 503) or is_problem(job, 507)
    assert api.predict().json() == before

    limit_files(api.server.process.pid, resource.RLIM_INFINITY)
    assert api.client.get("/datasets").json()["total"] == 1
    assert api.upload().status_code == 201
    assert api.outcome(api.submit()) == ("succeeded", 2, None)
    assert list(api.server.store_dir.glob("scratch/*/*/*")) == []


def test_serving_and_training_ride_out_a_crash_of_the_database(start_api, postgres):
    api = start_api(env={"LANDMARK_DATABASE_URL": postgres.new_database()})
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    before = api.predict().json()
    job, process = api.stall(api.server)

    postgres.crash()
    try:
        process.resume()
        eventually(lambda: list(api.server.store_dir.glob("scratch/*/*/model.joblib")))
        assert api.client.get("/v2/health/ready").json() == {"ready": True}
        for refused in (api.client.get("/health/ready"), api.client.get("/jobs"), api.upload()):
            assert is_problem(refused, 503)
            assert "database" in refused.json()["detail"]
        assert api.client.get("/health/live").status_code == 200
        assert api.predict().json() == before
    finally:
        postgres.start()

    eventually(lambda: api.client.get("/health/ready").is_success)
    assert api.outcome(job) == ("succeeded", 2, None)
    assert api.job(job)["attempts"] == 1
    assert api.outcome(api.submit()) == ("succeeded", 3, None)


def test_a_damaged_file_is_named_and_not_opened(start_api):
    api = start_api()
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    for path in (*api.server.store_dir.glob("models/*"), *api.server.store_dir.glob("datasets/*")):
        path.write_bytes(path.read_bytes()[:-1] + b"?")
    for refused in (api.predict(), api.client.get("/models/m/artifact")):
        assert is_problem(refused, 500)
        assert "model 'm', version 1" in refused.json()["detail"]
    state, _, error = api.outcome(api.submit())
    assert state == "failed"
    assert "checksum" in error

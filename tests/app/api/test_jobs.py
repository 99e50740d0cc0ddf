from dataclasses import asdict, fields

import pytest

from core.options import Options


def test_a_job_is_accepted_followed_and_ends_in_a_model_that_predicts(server):
    body = {"dataset_id": "demo", "model": "jobs.first", "n_landmarks": 5}
    key = {"Idempotency-Key": "jobs.first"}
    accepted = server.client.post("/jobs", json=body, headers=key)
    assert accepted.status_code == 202
    assert accepted.json().items() >= {"state": "queued", "version": None, "error": None}.items()
    job = server.client.get(accepted.headers["Location"], params={"wait": 200}).json()
    assert (job["state"], job["version"], job["progress"]["fraction"]) == ("succeeded", 1, 1)
    assert job["options"] == asdict(Options(n_landmarks=5))
    reply = server.client.post("/predict", json={"model": "jobs.first", "inputs": [[0] * 8]})
    assert reply.json()["version"] == 1
    assert server.client.post("/jobs", json=body, headers=key).json() == job
    assert server.client.get("/jobs", params={"limit": 1}).json()["items"] == [job]
    assert server.client.post(f"/jobs/{job['id']}/cancel").status_code == 409


def test_the_schema_takes_each_default_and_help_from_the_options(server):
    schema = server.client.get("/openapi.json").json()["components"]["schemas"]["JobRequest"]
    assert sorted(schema["required"]) == ["dataset_id", "model"]
    for option in fields(Options):
        shown = schema["properties"][option.name]
        assert shown["description"] == option.metadata["help"]
        assert shown.get("default") == option.default
    assert schema["properties"]["seed"]["minimum"] == 0


@pytest.mark.parametrize(
    ("change", "status", "named"),
    [
        ({"dataset_id": "absent"}, 404, "no data set 'absent'"),
        ({"model": "../up"}, 422, "cannot name a model"),
        ({"model": "name\n"}, 422, "cannot name a model"),
        ({"n_landmarks": 25}, 422, "only 24 outputs"),
        ({"n_landmarks": 0}, 422, "n_landmarks is 0"),
        ({"n_landmarks": True}, 422, "n_landmarks"),
        ({"n_landmarks": 1e300}, 422, "only 24 outputs"),
        ({"n_landmarks": 3, "lambda1": 0.1}, 422, "give one"),
        ({"lambda2": -1}, 422, "lambda2 is -1"),
        ({"learner": "forest"}, 422, "'ridge'"),
        ({"metric": "mse"}, 422, "does not measure classification"),
        ({"embeddings": True}, 422, "no text column"),
        ({"seed": "1"}, 422, "seed"),
        ({"landmarks": 3}, 422, "'landmarks' is unknown"),
    ],
)
def test_a_job_that_cannot_work_is_refused_at_once(server, change, status, named):
    refused = server.client.post("/jobs", json={"dataset_id": "demo", "model": "never"} | change)
    assert refused.status_code == status
    assert named in refused.json()["detail"]


def test_an_unknown_job_or_wait_is_refused(server):
    assert server.client.get("/jobs/absent", params={"wait": 100}).status_code == 404
    assert server.client.post("/jobs/absent/cancel").status_code == 404
    for wait in ("-1", "nan", "soon"):
        assert server.client.get("/jobs/absent", params={"wait": wait}).status_code == 422

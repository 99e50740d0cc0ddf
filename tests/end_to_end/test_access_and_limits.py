import gzip
import json
import re
import resource
import sys

import httpx
import psutil
import pytest

from app.schemas.predict import DEMO_ROW
from benchmarks.server import Server

MIB = 2**20
ADMIN, READER = "admin-5e1f0c", "reader-9b27d4"
BODY = {"model": "demo", "inputs": [DEMO_ROW]}
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
FORM_HEAD = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'


@pytest.fixture(scope="module")
def guarded(demo_store):
    env = {
        "LANDMARK_API_KEYS": f"{ADMIN}, second",
        "LANDMARK_PREDICT_KEYS": READER,
        "LANDMARK_LOG_LEVEL": "debug",
        "LANDMARK_MAX_UPLOAD_BYTES": str(MIB),
        "LANDMARK_MAX_JSON_BYTES": str(4 * MIB),
        "LANDMARK_MAX_REPLY_CELLS": "2400",
    }
    with Server(demo_store(), "--demo", "--no-worker", env=env) as running:
        yield running


def caller(server, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=server.url, headers=headers, trust_env=False)


def operations(server):
    for path, methods in server.client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), re.sub(r"\{\w+\}", "1", path), operation


def test_only_health_and_the_pages_are_open(guarded):
    with caller(guarded) as stranger:
        for method, path, operation in operations(guarded):
            response = stranger.request(method, path)
            is_open = "/health/" in path
            assert response.status_code == (200 if is_open else 401), path
            assert is_open == (operation.get("security") == [])
            assert is_open or response.headers["www-authenticate"] == "Bearer"
        for path in ("/", "/docs", "/docs/swagger-ui.css", "/openapi.json"):
            assert stranger.get(path).status_code == 200
        assert "demo" not in stranger.get("/static/%2e%2e/models").text


def test_a_predict_key_only_predicts_and_reads_models(guarded):
    with caller(guarded, READER) as reader:
        assert reader.post("/predict", json=BODY).status_code == 200
        for method, path, _ in operations(guarded):
            routes = r"POST (/predict|.*/predictions$)|\w+ /v2|GET /(models(?!/.*/review$)|health)"
            allowed = re.match(routes, f"{method} {path}")
            assert (reader.request(method, path).status_code != 403) == bool(allowed), path


def test_keys_are_never_logged(guarded):
    for key in (ADMIN, READER, "mistyped-77aa"):
        with caller(guarded, key) as client:
            assert key not in client.get("/jobs", params={"key": key}).text
            client.get("/health/live")
        assert '"path":"/jobs"' in guarded.log
        assert key not in guarded.log


def test_a_keyless_service_refuses_other_sites(server):
    for headers in ({"Origin": "https://example.com"}, {"Host": "example.com"}):
        assert server.client.get("/models", headers=headers).status_code == 403
        assert server.client.post("/predict", json=BODY, headers=headers).status_code == 403
        upload = server.client.post("/datasets", files={"file": b"a,b\n1,2"}, headers=headers)
        assert upload.status_code == 403
        assert (
            "access-control-allow-origin"
            not in server.client.options("/jobs", headers=headers).headers
        )


def test_a_reply_is_limited_by_rows_and_outputs(guarded):
    def ask(n_rows, *include):
        body = {**BODY, "inputs": [DEMO_ROW] * n_rows, "include": include}
        return guarded.client.post("/predict", json=body)

    assert ask(100, "predictions").status_code == 200
    assert ask(101, "predictions").json()["max_rows"] == 100
    assert ask(51, "predictions", "scores").status_code == 413
    assert ask(100, "top").status_code == 413
    tensor = {"name": "input", "datatype": "FP64", "shape": [51, 8], "data": DEMO_ROW * 51}
    assert (
        guarded.client.post("/v2/models/demo/infer", json={"inputs": [tensor]}).status_code == 413
    )


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limit")
def test_past_a_limit_comes_a_refusal_even_with_little_memory_to_spare(guarded):
    def flood(head):
        yield head
        yield from [b"1," * (MIB // 2)] * 200

    def refused(path, content, setting, status=413, headers=None):
        response = guarded.client.post(path, content=content, headers=headers)
        assert response.status_code == status, response.text
        assert f"LANDMARK_MAX_{setting}" in response.text

    # The first of each kind of request imports modules and starts threads.
    guarded.client.post("/predict", json={**BODY, "inputs": [DEMO_ROW] * 9000})
    guarded.client.post("/datasets", files={"file": b"a,b\n1,2"})
    process = psutil.Process(guarded.process.pid)
    unlimited = process.rlimit(resource.RLIMIT_DATA)
    process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 150 * MIB, unlimited[1]))
    try:
        refused("/datasets", flood(FORM_HEAD), "UPLOAD_BYTES", headers=FORM)
        refused("/datasets", FORM_HEAD + b"1," * MIB, "UPLOAD_BYTES", headers=FORM)
        for path in ("/predict", "/jobs", "/v2/models/demo/infer"):
            refused(path, flood(b"["), "JSON_BYTES")
        refused("/jobs", flood(FORM_HEAD), "JSON_BYTES", headers=FORM)
        refused("/datasets", b" " * (4 * MIB + 1), "JSON_BYTES")
        refused(
            "/predict",
            gzip.compress(bytes(200 * MIB), 1),
            "JSON_BYTES",
            headers={"Content-Encoding": "gzip"},
        )
        refused("/predict", b"[" + b"{}," * MIB + b"{}]", "JSON_BYTES")
        refused("/predict", b"[" * (3 * MIB), "JSON_DEPTH", 422)
        refused("/predict", json.dumps({"model": "demo", "known": [{}] * 200_000}), "REPLY_CELLS")
        assert guarded.client.post("/predict", json=BODY).status_code == 200
    finally:
        process.rlimit(resource.RLIMIT_DATA, unlimited)

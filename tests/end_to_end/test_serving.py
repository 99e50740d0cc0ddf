"""`landmark serve` with two HTTP processes, as an operator meets it."""

import json
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.schemas.predict import DEMO_ROW
from app.storage.database import SQLITE_FILE
from benchmarks.server import LANDMARK, Server, environment, free_port

BODY = {"model": "demo", "inputs": [DEMO_ROW]}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("pair"), "--demo", "--workers", "2") as running:
        yield running


@contextmanager
def one_client_per_process(server):
    """Kept-alive connections, told apart by the process that logs their request."""
    clients, deadline = {}, time.monotonic() + 60
    try:
        while len(clients) < 2:
            assert time.monotonic() < deadline
            client = httpx.Client(base_url=server.url, timeout=60, trust_env=False, verify=False)
            pid = logged(server, client.post("/predict", json=BODY))["pid"]
            if clients.setdefault(pid, client) is not client:
                client.close()
                # The idle process that wakes first takes every connection, unless it is held.
                with suspended(pid):
                    other = httpx.Client(base_url=server.url, timeout=60, trust_env=False)
                    clients[logged(server, other.post("/predict", json=BODY))["pid"]] = other
        yield clients
    finally:
        for client in clients.values():
            client.close()


@contextmanager
def suspended(pid):
    psutil.Process(pid).suspend()
    try:
        yield
    finally:
        psutil.Process(pid).resume()


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def logged(server, response):
    identity = response.headers["x-request-id"]
    line = eventually(lambda: [line for line in server.log.splitlines() if identity in line])[-1]
    return json.loads(line)


def samples(client):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return Counter(
        {
            (s.name, *sorted(s.labels.values())): s.value
            for family in families
            for s in family.samples
        }
    )


def test_metrics_add_up_over_processes(pair):
    with one_client_per_process(pair) as clients:
        before = samples(pair.client)
        for client in clients.values():
            for _ in range(3):
                client.post("/predict", json={**BODY, "inputs": [DEMO_ROW] * 2})
            client.get("/models/absent/report")
            client.get("/no/such/route")
            client.get("/health/live")  # A request is counted just after its reply.
        for client in clients.values():
            grown = samples(client) - before
            assert grown["landmark_requests_total", "/predict", "200", "POST"] == 6
            assert grown["landmark_request_seconds_count", "/predict", "POST"] == 6
            assert grown["landmark_requests_total", "/models/{name}/report", "404", "GET"] == 2
            assert grown["landmark_requests_total", "404", "GET", "other"] == 2
            assert grown["landmark_predicted_rows_total", "demo"] == 12
        assert before["landmark_loaded_models",] >= 2


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_processes_map_the_same_artifact(pair):
    with one_client_per_process(pair) as clients:
        maps = [{m.path for m in psutil.Process(pid).memory_maps()} for pid in clients]
    assert any(
        Path(path).is_relative_to(pair.store_dir / "models") for path in set.intersection(*maps)
    )


def test_a_request_id_is_kept_or_made_and_logged(pair):
    response = pair.client.get("/models?limit=1", headers={"X-Request-ID": "trace-17"})
    entry = logged(pair, response)
    assert (entry["request_id"], entry["path"], entry["status"]) == ("trace-17", "/models", 200)
    replaced = pair.client.get("/nowhere", headers={"X-Request-ID": 'a "b"'})
    assert replaced.headers["x-request-id"].isalnum()
    assert all(json.loads(line)["level"] for line in pair.log.splitlines())


def test_retraining_and_rolling_back_under_load_fail_no_request(pair):
    assert pair.train("demo", "moving", n_landmarks=3)["version"] == 1
    done, latest = threading.Event(), {}

    def hammer(pid, client):
        while not done.wait(0.005):
            reply = client.post("/predict", json={**BODY, "model": "moving"}).raise_for_status()
            latest[pid] = reply.json()["version"]

    def reaches_both(version):
        eventually(lambda: list(latest.values()) == [version, version])

    with one_client_per_process(pair) as clients, ThreadPoolExecutor(2) as threads:
        hammers = [threads.submit(hammer, *each) for each in clients.items()]
        try:
            reaches_both(1)
            assert pair.train("demo", "moving", n_landmarks=4)["version"] == 2
            reaches_both(2)
            pair.client.put("/models/moving/live", json={"version": 1}).raise_for_status()
            pair.client.delete("/models/moving?version=2").raise_for_status()
            reaches_both(1)
        finally:
            done.set()
            for each in hammers:
                each.result()


def test_without_its_database_the_service_predicts_and_says_it_is_not_ready(pair):
    with (
        one_client_per_process(pair) as clients,
        closing(
            sqlite3.connect(pair.store_dir / SQLITE_FILE, 30, isolation_level=None)
        ) as database,
    ):
        database.execute("ALTER TABLE models RENAME TO away")
        try:
            for client in clients.values():
                assert client.get("/health/ready").status_code == 503
                assert client.get("/v2/health/ready").status_code == 200
                assert client.post("/predict", json={**BODY, "model": "new"}).status_code == 503
                assert client.post("/predict", json=BODY).status_code == 200
                assert client.get("/health/live").status_code == 200
        finally:
            database.execute("ALTER TABLE away RENAME TO models")
        assert all(client.get("/health/ready").is_success for client in clients.values())


def test_a_killed_server_leaves_no_process_and_answers_the_same_after_a_restart(pair):
    body = {**BODY, "include": ["predictions", "scores"]}
    before = pair.client.post("/predict", json=body).content
    children = psutil.Process(pair.process.pid).children(recursive=True)
    pair.kill()
    eventually(lambda: not any(map(alive, children)))
    assert pair.start().client.post("/predict", json=body).content == before


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_sigterm_finishes_the_requests_under_way(start_server):
    server = start_server("--no-worker", "--demo")
    job = server.client.post("/jobs", json={"dataset_id": "demo", "model": "never"}).json()
    body = json.dumps(BODY).encode()
    address = ("127.0.0.1", server.port)
    with (
        socket.create_connection(address, 20) as sending,
        socket.create_connection(address, 20) as waiting,
    ):
        head = f"POST /predict HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        sending.sendall(head.encode() + body[:10])
        waiting.sendall(
            f"GET /jobs/{job['id']}?wait=60 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
        )
        for _ in range(2):
            server.client.get("/health/ready")
        server.process.terminate()
        assert b'"queued"' in waiting.makefile("rb").read()
        with pytest.raises(subprocess.TimeoutExpired):
            server.process.wait(0.5)
        sending.sendall(body[10:])
        assert b'"predictions"' in sending.makefile("rb").read()
    assert server.process.wait(30) == 0


def refusal(tmp_path, *arguments, **variables):
    command = [*LANDMARK, "serve", "--store", str(tmp_path), *arguments]
    result = subprocess.run(
        command, env=environment(variables), capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


def test_a_failure_to_start_is_one_line(pair, tmp_path):
    port = ("--port", str(free_port()))
    assert "--allow-open" in refusal(tmp_path, "--host", "0.0.0.0", *port)
    assert "--port" in refusal(tmp_path, "--port", str(pair.port))
    assert "LANDMARK_MAX_JSON_BYTES" in refusal(tmp_path, *port, LANDMARK_MAX_JSON_BYTES="many")
    (tmp_path / "file").touch()
    assert "--store" in refusal(tmp_path / "file", *port)


def test_serving_imports_nothing_that_only_training_or_uploads_need():
    heavy = "sklearn", "pandas", "pyarrow", "numba", "dask", "boto3", "dbos"
    script = f"import sys, app.api.application; print(*sys.modules.keys() & {heavy})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""

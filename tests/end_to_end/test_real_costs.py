"""Requests that cost more than their size tells. `benchmarks.limits` measures memory and time."""

import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import psutil
import pytest

import core
from app.schemas.predict import DEMO_ROW
from app.storage.container import load_dataset
from app.storage.datasets import MAX_NUMBERED
from benchmarks.machines import eventually
from benchmarks.server import Server
from core.abandonment import Abandoned, given_up

LINE = ",".join(map(str, DEMO_ROW)) + "\n"
HEADER = ",".join(f"x{j}" for j in range(1, 9)) + "\n"
EVERY_REASON = {"include": "reasons", "threshold": 0}


def score(server, n_rows, **fields):
    files = {"file": HEADER + LINE * n_rows}
    return server.client.build_request("POST", "/models/demo/predictions", files=files, data=fields)


def predict(server, n_rows, **fields):
    body = {"model": "demo", "inputs": [DEMO_ROW] * n_rows, "include": ["reasons"], **fields}
    return server.client.build_request("POST", "/predict", json=body)


def test_reasons_count_as_many_as_there_are(demo_store):
    # Room for 50 reasons. The demo has 24 labels, and has few of them on for this row.
    with Server(demo_store(), "--no-worker", env={"LANDMARK_MAX_REPLY_CELLS": "25000"}) as server:
        send = server.client.send
        assert list(map(len, send(predict(server, 2, threshold=0)).json()["reasons"])) == [24, 24]
        refused = send(predict(server, 3, threshold=0))
        assert (refused.status_code, refused.json()["max_rows"]) == (413, 2)
        assert send(predict(server, 3, threshold=0.9)).status_code == 200
        # A file is cut into batches that fit.
        assert send(score(server, 7, **EVERY_REASON)).headers["Landmark-Rows"] == "7"


def under_way(server, requests):
    """Gives the connections, once the server has spent some time on their requests."""

    def seconds():
        return sum(psutil.Process(server.process.pid).cpu_times()[:2])

    connections = [socket.create_connection(("127.0.0.1", server.port)) for _ in requests]
    for connection, request in zip(connections, requests, strict=True):
        head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        connection.sendall(f"POST {request.url.path} HTTP/1.1\r\n{head}\r\n".encode())
        connection.sendall(request.read())
    sent = seconds()
    eventually(lambda: seconds() > sent + 0.3)
    return connections


def test_work_stops_when_its_client_has_gone_and_keeps_no_upload_waiting(server):
    def n_left():
        return server.log.count('"status":499')

    def preview():
        return server.client.post("/datasets/preview", files={"file": HEADER + LINE})

    # The first of each kind imports modules, which takes very long beside five busy threads.
    assert preview().is_success and server.client.send(score(server, 1)).is_success
    before = n_left()
    requests = [score(server, 20_000, **EVERY_REASON) for _ in range(4)]
    connections = under_way(server, [*requests, predict(server, 9000, top_k=5)])
    try:
        eventually(lambda: len(list(server.store_dir.glob("scratch/*/*/predictions"))) == 4)
        assert preview().status_code == 200
        assert len(list(server.store_dir.glob("scratch/*/*/predictions"))) == 4
    finally:
        for connection in connections:
            connection.close()
    # Work that had gone on to its end would be logged with 200.
    eventually(lambda: n_left() == before + 5)
    assert list(server.store_dir.glob("scratch/*/*/predictions")) == []


def test_an_evaluation_stops_too(demo_store):
    store = demo_store()
    model, dataset = core.load(*store.glob("models/*")), load_dataset(*store.glob("datasets/*"))

    def evaluate_for_nobody():
        given_up.set(gone := Event())
        gone.set()
        model.evaluate(dataset)

    with ThreadPoolExecutor(1) as thread, pytest.raises(Abandoned):
        thread.submit(evaluate_for_nobody).result()


@pytest.mark.parametrize("width", [MAX_NUMBERED, 1_000_000])
def test_a_sparse_file_cannot_make_a_long_listing(server, width):
    files = {"file": f"0 {width - 1}:1\n1 0:1\n"}
    made = server.client.post("/datasets", files=files, data={"format": "libsvm"}).json()
    details = server.client.get(f"/datasets/{made['id']}").json()
    server.client.delete(f"/datasets/{made['id']}")
    assert details["n_features"] == width
    assert len(details["feature_names"]) == len(details["columns"]) == MAX_NUMBERED
    told = [text for text in details["warnings"] if f"x{MAX_NUMBERED} to x{width - 1}" in text]
    assert len(told) == (width > MAX_NUMBERED)

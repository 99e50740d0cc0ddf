"""/predict against MLServer and an empty FastAPI route: `python -m benchmarks.serving_speed`.

Both servers get the same rows of 500 features as JSON and answer with 983 outputs.
For numbers, MLServer holds the very linear map that Landmark learnt, and the replies must
be equal. For labels Landmark's map is not linear, so MLServer holds a ridge classifier trained on
the same rows, and Landmark must get no more labels wrong.
"""

import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial
from itertools import product
from pathlib import Path

import httpx
import numpy as np
import orjson

from benchmarks.load import Load, post_repeatedly
from benchmarks.paper.tables import markdown
from benchmarks.planted import Planted, planted
from benchmarks.server import Server
from benchmarks.serving_peers import empty_route, mlserver
from core.arrays import Array

N_FEATURES, N_OUTPUTS, N_LANDMARKS = 500, 983, 231
N_TRAINING_ROWS = 1000
BATCH = 1000
CONNECTIONS = {1: 16, BATCH: 2}
SECONDS = {1: 2, BATCH: 3}
ROUNDS = 3
JSON = {"Content-Type": "application/json"}
HEADER = ["outputs", "rows a request", "sent to Landmark as", "our rows/s", "MLServer's", "ratio"]
HEADER += ["our p99, ms", "its p99, ms", "p99 ratio"]
TASKS = {"labels": "classification", "numbers": "regression"}


def main() -> None:
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs the load generator wrk: apt-get install wrk.")
    with tempfile.TemporaryDirectory() as name, Server(Path(name, "store")) as server:
        folder = Path(name)
        data = {model: _data(task) for model, task in TASKS.items()}
        datasets = {model: _train(server, folder, model, data[model]) for model in TASKS}
        # Zero and the unit vectors determine a linear map.
        probes = np.vstack([np.zeros(N_FEATURES), np.eye(N_FEATURES)])
        peers = {
            "labels": ("RidgeClassifier", data["labels"].X, data["labels"].Y.astype(int)),
            "numbers": ("LinearRegression", probes, _our_answer(server, "numbers", probes)),
        }
        with mlserver(folder / "peer", peers) as url:
            checks = [_check_answers(server, url, name, data[name]) for name in TASKS]
            print(markdown(HEADER, []))
            for model, n_rows in product(TASKS, CONNECTIONS):
                _compare(server, url, model, data[model].X_test[:n_rows])
        print("", *checks, "", sep="\n")
        _our_own(server, folder, data["labels"].X_test[:1], datasets["labels"])


def _data(task: str) -> Planted:
    """Every output is a copy of a landmark, so that the two servers can answer equally well."""
    base = planted(
        N_TRAINING_ROWS, k=N_LANDMARKS, d=N_FEATURES, s=N_LANDMARKS, task=task, n_test=BATCH
    )
    copies = np.arange(N_OUTPUTS) % N_LANDMARKS
    return replace(base, Y=base.Y[:, copies], Y_test=base.Y_test[:, copies])


def _train(server: Server, folder: Path, model: str, data: Planted) -> str:
    np.savez(folder / "data.npz", X=data.X, Y=data.Y)
    dataset_id = str(server.upload(folder / "data.npz")["id"])
    metric = "hamming" if model == "labels" else "mse"
    job = server.train(
        dataset_id, model, n_landmarks=N_LANDMARKS, learner="ridge", lambda2=0, metric=metric
    )
    if job["state"] != "succeeded":
        raise RuntimeError(f"Training '{model}' failed: {job['error']}")
    return dataset_id


def _our_body(model: str, X: Array) -> bytes:
    return orjson.dumps({"model": model, "inputs": X.tolist()})


def _peer_body(X: Array) -> bytes:
    tensor = {"name": "input", "shape": X.shape, "datatype": "FP64", "data": X.ravel().tolist()}
    return orjson.dumps({"inputs": [tensor]})


def _binary_body(X: Array) -> tuple[bytes, int]:
    """The same doubles as a binary tensor, which MLServer does not take, and the JSON's length."""
    size = {"binary_data_size": X.nbytes}
    tensor = {"name": "input", "shape": X.shape, "datatype": "FP64", "parameters": size}
    outputs = [{"name": "predictions", "parameters": {"binary_data": True}}]
    head = orjson.dumps({"inputs": [tensor], "outputs": outputs})
    return head + X.astype("<f8").tobytes(), len(head)


def _our_answer(server: Server, model: str, X: Array) -> Array:
    reply = server.client.post("/predict", content=_our_body(model, X)).raise_for_status()
    return np.array(reply.json()["predictions"])


def _check_answers(server: Server, peer: str, model: str, data: Planted) -> str:
    ours = _our_answer(server, model, data.X_test)
    reply = httpx.post(
        f"{peer}/v2/models/{model}/infer",
        content=_peer_body(data.X_test),
        headers=JSON,
        timeout=60,
        trust_env=False,
    )
    theirs = np.reshape(reply.raise_for_status().json()["outputs"][0]["data"], ours.shape)
    if model == "numbers":
        gap = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
        holds, finding = bool(gap < 1e-4), f"the replies differ by {gap:.0e} of their norm"
    else:
        losses = [float(np.mean(labels != data.Y_test)) for labels in (ours, theirs)]
        holds = losses[0] <= losses[1] + 0.005
        finding = f"Hamming loss is {losses[0]:.4f} for Landmark and {losses[1]:.4f} for MLServer"
    if not holds:
        raise RuntimeError(f"The answers for {model} are not equally good: {finding}.")
    return f"- Answers for {model}: {finding}."


def _load(url: str, body: bytes, n_rows: int = 1, json_length: int | None = None) -> Load:
    return post_repeatedly(url, body, CONNECTIONS[n_rows], SECONDS[n_rows], json_length)


def _in_turns(loads: list[Callable[[], Load]]) -> list[Load]:
    """Each one's medians over some rounds, so that a slow spell of the machine meets them all."""
    rounds = [[astuple(load()) for load in loads] for _ in range(ROUNDS)]
    return [Load(*medians) for medians in np.median(rounds, axis=0)]


def _compare(server: Server, peer: str, model: str, X: Array) -> None:
    n, peer_body, route = len(X), _peer_body(X), f"/v2/models/{model}/infer"

    def peer_load() -> Load:
        load = _load(peer + route, peer_body, n)
        # It is still working on the requests that wrk walked away from.
        httpx.post(peer + route, content=peer_body, headers=JSON, timeout=60, trust_env=False)
        return load

    forms = {"JSON": partial(_load, f"{server.url}/predict", _our_body(model, X), n)}
    if n > 1:
        body, json_length = _binary_body(X)
        forms["binary tensors"] = partial(_load, server.url + route, body, n, json_length)
    theirs, *others = _in_turns([peer_load, *forms.values()])
    for form, ours in zip(forms, others, strict=True):
        print(
            f"| {model} | {n:,} | {form} | {ours.per_second * n:,.0f} "
            f"| {theirs.per_second * n:,.0f} | {ours.per_second / theirs.per_second:.1f}× "
            f"| {ours.p99_ms:,.1f} | {theirs.p99_ms:,.1f} | {ours.p99_ms / theirs.p99_ms:.2f} |",
            flush=True,
        )


def _our_own(server: Server, folder: Path, row: Array, dataset_id: str) -> None:
    url, body = f"{server.url}/predict", _our_body("labels", row)
    with empty_route(folder) as empty_url:
        empty, idle = _in_turns([partial(_load, empty_url, b"{}"), partial(_load, url, body)])
    busy = _load_while_training(server, dataset_id, url, body)
    ready = statistics.median(_seconds_to_ready(server) for _ in range(3))
    print("| labels, one row, 16 connections | measured | against | ratio |\n|---|--:|--:|--:|")
    print(
        f"| requests a second, against an empty FastAPI route | {idle.per_second:,.0f} "
        f"| {empty.per_second:,.0f} | {idle.per_second / empty.per_second:.0%} |\n"
        f"| p99 in ms while a job trains, against idle | {busy.p99_ms:.1f} | {idle.p99_ms:.1f} "
        f"| {busy.p99_ms / idle.p99_ms:.1f}× |\n"
        f"| seconds from start to ready, median of 3 | {ready:.1f} | | |"
    )


def _load_while_training(server: Server, dataset_id: str, url: str, body: bytes) -> Load:
    request = {"dataset_id": dataset_id, "model": "background", "effort": "best"}
    jobs = [server.client.post("/jobs", json=request).json()["id"] for _ in range(10)]

    def state(job: str) -> str:
        return str(server.client.get(f"/jobs/{job}").json()["state"])

    while state(jobs[0]) == "queued":
        time.sleep(0.1)
    load = _load(url, body)
    states = {state(job) for job in jobs}
    if "failed" in states or states == {"succeeded"}:
        raise RuntimeError(f"Training did not last through the load; the jobs are {states}.")
    for job in reversed(jobs):
        server.client.post(f"/jobs/{job}/cancel")
    return load


def _seconds_to_ready(server: Server) -> float:
    server.stop()
    started = time.perf_counter()
    server.start()
    return time.perf_counter() - started


if __name__ == "__main__":
    main()

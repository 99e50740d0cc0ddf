"""A default job from upload to live, with its time, its memory and the pace of its progress."""

import statistics
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.accuracy.service import Trained, post, upload_file
from benchmarks.server import Server

_WARM_UP = 20


@dataclass(frozen=True)
class WholeJob:
    """`peak_bytes` is that of the server and all its children together."""

    model: Trained
    peak_bytes: int
    longest_pause: float

    @property
    def megabytes(self) -> float:
        return (
            len(self.model.server.client.get(f"/models/{self.model.name}/artifact").content) / 1e6
        )

    def latency(self, rows: list[Any]) -> str:
        """Of a Python client's round trips, one row each. A health check goes before each, so that
        their ratio holds while the machine's load changes.
        """
        server, checks, waits = self.model.server, [], []
        for row in rows:
            body = {"model": self.model.name, "inputs": [row], "include": ["top"]}
            start = time.perf_counter()
            server.client.get("/health/live").raise_for_status().json()
            middle = time.perf_counter()
            server.client.post("/predict", json=body).raise_for_status().json()
            checks.append(1000 * (middle - start))
            waits.append(1000 * (time.perf_counter() - middle))
        check, wait = (statistics.median(each[_WARM_UP:]) for each in (checks, waits))
        slowest = np.percentile(waits[_WARM_UP:], 99)
        return f"{wait:.1f} / {slowest:.1f} ms, {wait / check:.2f}× a health check"


def run_job(server: Server, path: Path, fields: dict[str, Any], **options: Any) -> WholeJob:
    sizes, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.25):
            sizes.append(_resident_bytes(server))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    try:
        body = {"dataset_id": upload_file(server, path, **fields), "model": "tags", **options}
        job, moves = post(server, "/jobs", body), [time.perf_counter()]
        while job["state"] in ("queued", "running"):
            before = job["progress"]
            job = server.client.get(f"/jobs/{job['id']}", params={"wait": 1}).json()
            moves += [time.perf_counter()] * (job["progress"] != before)
    finally:
        done.set()
    if job["state"] != "succeeded":
        raise RuntimeError(f"The job ended {job['state']}: {job['error']}")
    model = Trained(server, "tags", time.perf_counter() - start)
    return WholeJob(model, max(sizes), float(np.diff(moves).max()))


def _resident_bytes(server: Server) -> int:
    total, main = 0, psutil.Process(server.process.pid)
    for process in (main, *main.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total

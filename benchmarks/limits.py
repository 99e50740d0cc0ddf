"""Small requests that once cost the service a great deal, each under a cap on memory and time.

    python -m benchmarks.limits [--only CASE]

Each case gets a new process. Memory is how far its resident set rises above that of the idle
process with its models loaded, and time is its processor's. Linux only.
"""

import argparse
import io
import socket
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.machines import eventually
from benchmarks.server import Server

QUICK = {"learner": "ridge", "decoder": "refit", "n_landmarks": 4}
N_LABELS, N_SERIES = 1000, 40


class Cases:
    """Each case gives a word on how it was answered."""

    def __init__(self, server: Server) -> None:
        self._server, self._client = server, server.client
        random = np.random.default_rng(0)
        X = random.normal(size=(20_000, 1))
        Y = (X + random.normal(size=(20_000, N_LABELS)) > 1).astype(np.uint8)
        self._train("labels", self._upload(_arrays(X[:200], Y[:200])))
        self._large = self._upload(_arrays(X, Y))
        series = np.sin(np.arange(60_000)[:, None] / 5 + np.arange(N_SERIES)).round(2)
        self._train("series", self._upload(_table(series[:200]), lags="12"))
        self._lacking = _table(series[:, :-1])
        self._sparse = self._upload(b"0 999999:1\n1 5:1\n0\n", format="libsvm")

    def warm_up(self) -> None:
        self._score("labels", b"x0\n1\n")
        self._score("series", b"\n".join(self._lacking.split(b"\n", 20)[:20]))
        self._upload(b"a,b\n1,2\n3,5\n4,4\n", targets="b")

    def reasons(self) -> str:
        """`reasons` with `threshold: 0`, for 200 rows of 1,000 labels."""
        body = {"model": "labels", "inputs": [[1]] * 200, "include": ["reasons"], "threshold": 0}
        return _told(self._client.post("/predict", json=body))

    def reasons_file(self) -> str:
        """The same rows as a file."""
        return _told(self._score("labels", b"x0\n" + b"1\n" * 200, include="reasons", threshold=0))

    def top_file(self) -> str:
        """A file of 5 KB with `top_k=500`."""
        return _told(self._score("labels", b"x0\n" + b"1\n" * 2500, include="top", top_k=500))

    def evaluation(self) -> str:
        """One, on 20,000 rows of 1,000 labels."""
        return _told(self._client.post("/models/labels/evaluate", json={"dataset_id": self._large}))

    def evaluations(self) -> str:
        """Eight of those at once."""
        with ThreadPoolExecutor(8) as pool:
            return ", ".join(set(pool.map(Cases.evaluation, [self] * 8)))

    def clients_that_left(self) -> str:
        """Four send 60,000 rows that lack a series, and leave once the work has begun."""
        path, files = "/models/series/predictions", {"file": self._lacking}
        request = self._client.build_request("POST", path, files=files)
        head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        with ExitStack() as stack:
            for _ in range(4):
                connection = socket.create_connection(("127.0.0.1", self._server.port))
                stack.enter_context(connection)
                connection.sendall(f"POST {path} HTTP/1.1\r\n{head}\r\n".encode() + request.read())
            eventually(lambda: len(list(self._server.store_dir.glob("scratch/*/*/pred*"))) == 4)
        left = _seconds(self._server)
        self._upload(b"a,b\n1,2\n3,5\n4,4\n", targets="b")
        waited = _seconds(self._server) - left
        eventually(lambda: not list(self._server.store_dir.glob("scratch/*/*/pred*")), 600)
        return f"an upload waited {waited:.1f} s"

    def sparse_details(self) -> str:
        """GET /datasets/{id} for a sparse file of 19 bytes."""
        return _told(self._client.get(f"/datasets/{self._sparse}"))

    def _upload(self, content: bytes, **fields: str) -> str:
        reply = self._client.post("/datasets", files={"file": content}, data=fields)
        assert reply.is_success, reply.text
        return str(reply.json()["id"])

    def _train(self, model: str, dataset_id: str) -> None:
        job = self._server.train(dataset_id, model, **QUICK)
        assert job["state"] == "succeeded", job["error"]

    def _score(self, model: str, content: bytes, **fields: Any) -> httpx.Response:
        return self._client.post(
            f"/models/{model}/predictions", files={"file": content}, data=fields
        )


# Megabytes and seconds.
CAPS: dict[Callable[[Cases], str], tuple[int, float]] = {
    Cases.reasons: (50, 1),
    Cases.reasons_file: (100, 10),
    Cases.top_file: (100, 10),
    Cases.evaluation: (600, 4),
    Cases.evaluations: (600, 30),
    Cases.clients_that_left: (400, 3),
    Cases.sparse_details: (100, 1),
}


def measure(server: Server, cases: Cases, case: Callable[[Cases], str]) -> tuple[float, float, str]:
    server.stop()
    server.cli_args = ("--no-worker",)
    server.start()
    cases.warm_up()
    process = Path(f"/proc/{server.process.pid}")
    (process / "clear_refs").write_text("5")  # Resets the peak.
    idle, started = _peak_megabytes(process), _seconds(server)
    outcome = case(cases)
    return _peak_megabytes(process) - idle, _seconds(server) - started, outcome


def _peak_megabytes(process: Path) -> float:
    return int((process / "status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


def _seconds(server: Server) -> float:
    return float(sum(psutil.Process(server.process.pid).cpu_times()[:2]))


def _told(response: httpx.Response) -> str:
    assert response.status_code in (200, 413), response.text
    return f"{response.status_code}, {len(response.content) / 1e6:.1f} MB"


def _arrays(X: Any, Y: Any) -> bytes:
    np.savez(buffer := io.BytesIO(), X=X, Y=Y)
    return buffer.getvalue()


def _table(series: Any) -> bytes:
    header = ",".join(f"s{j}" for j in range(series.shape[1]))
    np.savetxt(buffer := io.BytesIO(), series, "%g", ",", header=header, comments="")
    return buffer.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=[case.__name__ for case in CAPS])
    only, passed = parser.parse_args().only, True
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        cases = Cases(server)
        for case, (most_memory, most_time) in CAPS.items():
            if only in (None, case.__name__):
                memory, seconds, outcome = measure(server, cases, case)
                within = memory <= most_memory and seconds <= most_time
                passed &= within
                print(
                    f"{case.__name__:18} {memory:5.0f} of {most_memory} MB, {seconds:5.1f} of "
                    f"{most_time} s: {'within' if within else 'PAST'} ({outcome})",
                    flush=True,
                )
    sys.exit(not passed)


if __name__ == "__main__":
    main()

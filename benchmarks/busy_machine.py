"""A small job beside programs that fill every core: `python -m benchmarks.busy_machine`."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from benchmarks.paper.tables import markdown
from benchmarks.server import ROOT, Server
from core.parallel import available_cores

ROUNDS = 3


@contextmanager
def full_cores() -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(available_cores()):
            spinning = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.enter_context(spinning)
            stack.callback(spinning.kill)
        yield


def job_seconds(server: Server, dataset_id: str) -> float:
    """From submitting a default job to hearing that it has succeeded."""
    started = time.perf_counter()
    job = server.train(dataset_id, "small")
    if job["state"] != "succeeded":
        raise RuntimeError(f"Training failed: {job['error']}")
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        dataset_id = server.upload(ROOT / "examples/demo.csv", targets="tag_*")["id"]
        job_seconds(server, dataset_id)  # The first also waits for imports.
        idle = statistics.median(job_seconds(server, dataset_id) for _ in range(ROUNDS))
        with full_cores():
            busy = statistics.median(job_seconds(server, dataset_id) for _ in range(ROUNDS))
    row = ["the demo file", f"{idle:.1f} s", f"{busy:.1f} s", f"{busy / idle:.1f}×"]
    print(markdown(["job", "idle machine", "every core busy", "ratio"], [row]))


if __name__ == "__main__":
    main()

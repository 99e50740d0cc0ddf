"""A real Dask scheduler and workers on loopback."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from benchmarks.server import ROOT, free_port

LOCAL = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Cluster:
    def __init__(self, distributed, folder, stack):
        self._folder, self._stack = folder, stack
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", f"--port={port}")
        self.client = stack.enter_context(
            distributed.Client(self.address, timeout=180, set_as_default=False)
        )

    def add_workers(self, count):
        options = ["--nthreads=1", "--no-nanny", f"--local-directory={self._folder}"]
        for _ in range(count):
            self._start("worker", self.address, *options)
        self.client.wait_for_workers(count, timeout=180)

    def _start(self, *command):
        process = subprocess.Popen([sys.executable, "-m", "dask", *command, *LOCAL], cwd=ROOT)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def dask_cluster(tmp_path):
    """It starts with no workers."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        yield Cluster(distributed, tmp_path, stack)

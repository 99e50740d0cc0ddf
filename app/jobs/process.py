"""The parent's side of a training process."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from app.jobs.text_model import pretrained_order
from app.settings import Settings
from core.parallel import available_cores

IDLE_BYTES = 400 * 2**20

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Training reads users' data, and has no use for keys or passwords.
_WITHHELD = ("LANDMARK_", "AWS_", "PG", "POSTGRES_", "DBOS_", "DATABASE_URL")
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Died(Exception):
    """The process ended without an answer. The message says how."""


class TrainingProcess:
    """One run of `app.jobs.child`. On Linux it dies with the thread that made it."""

    def __init__(self, settings: Settings) -> None:
        self._dask_address = settings.dask_address
        self._pretrained = pretrained_order(settings)
        self._unread = b""
        arguments = [str(os.getpid()), str(settings.job_niceness)]
        # A group of its own lets one signal reach whatever it starts, and keeps Ctrl-C away. A
        # session of its own would also do that, but Linux would then ignore its niceness.
        # -P keeps a folder named `app` or `core` in the working directory from being imported.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.jobs.child", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
            process_group=0,
            bufsize=0,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def train(
        self,
        dataset: Path,
        options: dict[str, Any],
        artifact: Path,
        live: dict[str, Any] | None = None,
        text_model: dict[str, Any] | None = None,
    ) -> None:
        """`live` locates the version that the new one is to be compared with."""
        order = {
            "dataset": str(dataset),
            "options": options,
            "artifact": str(artifact),
            "live": live,
            "pretrained": text_model or self._pretrained,
            "dask_address": self._dask_address,
        }
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `answers` reports the death.
            self._process.stdin.write(json.dumps(order).encode() + b"\n")

    def answers(self, seconds: float) -> list[dict[str, Any]]:
        """What the process has said, waiting this long if it has said nothing. Raises Died."""
        assert self._process.stdout is not None
        # Unlike select(), poll() takes the high descriptors of a server with many connections.
        poller = select.poll()
        poller.register(self._process.stdout, select.POLLIN)
        if not poller.poll(seconds * 1000):
            return []
        chunk = self._process.stdout.read(2**20)
        if not chunk:
            raise Died(_ending(self._process.wait()))
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        return [json.loads(line) for line in lines]

    def memory(self) -> int:
        try:
            return int(psutil.Process(self._process.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def kill(self) -> None:
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        with self._process:  # Closes the pipes and reaps the process.
            pass


class Standby:
    """Keeps a process ready, so that a job does not wait for numpy and scipy to be imported."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._ready: TrainingProcess | None = None
        self._closed = False
        # The threads that run jobs come and go; this one lasts, and so its children do.
        self._parent = ThreadPoolExecutor(1, thread_name_prefix="training-parent")

    def prepare(self) -> None:
        with self._lock:
            if self._ready is None and not self._closed:
                self._ready = self._start()

    def take(self) -> TrainingProcess:
        with self._lock:
            process, self._ready = self._ready, None
        if process is None:
            return self._start()
        if not process.alive:
            process.kill()
            return self._start()
        return process

    def give_back(self, process: TrainingProcess) -> None:
        """Keep a process that has ended its job cleanly, unless the job has left it large."""
        small = process.memory() <= min(IDLE_BYTES, memory_limit(self._settings) // 2)
        with self._lock:
            if small and self._ready is None and not self._closed:
                self._ready = process
                return
        process.kill()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._ready is not None:
                self._ready.kill()
                self._ready = None
        self._parent.shutdown()

    def _start(self) -> TrainingProcess:
        return self._parent.submit(TrainingProcess, self._settings).result()


def memory_limit(settings: Settings) -> int:
    if settings.job_memory_bytes is not None:
        return settings.job_memory_bytes
    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return int(0.9 * min(limits))


def _environment() -> dict[str, str]:
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(_WITHHELD)
    }
    cores = available_cores()
    for name in _THREAD_VARIABLES:
        asked = environment.get(name) or environment.get("OMP_NUM_THREADS", "")
        environment[name] = str(min(int(asked) or cores, cores) if asked.isdecimal() else cores)
    return environment


def _ending(status: int) -> str:
    if status == -signal.SIGKILL:
        return "was killed, which usually means that memory ran out"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"

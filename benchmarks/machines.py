"""Real PostgreSQL clusters and workers on this machine, for the fault checks and their tests."""

import itertools
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import psutil
import psycopg

from benchmarks.server import LANDMARK, ROOT, environment, free_port

Result = TypeVar("Result")


def postgres_folder() -> Path | None:
    """Where PostgreSQL's server programs are, if it is installed."""
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


class Postgres:
    """A passing cluster of its own, on a free loopback port and a socket in `folder`."""

    def __init__(self) -> None:
        programs = postgres_folder()
        if programs is None:
            raise RuntimeError("PostgreSQL is not installed; on Debian: apt-get install postgresql")
        self._programs = programs
        self.port = free_port()
        self._server = f"postgresql://landmark@127.0.0.1:{self.port}"
        self._numbers = itertools.count()
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None

    def __enter__(self) -> Self:
        self.folder = Path(tempfile.mkdtemp(prefix="landmark-postgres-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "--username=landmark", "--auth=trust", "--encoding=UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(subprocess.CalledProcessError):
            self.crash()
        shutil.rmtree(self.folder)

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -k {self.folder}"
        # Only processes are killed here, and what they wrote survives that without fsync.
        options += " -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--timeout=180", "--log=log", "-o", options)

    def crash(self) -> None:
        """Stop with no checkpoint, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self, options: str = "") -> str:
        name = f"landmark{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name} {options}")
        return f"{self._server}/{name}"

    def drop_database(self, url: str) -> None:
        self._execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def _execute(self, statement: str) -> None:
        with psycopg.connect(f"{self._server}/postgres", autocommit=True) as connection:
            connection.execute(statement)

    def _run(self, program: str, *arguments: str) -> None:
        subprocess.run(
            [self._programs / program, "--pgdata=data", *arguments],
            cwd=self.folder,
            user=self._user,
            check=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )


class WorkerProcess:
    """A real `landmark worker`."""

    def __init__(self, store: Path, env: Mapping[str, str]) -> None:
        self._log = tempfile.NamedTemporaryFile(prefix="landmark-", suffix=".log")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*LANDMARK, "worker", "--store", str(store)],
            cwd=ROOT,
            env=environment(env),
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()

    @property
    def log(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def wait_until_ready(self) -> None:
        eventually(lambda: "Worker ready" in self.log or self.process.poll() is not None)
        if self.process.poll() is not None:
            raise RuntimeError(f"landmark worker ended:\n{self.log[-4000:]}")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def training_process(parent: subprocess.Popen[bytes]) -> psutil.Process | None:
    """The process that trains for this server or worker, or that stands by to."""
    for child in psutil.Process(parent.pid).children():
        with suppress(psutil.Error):
            if "app.jobs.child" in child.cmdline():
                return child
    return None


def eventually(condition: Callable[[], Result | None], seconds: float = 180) -> Result:
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true in {seconds:g} seconds")
        time.sleep(0.03)
    return value


def small_rows(seed: int = 0, n_rows: int = 60) -> dict[str, Any]:
    """A body for POST /datasets: 3 features, and 6 outputs of rank 2."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n_rows, 3))
    Y = X @ random.normal(size=(3, 2)) @ random.normal(size=(2, 6))
    return {"x": X.tolist(), "y": (Y + 0.05 * random.normal(size=Y.shape)).tolist()}

"""A real `landmark serve` on a free loopback port, for tests and benchmarks."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

LANDMARK = [sys.executable, "-c", "from app.cli import main; main()"]
ROOT = Path(__file__).resolve().parent.parent


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment, less any settings that would point at a real store."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("LANDMARK_")}
    return {**kept, **(extra or {})}


class Server:
    """Keeps its port and store across `stop`, `kill` and `start`.

    `client` sends the first key of LANDMARK_API_KEYS, if `env` sets any.
    """

    process: subprocess.Popen[bytes]

    def __init__(
        self, store_dir: Path | str, *cli_args: str, env: Mapping[str, str] | None = None
    ) -> None:
        self.store_dir = Path(store_dir)
        self.cli_args = cli_args
        self.env = dict(env or {})
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        key = self.env.get("LANDMARK_API_KEYS", "").split(",")[0].strip()
        self.client = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=300,
            trust_env=False,
        )
        self._log = tempfile.NamedTemporaryFile(prefix="landmark-", suffix=".log")  # noqa: SIM115

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self.client.close()

    @property
    def running(self) -> bool:
        return hasattr(self, "process") and self.process.poll() is None

    @property
    def log(self) -> str:
        """All that the server has printed, over all its starts."""
        return Path(self._log.name).read_text(errors="replace")

    def start(self, timeout: float = 180) -> Self:
        """Return once the server is ready."""
        if self.running:
            return self
        address = ["--port", str(self.port), "--store", str(self.store_dir.resolve())]
        self.process = self._spawn(["serve", *address, *self.cli_args])
        deadline = time.monotonic() + timeout
        while self.running and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if self.client.get("/health/ready", timeout=10).is_success:
                    return self
            time.sleep(0.05)
        self.kill()
        raise RuntimeError(f"landmark serve did not become ready:\n{self.log[-4000:]}")

    def stop(self, timeout: float = 60) -> None:
        """SIGTERM, and wait for the end."""
        if not self.running:
            return
        descendants = self._descendants()
        self.process.terminate()
        try:
            self.process.wait(timeout)
        finally:
            self.kill()
            for process in descendants:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def kill(self) -> None:
        """SIGKILL to the main process alone: its children must notice by themselves."""
        if self.running:
            self.process.kill()
            self.process.wait()

    def upload(self, path: Path | str, **fields: Any) -> dict[str, Any]:
        """POST /datasets. A field that is a `Path` is sent as a file."""
        paths = {name: value for name, value in fields.items() if isinstance(value, Path)}
        data = {name: str(value) for name, value in fields.items() if name not in paths}
        with ExitStack() as stack:
            files = {
                name: (source.name, stack.enter_context(source.open("rb")))
                for name, source in {"file": Path(path), **paths}.items()
            }
            return _checked(self.client.post("/datasets", data=data, files=files))

    def train(self, dataset_id: str, model: str, **options: Any) -> dict[str, Any]:
        """POST /jobs, and return the job once it has ended, in whichever state."""
        body = {"dataset_id": dataset_id, "model": model, **options}
        job = _checked(self.client.post("/jobs", json=body))
        while job["state"] in ("queued", "running"):
            job = _checked(self.client.get(f"/jobs/{job['id']}", params={"wait": 30}))
        return job

    def _spawn(self, arguments: list[str]) -> subprocess.Popen[bytes]:
        with open(self._log.name, "ab") as log:
            return subprocess.Popen(
                [*LANDMARK, *arguments],
                cwd=ROOT,
                env=environment(self.env),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _descendants(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            return list(psutil.Process(self.process.pid).children(recursive=True))
        return []


def _checked(response: httpx.Response) -> dict[str, Any]:
    if not response.is_success:
        raise RuntimeError(f"{response.url.path} gave {response.status_code}: {response.text}")
    return dict(response.json())

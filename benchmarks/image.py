"""Builds the Dockerfile and goes from an upload to a prediction in it: `make image-test`.

It uses Docker if an engine answers. Otherwise it uses buildah, as root, which needs neither an
engine nor a registry: a minimal Debian 12 with its Python 3.11 stands in for the base image.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from app.schemas.predict import DEMO_ROW
from benchmarks.machines import eventually
from benchmarks.server import ROOT, free_port

DOCKERFILE = (ROOT / "Dockerfile").read_text()
HEALTH_CHECK, START = map(json.loads, re.findall(r"CMD (\[.*\])", DOCKERFILE))
BASE = "docker.io/library/python:3.11-slim"
USER = "10001"

# Runs a command in the container, and gives what it printed.
Inside = Callable[[list[str]], str]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["docker", "buildah"])
    engine = parser.parse_args().engine or ("docker" if _docker_answers() else "buildah")
    port = free_port()
    with (_docker if engine == "docker" else _buildah)(port) as (inside, own_port):
        _upload_to_prediction(f"http://127.0.0.1:{port}")
        inside([part.replace("8000", str(own_port)) for part in HEALTH_CHECK])
        if (user := inside(["id", "-u"])) != USER:
            sys.exit(f"The image runs as user {user}, not {USER}.")
    print(f"The image, built with {engine}, trains and predicts as user {USER}.")


def _upload_to_prediction(url: str) -> None:
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as client:

        def ready() -> bool:
            with suppress(httpx.TransportError):
                return client.get("/health/ready").is_success
            return False

        eventually(ready, 600)
        file = {"file": ("demo.csv", (ROOT / "examples/demo.csv").read_bytes())}
        dataset = client.post("/datasets", files=file, data={"targets": "tag_*"})
        asked = {"dataset_id": dataset.raise_for_status().json()["id"], "model": "tags"}
        job = client.post("/jobs", json=asked).raise_for_status().json()
        while job["state"] in ("queued", "running"):
            job = client.get(f"/jobs/{job['id']}", params={"wait": 60}).json()
        if job["state"] != "succeeded":
            sys.exit(f"Training in the image failed: {job['error']}")
        reply = client.post("/predict", json={"model": "tags", "inputs": [DEMO_ROW]})
        (labels,) = reply.raise_for_status().json()["predictions"]
        if len(labels) != dataset.json()["n_outputs"] or set(labels) != {0, 1}:
            sys.exit(f"The image predicted {labels}.")
        for page in ("/", "/docs/swagger-ui.css"):
            client.get(page).raise_for_status()


def _docker_answers() -> bool:
    ask = ["docker", "info"]
    return bool(shutil.which("docker")) and not subprocess.run(ask, capture_output=True).returncode


@contextmanager
def _docker(port: int) -> Iterator[tuple[Inside, int]]:
    name = f"landmark-test-{uuid.uuid4().hex[:8]}"
    _run("docker", "build", "--tag", name, ROOT)
    try:
        _run("docker", "run", "--detach", "--name", name, "-p", f"127.0.0.1:{port}:8000", name)
        yield (lambda command: _run("docker", "exec", name, *command)), 8000
    finally:
        subprocess.run(["docker", "rm", "--force", "--volumes", name])
        subprocess.run(["docker", "rmi", name])


@contextmanager
def _buildah(port: int) -> Iterator[tuple[Inside, int]]:
    if os.geteuid() or not all(map(shutil.which, ("buildah", "mmdebstrap"))):
        sys.exit("Start Docker, or run this as root after: apt-get install buildah mmdebstrap")
    os.environ["BUILDAH_ISOLATION"] = "chroot"
    with tempfile.TemporaryDirectory(prefix="landmark-image-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        # Images of its own, so that the stand-in never passes for the real base elsewhere.
        storage = [f"--root={folder}/images", f"--runroot={folder}/run", "--storage-driver=vfs"]
        buildah = ["buildah", *storage]
        _make_base(buildah, folder)
        wheels = f"--volume={_download_wheels(folder)}:/wheels:ro"
        _run(*buildah, "build", "--pull-never", "--format=docker", wheels, "--tag=landmark", ROOT)
        container = _run(*buildah, "from", "--pull-never", "landmark")
        run = [*buildah, "run", container, "--"]
        # The container shares this machine's network, so it must not listen beyond loopback.
        serve = [*run, *START, "--host", "127.0.0.1", "--port", str(port)]
        with subprocess.Popen(serve, stdin=subprocess.DEVNULL) as server:
            try:
                yield (lambda command: _run(*run, *command)), port
            finally:
                _stop(server.pid)


def _make_base(buildah: list[str], folder: Path) -> None:
    packages = "--include=python3,python3-venv,python-is-python3"
    _run("mmdebstrap", "--quiet", "--variant=minbase", packages, "bookworm", folder / "base.tar")
    base = _run(*buildah, "from", "scratch")
    _run(*buildah, "add", base, folder / "base.tar", "/")
    variables = ["PATH=/usr/sbin:/usr/bin:/sbin:/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"]
    _run(*buildah, "config", *(f"--env={variable}" for variable in variables), base)
    _run(*buildah, "commit", "--quiet", "--rm", base, BASE)


def _download_wheels(folder: Path) -> Path:
    download = [sys.executable, "-m", "pip", "download", "--quiet", f"--dest={folder}/wheels"]
    for_the_base = ["--python-version=3.11", "--only-binary=:all:"]
    _run(*download, *for_the_base, "-c", "constraints.txt", ".[embeddings]", "hatchling")
    return folder / "wheels"


def _stop(pid: int) -> None:
    """buildah does not pass signals on, so each process below it gets one."""
    family = psutil.Process(pid).children(recursive=True)
    for process in family:
        with suppress(psutil.NoSuchProcess):
            if "landmark" in process.name():
                process.terminate()
    for process in psutil.wait_procs(family, 60)[1]:
        process.kill()


def _run(*command: str | Path) -> str:
    print("+", *command, file=sys.stderr, flush=True)
    done = subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"{done.stdout.decode()[-4000:]}\n{command[0]} failed.")
    return done.stdout.decode().strip()


if __name__ == "__main__":
    main()

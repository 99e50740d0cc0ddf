"""The servers that /predict is measured against, each on loopback."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.peers import peer_python
from benchmarks.server import free_port
from core.arrays import Array

MLSERVER = [
    "mlserver==1.7.1",
    "mlserver-sklearn==1.7.1",
    "scikit-learn==1.7.2",
    "fastapi==0.115.14",
    "pydantic==2.14.4",
    "numpy==2.4.6",
    "uvicorn==0.58.0",
    "uvloop==0.21.0",
    # MLServer reads and writes JSON with orjson if that is installed.
    "orjson==3.11.3",
    "httptools==0.6.4",
]
# Only its client is used, by the tests.
KSERVE = ["kserve==0.21.0"]
# As shipped it logs each request and queues it to a worker process, and is up to 3 times as slow.
TUNED = {"debug": False, "parallel_workers": 0}

# Runs in the peer's environment, so that the pickle is its own scikit-learn's.
FIT = """
import sys, joblib, numpy
from sklearn import linear_model
data = numpy.load(sys.argv[2] + "/data.npz")
model = getattr(linear_model, sys.argv[1])().fit(data["X"], data["Y"])
joblib.dump(model, sys.argv[2] + "/model.joblib")
"""

EMPTY_ROUTE = """
import sys, fastapi, uvicorn
app = fastapi.FastAPI()
@app.post("/empty")
async def empty():
    return {}
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=False)
"""


@contextmanager
def mlserver(folder: Path, models: Mapping[str, tuple[str, Array, Array]]) -> Iterator[str]:
    """Serve each `name: (class in sklearn.linear_model, X, Y)`, and give the base URL."""
    python = peer_python("mlserver", MLSERVER)
    for name, (estimator, X, Y) in models.items():
        (folder / name).mkdir(parents=True)
        np.savez(folder / name / "data.npz", X=X, Y=Y)
        subprocess.run([python, "-c", FIT, estimator, folder / name], check=True)
        model = {
            "name": name,
            "implementation": "mlserver_sklearn.SKLearnModel",
            "parameters": {"uri": "model.joblib"},
        }
        (folder / name / "model-settings.json").write_text(json.dumps(model))
    ports = {f"{kind}_port": free_port() for kind in ("http", "grpc", "metrics")}
    settings = {"host": "127.0.0.1", **TUNED, **ports}
    (folder / "settings.json").write_text(json.dumps(settings))
    url = f"http://127.0.0.1:{ports['http_port']}"
    ready = [f"{url}/v2/models/{name}/ready" for name in models]
    with _running([str(python.with_name("mlserver")), "start", "."], folder, ready):
        yield url


@contextmanager
def empty_route(folder: Path) -> Iterator[str]:
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with _running([sys.executable, "-c", EMPTY_ROUTE, str(port)], folder, [f"{url}/openapi.json"]):
        yield f"{url}/empty"


@contextmanager
def _running(command: list[str], folder: Path, ready: list[str]) -> Iterator[None]:
    log = folder / "peer.log"
    with log.open("wb") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while not all(map(_answers, ready)):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-4000:]}")
            time.sleep(0.3)
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.wait()


def _answers(url: str) -> bool:
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success
    return False

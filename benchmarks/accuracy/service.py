"""Training and scoring through a real server, as a client would."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from benchmarks.server import Server
from core.arrays import Array, Matrix, dense


@dataclass
class Trained:
    server: Server
    name: str
    seconds: float

    def get(self, route: str = "") -> dict[str, Any]:
        return dict(self.server.client.get(f"/models/{self.name}{route}").raise_for_status().json())

    @property
    def landmarks(self) -> list[int]:
        return [landmark["index"] for landmark in self.get("/landmarks")["landmarks"]]

    def evaluate(self, dataset_id: str) -> dict[str, float]:
        body = {"dataset_id": dataset_id}
        return dict(post(self.server, f"/models/{self.name}/evaluate", body)["metrics"])

    def predict(self, include: list[str], **rows: Any) -> dict[str, Array]:
        """`inputs` or `known`, sent a few hundred rows at a time."""
        ((field, values),) = rows.items()
        request = {"model": self.name, "include": include}
        replies = [
            post(self.server, "/predict", request | {field: values[at : at + 500]})
            for at in range(0, len(values), 500)
        ]
        keys = replies[0].keys() - {"model", "version"}
        return {key: np.concatenate([reply[key] for reply in replies]) for key in keys}


def post(server: Server, route: str, body: dict[str, Any]) -> dict[str, Any]:
    content = orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
    reply = server.client.post(route, content=content, headers={"Content-Type": "application/json"})
    return dict(orjson.loads(reply.raise_for_status().content))


def upload_arrays(server: Server, X: Matrix | None, Y: Matrix) -> str:
    arrays = {"y": Y} if X is None else {"x": X, "y": Y}
    body = {key: np.ascontiguousarray(dense(M), float) for key, M in arrays.items()}
    return str(post(server, "/datasets", body)["id"])


def upload_file(server: Server, path: Path, **fields: Any) -> str:
    return str(server.upload(path, **fields)["id"])


def train(server: Server, dataset_id: str, name: str, **options: Any) -> Trained:
    start = time.perf_counter()
    job = server.train(dataset_id, name, **options)
    if job["state"] != "succeeded":
        raise RuntimeError(f"The job for {name} ended {job['state']}: {job['error']}")
    return Trained(server, name, time.perf_counter() - start)

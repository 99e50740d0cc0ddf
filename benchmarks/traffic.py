"""The clients of `benchmarks.kills`, which remember what the server has acknowledged."""

import hashlib
import random
import shutil
from pathlib import Path
from typing import Any

from benchmarks.machines import eventually, small_rows
from benchmarks.server import Server
from core.encoders.pretrained import obtain

OPEN_JOBS = 3
COPIES = 20


class Clients:
    """The traffic, and the record of what the server has acknowledged."""

    def __init__(self, server: Server, seed: int) -> None:
        self._server = server
        self._client = server.client
        self._random = random.Random(seed)
        self.rows = small_rows(seed)
        self.dataset = self.call("POST", "/datasets", json=self.rows)["id"]
        lines = [",".join(map(str, x + y)) for x, y in zip(*self.rows.values(), strict=True)]
        text = "\n".join(["x0,x1,x2,y0,y1,y2,y3,y4,y5", *lines * COPIES])
        self._file = {"file": ("rows.csv", text)}
        self._first_replies: tuple[str, Any] | None = None
        self.scorings = 0
        for _ in range(3):
            server.train(self.dataset, "promoted")
        self.datasets = {self.dataset}
        self.deleted: set[str] = set()
        self.jobs: list[str] = []
        self.versions: dict[str, int] = {}
        self.promotions = 0
        # The last promotion that was acknowledged, and any whose reply a kill cut off.
        self.may_be_live = {3}

    def call(self, method: str, path: str, **request: Any) -> Any:
        response = self._client.request(method, path, **request)
        _require(response.is_success, f"{method} {path}: {response.status_code} {response.text}")
        return response.json() if response.content else None

    def everything(self, path: str) -> list[dict[str, Any]]:
        return list(self.call("GET", path, params={"limit": 10_000})["items"])

    def upload(self) -> None:
        """Every other upload extends the first data set. One that a kill cut off is sent again."""
        number = len(self.datasets) + len(self.deleted)
        fields = {"extends": self.dataset} if number % 2 else {"targets": "y*"}
        key = {"Idempotency-Key": f"upload {number}"}
        made = self.call("POST", "/datasets", files=self._file, data=fields, headers=key)
        expected = len(self.rows["x"]) * (COPIES + number % 2)
        _require(made["n_rows"] == expected, f"an upload has {made['n_rows']} rows, not {expected}")
        if number % 3 == 0:
            self.call("DELETE", f"/datasets/{made['id']}")
            self.deleted.add(made["id"])
        else:
            self.datasets.add(made["id"])

    def score(self) -> None:
        """Predict a file and compare two versions. Each must say what it first said."""
        scored = self._client.post("/models/promoted/predictions?version=1", files=self._file)
        _require(scored.is_success, f"a file was not scored: {scored.text}")
        body = {"dataset_id": self.dataset, "versions": [1, 2]}
        replies = scored.text, self.call("POST", "/models/promoted/compare", json=body)
        self._first_replies = self._first_replies or replies
        _require(replies == self._first_replies, "a file's predictions or a comparison changed")
        self.scorings += 1

    def train(self) -> None:
        waiting = [job for job in self.jobs if job not in self.versions]
        if len(waiting) < OPEN_JOBS:
            self.submit()
            return
        job = self.call("GET", f"/jobs/{waiting[0]}", params={"wait": 0.2})
        _require(job["state"] not in ("failed", "cancelled"), f"a job did not survive: {job}")
        if job["state"] == "succeeded":
            self.versions[job["id"]] = job["version"]

    def submit(self) -> None:
        # After a kill the same key is sent again, as a careful client would.
        key = {"Idempotency-Key": str(len(self.jobs))}
        body = {"dataset_id": self.dataset, "model": "trained"}
        self.jobs.append(self.call("POST", "/jobs", json=body, headers=key)["id"])

    def promote(self) -> None:
        version = self._random.randint(1, 3)
        self.may_be_live.add(version)
        self.call("PUT", "/models/promoted/live", json={"version": version})
        self.may_be_live = {version}
        self.promotions += 1

    def check_after_restart(self) -> None:
        live = self.call("GET", "/models/promoted")["version"]
        _require(live in self.may_be_live, f"version {live} is live, not {self.may_be_live}")
        self.may_be_live = {live}
        listed = {dataset["id"] for dataset in self.everything("/datasets")}
        _require(self.datasets <= listed, f"data sets were lost: {self.datasets - listed}")
        _require(not self.deleted & listed, f"data sets came back: {self.deleted & listed}")
        jobs = {job["id"]: job["version"] for job in self.everything("/jobs")}
        _require(set(self.jobs) <= jobs.keys(), "jobs were lost")
        _require(self.versions.items() <= jobs.items(), "a job's version changed")

    def check_at_the_end(self) -> None:
        self.submit()
        self.upload()
        self.score()
        eventually(lambda: all(job["finished_at"] for job in self.everything("/jobs")), 900)
        jobs = [job for job in self.everything("/jobs") if job["model"] == "trained"]
        _require(sorted(job["id"] for job in jobs) == sorted(self.jobs), "a job was made twice")
        _require(all(job["state"] == "succeeded" for job in jobs), f"jobs failed: {jobs}")
        numbers = list(range(1, len(jobs) + 1))
        _require(sorted(job["version"] for job in jobs) == numbers, "jobs share a version")
        stored = self.call("GET", "/models/trained")["versions"]
        _require(stored == numbers, f"{len(jobs)} jobs published versions {stored}")
        for version in numbers:
            self._check_version(version)
        datasets = self.everything("/datasets")
        numeric = {dataset["id"] for dataset in datasets if dataset["task"] == "regression"}
        _require(numeric == self.datasets, f"uploads were doubled: {numeric - self.datasets}")
        for dataset_id in numeric:
            self.call("POST", "/models/trained/evaluate", json={"dataset_id": dataset_id})
        n_versions = len(self.everything("/jobs"))
        self._server.stop()
        store = self._server.store_dir
        for folder, count in {"datasets": len(datasets), "models": n_versions}.items():
            files = len(list((store / folder).iterdir()))
            _require(files == count, f"{folder}/ holds {files} files for {count} records")
        _require(not list((store / "scratch").iterdir()), "partial files were not swept")

    def _check_version(self, version: int) -> None:
        artifact = self._client.get("/models/trained/artifact", params={"version": version})
        digest = hashlib.sha256(artifact.content).hexdigest()
        _require(artifact.headers.get("ETag") == f'"{digest}"', f"version {version} is damaged")
        ask = {"model": "trained", "inputs": self.rows["x"][:2]}
        first, this = (
            self.call("POST", "/predict", json=ask | {"version": v}) for v in (1, version)
        )
        _require(first["predictions"] == this["predictions"], f"version {version} differs from 1")


class TextJobs:
    """Jobs with a pretrained encoder whose files keep changing, so that each stores a new one."""

    def __init__(self, source: str, folder: Path) -> None:
        paths = obtain(source)[1]
        self.folder = folder
        folder.mkdir()
        shutil.copyfile(paths["network"], folder / "model.onnx")
        shutil.copyfile(paths["tokenizer"], folder / "tokenizer.json")
        self.jobs: list[str] = []

    def submit(self, clients: Clients) -> None:
        """Unless the last one is still under way."""
        if self.jobs and not clients.call("GET", f"/jobs/{self.jobs[-1]}")["finished_at"]:
            return
        with (self.folder / "tokenizer.json").open("a") as tokenizer:
            tokenizer.write("\n")
        topics = ("invoice", "parcel", "password")
        lines = [f"about my {topics[i % 3]} from day {i},{topics[i % 3]}" for i in range(18)]
        dataset = clients.call(
            "POST",
            "/datasets",
            files={"file": ("texts.csv", "\n".join(["text,tags", *lines]))},
            data={"tags": "tags", "types": "text:text"},
            headers={"Idempotency-Key": "texts"},
        )
        body = {"dataset_id": dataset["id"], "model": "worded", "embeddings": True}
        self.jobs.append(clients.call("POST", "/jobs", json=body)["id"])

    def check_at_the_end(self, clients: Clients, store: Path) -> None:
        eventually(lambda: all(job["finished_at"] for job in clients.everything("/jobs")), 900)
        for version, job_id in enumerate(self.jobs, 1):
            job = clients.call("GET", f"/jobs/{job_id}")
            _require(job["version"] == version, f"a job with embeddings did not survive: {job}")
            ask = {"inputs": [["where is my parcel"]], "include": ["top"], "version": version}
            top = clients.call("POST", "/predict", json=ask | {"model": "worded"})["top"]
            _require(top[0][0]["name"] == "parcel", f"version {version} answers {top}")
        kept = list((store / "encoders").iterdir())
        _require(len(kept) == len(self.jobs) + 1, f"{len(self.jobs)} jobs kept {len(kept)} files")
        for path in kept:
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            _require(digest == path.name, f"encoders/{path.name} is damaged")


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise AssertionError(otherwise)

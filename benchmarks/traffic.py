"""The clients of `benchmarks.kills`, which remember what the server has acknowledged."""

import hashlib
import random
import time
from typing import Any

from benchmarks.machines import eventually, small_rows
from benchmarks.server import Server

OPEN_JOBS = 3
COPIES = 20
KEPT_VERSIONS = 3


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
        self.pruned: set[int] = set()
        # Jobs whose records are to be deleted, and those of them that were.
        self.doomed: set[str] = set()
        self.forgotten: set[str] = set()
        self._predictions: Any = None
        # The last promotion that was acknowledged, and any whose reply a kill cut off.
        self.may_be_live = {3}

    def call(self, method: str, path: str, **request: Any) -> Any:
        response = self._client.request(method, path, **request)
        require(response.is_success, f"{method} {path}: {response.status_code} {response.text}")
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
        require(made["n_rows"] == expected, f"an upload has {made['n_rows']} rows, not {expected}")
        if number % 3 == 0:
            self.call("DELETE", f"/datasets/{made['id']}")
            self.deleted.add(made["id"])
        else:
            self.datasets.add(made["id"])

    def score(self) -> None:
        """Predict a file and compare two versions. Each must say what it first said."""
        scored = self._client.post("/models/promoted/predictions?version=1", files=self._file)
        require(scored.is_success, f"a file was not scored: {scored.text}")
        body = {"dataset_id": self.dataset, "versions": [1, 2]}
        replies = scored.text, self.call("POST", "/models/promoted/compare", json=body)
        self._first_replies = self._first_replies or replies
        require(replies == self._first_replies, "a file's predictions or a comparison changed")
        self.scorings += 1

    def train(self) -> None:
        waiting = [job for job in self.jobs if job not in self.versions]
        if len(waiting) < OPEN_JOBS:
            self.submit()
            return
        job = self.call("GET", f"/jobs/{waiting[0]}", params={"wait": 0.2})
        require(job["state"] not in ("failed", "cancelled"), f"a job did not survive: {job}")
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

    def prune(self) -> None:
        """Remove old versions, unused encoder files, and the record of every other old job."""
        body = {"model": "trained", "keep": KEPT_VERSIONS} if self.versions else {}
        self.pruned.update(self.call("POST", "/prune", json=body)["versions"])
        for job, version in list(self.versions.items()):
            if version in self.pruned and version % 2 and job not in self.doomed:
                self.doomed.add(job)
                self.call("DELETE", f"/jobs/{job}")
                self.forgotten.add(job)
        time.sleep(0.02)

    def check_after_restart(self) -> None:
        live = self.call("GET", "/models/promoted")["version"]
        require(live in self.may_be_live, f"version {live} is live, not {self.may_be_live}")
        self.may_be_live = {live}
        listed = {dataset["id"] for dataset in self.everything("/datasets")}
        require(self.datasets <= listed, f"data sets were lost: {self.datasets - listed}")
        require(not self.deleted & listed, f"data sets came back: {self.deleted & listed}")
        jobs = {job["id"]: job for job in self.everything("/jobs") if job["model"] == "trained"}
        require(set(self.jobs) - self.doomed <= jobs.keys(), "jobs were lost")
        require(not self.forgotten & jobs.keys(), "deleted jobs came back")
        same = (jobs[job]["version"] == self.versions[job] for job in self.versions.keys() & jobs)
        require(all(same), "a job's version changed")
        if made := [job for job in jobs.values() if job["version"]]:
            self._check_versions(made)

    def _check_versions(self, jobs: list[dict[str, Any]]) -> None:
        stored = self.call("GET", "/models/trained")["versions"]
        oldest, newest = stored[0], stored[-1]
        whole = stored == list(range(oldest, newest + 1))
        require(whole and len(stored) >= min(newest, KEPT_VERSIONS), f"only {stored} are left")
        require(newest >= max(job["version"] for job in jobs), "the newest version was lost")
        require(not self.pruned.intersection(stored), "pruned versions came back")
        told = (job["version_deleted"] == (job["version"] < oldest) for job in jobs)
        require(all(told), "a job is wrong about whether its version is stored")
        for version in stored:
            self._check_version(version)

    def check_at_the_end(self) -> None:
        self.submit()
        self.upload()
        self.score()
        eventually(lambda: all(job["finished_at"] for job in self.everything("/jobs")), 900)
        self.prune()
        self.check_after_restart()
        jobs = [job for job in self.everything("/jobs") if job["model"] == "trained"]
        require(all(job["state"] == "succeeded" for job in jobs), f"jobs failed: {jobs}")
        made = self.versions | {job["id"]: job["version"] for job in jobs}
        require(sorted(made) == sorted(self.jobs), "a job was made twice")
        require(sorted(made.values()) == list(range(1, len(made) + 1)), "jobs share a version")
        newest = self.call("GET", "/models/trained")["versions"][-1]
        require(newest == len(made), f"{len(made)} jobs published {newest} versions")
        datasets = self.everything("/datasets")
        numeric = {dataset["id"] for dataset in datasets if dataset["task"] == "regression"}
        require(numeric == self.datasets, f"uploads were doubled: {numeric - self.datasets}")
        for dataset_id in numeric:
            self.call("POST", "/models/trained/evaluate", json={"dataset_id": dataset_id})
        n_versions = sum(len(model["versions"]) for model in self.everything("/models"))
        self._check_encoder_files()
        self._server.stop()
        store = self._server.store_dir
        for folder, count in {"datasets": len(datasets), "models": n_versions}.items():
            files = len(list((store / folder).iterdir()))
            require(files == count, f"{folder}/ holds {files} files for {count} records")
        require(not list((store / "scratch").iterdir()), "partial files were not swept")

    def _check_version(self, version: int) -> None:
        artifact = self._client.get("/models/trained/artifact", params={"version": version})
        digest = hashlib.sha256(artifact.content).hexdigest()
        require(artifact.headers.get("ETag") == f'"{digest}"', f"version {version} is damaged")
        ask = {"model": "trained", "inputs": self.rows["x"][:2]}
        predictions = self.call("POST", "/predict", json=ask | {"version": version})["predictions"]
        self._predictions = self._predictions or predictions
        require(predictions == self._predictions, f"version {version} differs from the first")

    def _check_encoder_files(self) -> None:
        """After a prune, each is whole and some version's."""
        described = "".join(
            self._client.get(f"/models/{model['name']}", params={"version": version}).text
            for model in self.everything("/models")
            for version in model["versions"]
        )
        for path in self._server.store_dir.glob("encoders/*"):
            require(path.name in described, f"encoders/{path.name} was not pruned")
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            require(digest == path.name, f"encoders/{path.name} is damaged")


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise AssertionError(otherwise)

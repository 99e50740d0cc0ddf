"""Kills a server at random moments, and checks that whatever it acknowledged is still there.

    python -m benchmarks.kills [--kills 50] [--seed 0] [--database sqlite|postgresql]

Three clients upload, train and promote without pause. The seed fixes the victims and the delays;
where exactly a kill lands also depends on the machine.
"""

import argparse
import hashlib
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.machines import Postgres, eventually, small_rows, training_process
from benchmarks.server import Server

# A job that meets too many kills is failed on purpose, as one that takes its worker down.
SPARE_AFTER_ATTEMPTS = 5
OPEN_JOBS = 3


class Clients:
    """The traffic, and the record of what the server has acknowledged."""

    def __init__(self, server: Server, seed: int) -> None:
        self._server = server
        self._client = server.client
        self._random = random.Random(seed)
        self.rows = small_rows(seed)
        self.dataset = self.call("POST", "/datasets", json=self.rows)["id"]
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
        header = "x0,x1,x2,y0,y1,y2,y3,y4,y5\n"
        lines = [",".join(map(str, x + y)) for x, y in zip(*self.rows.values(), strict=True)]
        file = {"file": ("rows.csv", header + "\n".join(lines * 20))}
        made = self.call("POST", "/datasets", files=file, data={"targets": "y*"})["id"]
        if len(self.datasets) % 3 == 0 and len(self.deleted) < len(self.datasets) / 3:
            self.call("DELETE", f"/datasets/{made}")
            self.deleted.add(made)
        else:
            self.datasets.add(made)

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
        eventually(lambda: all(job["finished_at"] for job in self.everything("/jobs")))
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
        for dataset in datasets:
            self.call("POST", "/models/trained/evaluate", json={"dataset_id": dataset["id"]})
        self._server.stop()
        store = self._server.store_dir
        for folder, count in {"datasets": len(datasets), "models": len(jobs) + 3}.items():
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


def run(store: Path, env: Mapping[str, str], kills: int, seed: int) -> dict[str, int]:
    """Raises AssertionError if anything is lost. Otherwise counts what went on."""
    chance = random.Random(seed)
    env = {**env, "LANDMARK_JOB_NICENESS": "0", "LANDMARK_JOB_ATTEMPTS": "10"}
    victims: Counter[str] = Counter()
    with Server(store, env=env) as server:
        clients = Clients(server, seed)
        for _ in range(kills):
            victim = chance.choice(["server", "server", "server", "both", "training"])
            victims[victim] += 1
            # Training takes a moment to get under way after a start; half the kills wait for that.
            _kill_under_load(server, clients, victim, chance.random() < 0.5, chance.uniform(0, 0.6))
            server.start()
            clients.check_after_restart()
            eventually(lambda: not _is_any_job_worn(clients))
        repeats = sum(max(job["attempts"] - 1, 0) for job in clients.everything("/jobs"))
        clients.check_at_the_end()
    return {
        **{f"kills of {victim}": count for victim, count in sorted(victims.items())},
        "data sets": len(clients.datasets),
        "deletions": len(clients.deleted),
        "promotions": clients.promotions,
        "jobs": len(clients.jobs),
        "attempts repeated": repeats,
    }


def _kill_under_load(
    server: Server, clients: Clients, victim: str, once_training: bool, delay: float
) -> None:
    killed = threading.Event()

    def repeat(action: Callable[[], None]) -> None:
        try:
            while not killed.is_set():
                action()
        except httpx.TransportError:
            if not killed.is_set():
                raise

    with ThreadPoolExecutor(3) as pool:
        try:
            traffic = [pool.submit(repeat, clients.train)]
            if once_training:
                done = len(clients.versions)
                eventually(lambda: len(clients.versions) > done or traffic[0].done())
            traffic += [pool.submit(repeat, action) for action in (clients.upload, clients.promote)]
            time.sleep(delay)
            child = None if victim == "server" else eventually(lambda: _trainer(server))
        finally:
            killed.set()
        if victim != "training":
            server.kill()
        if child is not None:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        for client in traffic:
            client.result()


def _trainer(server: Server) -> psutil.Process | None:
    return training_process(server.process)


def _is_any_job_worn(clients: Clients) -> bool:
    jobs = clients.everything("/jobs")
    return any(job["attempts"] >= SPARE_AFTER_ATTEMPTS and not job["finished_at"] for job in jobs)


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise AssertionError(otherwise)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="default: both")
    arguments = parser.parse_args()
    for database in [arguments.database] if arguments.database else ["sqlite", "postgresql"]:
        with ExitStack() as stack:
            store = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            env = {}
            if database == "postgresql":
                env["LANDMARK_DATABASE_URL"] = stack.enter_context(Postgres()).new_database()
            counts = run(store, env, arguments.kills, arguments.seed)
        listed = ", ".join(f"{name}: {count}" for name, count in counts.items())
        print(f"{database}: nothing lost in {arguments.kills} kills ({listed})")


if __name__ == "__main__":
    main()

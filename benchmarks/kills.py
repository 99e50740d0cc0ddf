"""Kills a server at random moments, and checks that whatever it acknowledged is still there.

    python -m benchmarks.kills [--kills 50] [--seed 0] [--database sqlite|postgresql]
                               [--text-model NAME_OR_FOLDER] [--minutes M]

Five clients upload and extend, train, promote, prune, and score files and compare versions without
pause. Now and then a job has a vocabulary, images or embeddings.
The seed fixes the victims and the delays; where exactly a kill lands also depends on the machine.
"""

import argparse
import math
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.forked_server import ForkedServer
from benchmarks.machines import Postgres, eventually, training_process
from benchmarks.server import Server
from benchmarks.side_jobs import ImageJobs, SideJobs, TextJobs, VocabularyJobs
from benchmarks.traffic import Clients

# A job that meets too many kills is failed on purpose, as one that takes its worker down.
SPARE_AFTER_ATTEMPTS = 5
# A job with a pretrained encoder takes as long as several others.
KILLS_PER_SIDE_JOB = 2


def run(
    store: Path,
    env: Mapping[str, str],
    kills: int,
    seed: int,
    sides: Sequence[SideJobs] = (),
    seconds: float = math.inf,
) -> dict[str, int]:
    """Raises AssertionError if anything is lost. Otherwise counts what went on."""
    chance = random.Random(seed)
    env = {**env, "LANDMARK_JOB_NICENESS": "0", "LANDMARK_JOB_ATTEMPTS": "10"}
    victims: Counter[str] = Counter()
    for side in sides:
        env |= side.settings
    deadline = time.monotonic() + seconds
    with ForkedServer(store, env=env) as server:
        clients = Clients(server, seed)
        while victims.total() < kills and time.monotonic() < deadline:
            turn, within = divmod(victims.total(), KILLS_PER_SIDE_JOB)
            if sides and not within:
                sides[turn % len(sides)].submit(clients)
            victim = chance.choice(["server", "server", "server", "both", "training"])
            victims[victim] += 1
            # Training takes a moment to get under way after a start; half the kills wait for that.
            _kill_under_load(server, clients, victim, chance.random() < 0.5, chance.uniform(0, 0.6))
            server.start()
            clients.check_after_restart()
            eventually(lambda: not _is_any_job_worn(clients))
        repeats = sum(max(job["attempts"] - 1, 0) for job in clients.everything("/jobs"))
        for side in sides:
            side.check_at_the_end(clients)
        clients.check_at_the_end()
    return {
        "kills": victims.total(),
        **{f"kills of {victim}": count for victim, count in sorted(victims.items())},
        "data sets": len(clients.datasets),
        "deletions": len(clients.deleted),
        "promotions": clients.promotions,
        "files scored and comparisons": clients.scorings,
        "jobs": len(clients.jobs),
        **{f"jobs with {side.model}": len(side.jobs) for side in sides},
        "versions pruned": len(clients.pruned),
        "jobs deleted": len(clients.forgotten),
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

    with ThreadPoolExecutor(5) as pool:
        try:
            traffic = [pool.submit(repeat, clients.train)]
            if once_training:
                done = len(clients.versions)
                eventually(lambda: len(clients.versions) > done or traffic[0].done())
            traffic += [
                pool.submit(repeat, action)
                for action in (clients.upload, clients.promote, clients.score, clients.prune)
            ]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="default: both")
    parser.add_argument("--text-model", help="also run jobs with this pretrained encoder")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop killing after this")
    arguments = parser.parse_args()
    for database in [arguments.database] if arguments.database else ["sqlite", "postgresql"]:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            env = {}
            if database == "postgresql":
                env["LANDMARK_DATABASE_URL"] = stack.enter_context(Postgres()).new_database()
            sides: list[SideJobs] = [ImageJobs(folder / "pictures"), VocabularyJobs()]
            if arguments.text_model:
                sides.append(TextJobs(arguments.text_model, folder / "text"))
            limit = 60 * arguments.minutes
            counts = run(folder / "store", env, arguments.kills, arguments.seed, sides, limit)
        listed = ", ".join(f"{name}: {count}" for name, count in counts.items())
        print(f"{database}: nothing lost ({listed})", flush=True)


if __name__ == "__main__":
    main()

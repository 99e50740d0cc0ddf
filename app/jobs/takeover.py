"""Gets the jobs of dead workers running again.

DBOS recovers only the workflows of an executor that restarts under the same id. So each worker has
an id that outlasts a restart, and a heartbeat whose lapse lets any other worker requeue its job.
"""

import fcntl
import hashlib
import itertools
import logging
import os
import socket
import time
import uuid
from collections.abc import Collection
from pathlib import Path

import sqlalchemy as sa

from app.storage.store import Store
from app.storage.tables import workers

log = logging.getLogger(__name__)

FORGET_SECONDS = 7 * 24 * 3600


class Identity:
    """An executor id that no living worker shares, and that a restarted one gets back.

    A worker locks the first free slot of the store's folder for as long as it lives. The host and
    path tell apart copies of one folder; the slot's random content, machines that are named alike.
    """

    def __init__(self, store: Path) -> None:
        folder = store / "workers"
        folder.mkdir(exist_ok=True)
        for slot in itertools.count():
            self._slot = (folder / f"{slot}.lock").open("a+")
            try:
                fcntl.flock(self._slot, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                self._slot.close()
        try:
            if self._slot.tell() == 0:
                # Unbuffered, so that a full disk cannot also keep the file from being closed.
                os.write(self._slot.fileno(), uuid.uuid4().hex.encode())
        except OSError:
            self._slot.close()
            raise
        self._slot.seek(0)
        origin = socket.gethostname(), str(folder.resolve()), self._slot.read()
        self.id = hashlib.sha256(repr(origin).encode()).hexdigest()[:32]

    def close(self) -> None:
        self._slot.close()


class Takeover:
    def __init__(self, store: Store, worker_id: str) -> None:
        self._store = store
        self._database = store.database
        self._id = worker_id
        self._timeout = store.settings.worker_timeout_seconds
        self._quiet_until = 0.0
        self._suspects: set[str] = set()

    def beat(self) -> None:
        """Tell the others that this worker lives."""
        try:
            self._extend(self._id, self._database.now + self._timeout)
        except Exception:
            # An outage silences every worker. Give the others time to be heard again.
            self._quiet_until = time.monotonic() + self._timeout
            raise

    def leave(self) -> None:
        """Let the others have this worker's job without waiting."""
        self._extend(self._id, 0.0)

    def forget_the_long_dead(self) -> None:
        long_dead = workers.c.alive_until < self._database.now - FORGET_SECONDS
        self._database.execute(workers.delete().where(long_dead))

    def recover(self, running: Collection[str]) -> None:
        """Requeue the jobs that nobody is working on. `running` names this worker's own."""
        queue = self._store.queue
        unfinished = self._store.jobs.unfinished()
        in_flight = queue.in_flight()
        # Left by an error inside DBOS, such as a full disk. A job also passes through these states
        # as it starts and ends, so it has to be found there twice.
        dropped = {job for job, by in in_flight.items() if by == self._id and job not in running}
        suspects = dropped | (unfinished - in_flight.keys())
        confirmed, self._suspects = suspects & self._suspects, suspects - self._suspects
        for job_id in confirmed - dropped:
            queue.replace(job_id)
        others = {by for by in in_flight.values() if by and by != self._id}
        dead = {worker for worker in others if self._pronounce_dead(worker)}
        for job_id, executor in in_flight.items():
            if executor in dead or job_id in confirmed:
                # Resuming would also revive a cancelled workflow, so the job's record decides.
                if job_id in self._store.jobs.unfinished():
                    log.warning("Requeued a job with no worker", extra={"fields": {"job": job_id}})
                    queue.resume(job_id)
                else:
                    queue.cancel(job_id)

    def _pronounce_dead(self, worker: str) -> bool:
        """Whether a worker's heartbeat has lapsed. Of all who ask at once, one is told yes."""
        if time.monotonic() < self._quiet_until:
            return False
        now = self._database.now
        alive = sa.select(workers.c.id).where(workers.c.id == worker, workers.c.alive_until >= now)
        if self._database.row(alive):
            return False
        with self._database.write() as connection:
            if connection.execute(alive).first():
                return False
            _set_alive_until(connection, worker, now + self._timeout)
            return True

    def _extend(self, worker: str, until: sa.ColumnElement[float] | float) -> None:
        with self._database.write() as connection:
            _set_alive_until(connection, worker, until)


def _set_alive_until(
    connection: sa.Connection, worker: str, until: sa.ColumnElement[float] | float
) -> None:
    update = workers.update().where(workers.c.id == worker).values(alive_until=until)
    if not connection.execute(update).rowcount:
        connection.execute(workers.insert().values(id=worker, alive_until=until))

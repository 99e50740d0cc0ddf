"""A worker's hold on a job.

Claiming a job raises its count of attempts, and every later write names that count. So once a job
is cancelled or taken over, whoever held it before can change nothing, and publishes no version.
"""

from collections.abc import Sequence
from typing import Any, Self

import sqlalchemy as sa

from app.schemas.jobs import UNFINISHED, Job, Settled
from app.storage.database import Database
from app.storage.jobs import as_job, settled_columns
from app.storage.tables import jobs, models


class Lost(Exception):
    """The job was cancelled, or another worker has taken it."""


class Claim:
    def __init__(self, database: Database, row: Any) -> None:
        self._database = database
        self.job: Job = as_job(row)
        # None, unless the job takes its other options from the live version.
        self.given_options: dict[str, Any] | None = row.given_options
        self.crashes: int = row.crashes
        self.interruptions: int = row.interruptions
        self._held = sa.and_(
            jobs.c.id == row.id, jobs.c.state == "running", jobs.c.attempts == row.attempts
        )

    @classmethod
    def take(cls, database: Database, job_id: str, *, again: bool = False) -> Self | None:
        """Start an attempt, or give None if the job has ended.

        A job that is found running has lost its worker, unless the same worker tries `again`.
        """
        lost_worker = 0 if again else sa.case((jobs.c.state == "running", 1), else_=0)
        start = (
            jobs.update()
            .where(jobs.c.id == job_id, jobs.c.state.in_(UNFINISHED))
            .values(
                state="running",
                stage="starting",
                fraction=0.0,
                attempts=jobs.c.attempts + 1,
                interruptions=jobs.c.interruptions + lost_worker,
                started_at=sa.func.coalesce(jobs.c.started_at, database.now),
            )
        )
        with database.write() as connection:
            row = connection.execute(start.returning(jobs)).first()
        return cls(database, row) if row else None

    def check(self) -> None:
        if self._database.row(sa.select(jobs.c.id).where(self._held)) is None:
            raise Lost

    def report(self, stage: str, fraction: float) -> None:
        self._update(stage=stage, fraction=fraction)

    def use(self, settled: Settled) -> None:
        """Record the options that the job trains with from now on."""
        update = jobs.update().where(self._held).values(**settled_columns(settled))
        with self._database.engine.begin() as connection:
            row = connection.execute(update.returning(jobs)).first()
        if row is None:
            raise Lost
        self.job = as_job(row)

    def count_crash(self) -> None:
        self._update(crashes=self.crashes + 1)

    def release(self) -> None:
        self._update(state="queued", stage="queued", fraction=0.0)

    def fail(self, reason: str) -> None:
        reason = reason.encode(errors="backslashreplace").decode()
        self._update(state="failed", stage="failed", error=reason, finished_at=self._database.now)

    def succeed(
        self, connection: sa.Connection, version: int, warnings: Sequence[str] = ()
    ) -> None:
        """End the job in the transaction that adds its version."""
        live = connection.scalar(sa.select(models.c.live).where(models.c.name == self.job.model))
        ended = jobs.update().values(
            state="succeeded",
            stage="done",
            fraction=1.0,
            version=version,
            activated=live == version,
            warnings=list(warnings),
            finished_at=self._database.now,
        )
        if not connection.execute(ended.where(self._held)).rowcount:
            raise Lost

    def _update(self, **values: Any) -> None:
        if not self._database.execute(jobs.update().where(self._held).values(**values)):
            raise Lost

"""The record of each job, which alone says what state it is in."""

import hashlib
import json
import uuid
from dataclasses import asdict
from typing import Any, get_args

import sqlalchemy as sa

from app.errors import Conflict, Invalid, NotFound, TooMany
from app.schemas.common import Paging, moment
from app.schemas.jobs import UNFINISHED, Job, JobList, JobRequest, Progress, Settled, State
from app.storage.database import Database
from app.storage.datasets import no_dataset
from app.storage.queue import JobQueue
from app.storage.tables import datasets, jobs
from core.options import Options


class Jobs:
    def __init__(self, database: Database, queue: JobQueue, max_queued: int) -> None:
        self._database = database
        self._queue = queue
        self._max_queued = max_queued

    def repeated(self, request: JobRequest, idempotency_key: str | None) -> Job | None:
        """The job that this key has already made, if any."""
        with self._database.engine.connect() as connection:
            return _earlier(connection, _hashed(idempotency_key), request)

    def submit(
        self,
        request: JobRequest,
        idempotency_key: str | None = None,
        settled: Settled | None = None,
    ) -> Job:
        """`settled` adds to the request's options what it would inherit now."""
        settled, key = settled or Settled(request.options()), _hashed(idempotency_key)
        with self._database.write() as connection:
            if earlier := _earlier(connection, key, request):
                return earlier
            data = connection.scalar(
                sa.select(datasets.c.summary).where(datasets.c.id == request.dataset_id)
            )
            if data is None:
                raise no_dataset(request.dataset_id)
            settled.options.check(data["task"], data["n_outputs"])
            self._check_room(connection)
            insert = jobs.insert().values(
                **_asked(request),
                **settled_columns(settled),
                given_options=request.given() if request.only_if_better else None,
                id=uuid.uuid4().hex,
                idempotency_key=key,
                state="queued",
                stage="queued",
                fraction=0.0,
                attempts=0,
                crashes=0,
                interruptions=0,
                created_at=self._database.now,
            )
            job = as_job(connection.execute(insert.returning(jobs)).one())
            self._queue.enqueue(connection, job.id)
            return job

    def get(self, job_id: str) -> Job:
        row = self._database.row(jobs.select().where(jobs.c.id == job_id))
        if row is None:
            raise _no_job(job_id)
        return as_job(row)

    def page(self, paging: Paging, model: str | None = None) -> JobList:
        whose = sa.true() if model is None else jobs.c.model == model
        newest = jobs.select().where(whose).order_by(jobs.c.position.desc())
        rows = self._database.rows(newest.limit(paging.limit).offset(paging.offset))
        (total,) = self._database.row(sa.select(sa.func.count()).select_from(jobs).where(whose))
        return JobList(items=[as_job(row) for row in rows], total=total)

    def counts(self) -> dict[str, int]:
        rows = self._database.rows(sa.select(jobs.c.state, sa.func.count()).group_by(jobs.c.state))
        return dict.fromkeys(get_args(State), 0) | dict(rows)

    def unfinished(self) -> set[str]:
        query = sa.select(jobs.c.id).where(jobs.c.state.in_(UNFINISHED))
        return {row.id for row in self._database.rows(query)}

    def cancel(self, job_id: str) -> Job:
        """End a job. The worker that runs it sees the new state and kills the training."""
        with self._database.write() as connection:
            connection.execute(
                jobs.update()
                .where(jobs.c.id == job_id, jobs.c.state.in_(UNFINISHED))
                .values(state="cancelled", stage="cancelled", finished_at=self._database.now)
            )
        job = self.get(job_id)
        if job.state == "succeeded":
            raise Conflict(
                f"Job {job_id} has already succeeded, so it cannot be cancelled. To undo it, roll "
                f"back with PUT /models/{job.model}/live, or delete version {job.version}."
            )
        if job.state == "failed":
            raise Conflict(f"Job {job_id} has already failed, so there is nothing to cancel.")
        return job

    def delete(self, job_id: str) -> None:
        """Remove the record of a job that has ended. Its version stays."""
        this = jobs.c.id == job_id
        with self._database.write() as connection:
            state = connection.scalar(sa.select(jobs.c.state).where(this))
            if state is None:
                raise _no_job(job_id)
            if state in UNFINISHED:
                raise Conflict(
                    f"Job {job_id} is {state}. Wait for it to end, or cancel it with "
                    f"POST /jobs/{job_id}/cancel."
                )
            connection.execute(jobs.delete().where(this))

    def _check_room(self, connection: sa.Connection) -> None:
        waiting = sa.select(sa.func.count()).where(jobs.c.state == "queued")
        if connection.execute(waiting).scalar_one() >= self._max_queued:
            raise TooMany(
                f"{self._max_queued} jobs are queued, which is the limit. Wait for one to start, "
                "cancel one, or raise LANDMARK_MAX_QUEUED_JOBS."
            )


def settled_columns(settled: Settled) -> dict[str, Any]:
    return {"options": _stored(settled.options), "warnings": settled.warnings}


def _no_job(job_id: str) -> NotFound:
    return NotFound(f"There is no job '{job_id[:80]}'. GET /jobs lists the jobs.")


def _hashed(idempotency_key: str | None) -> str | None:
    return hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None


def _asked(request: JobRequest) -> dict[str, Any]:
    return request.model_dump(include={"dataset_id", "model", "activate", "only_if_better"})


def _stored(options: Options) -> dict[str, Any]:
    """The options as the database gives them back: a tuple returns as a list."""
    return dict(json.loads(json.dumps(asdict(options))))


def _earlier(connection: sa.Connection, key: str | None, request: JobRequest) -> Job | None:
    row = key and connection.execute(jobs.select().where(jobs.c.idempotency_key == key)).first()
    if not row:
        return None
    if row.given_options is not None:
        same = row.given_options == request.given()
    else:
        # A job from an earlier release lacks the options that were added since.
        same = _stored(Options()) | row.options == _stored(request.options())
    if not same or any(getattr(row, name) != value for name, value in _asked(request).items()):
        raise Invalid(
            f"This Idempotency-Key was used for job {row.id}, with another body. "
            "Send the same body to get that job, or a new key to start another."
        )
    return as_job(row)


def as_job(row: Any) -> Job:
    given = row.options if row.given_options is None else row.given_options
    return Job(
        id=row.id,
        state=row.state,
        progress=Progress(stage=row.stage, fraction=row.fraction),
        model=row.model,
        version=row.version,
        version_deleted=row.version_deleted,
        error=row.error,
        dataset_id=row.dataset_id,
        options=row.options,
        inherited=[name for name in Options.set_in(row.options) if name not in given],
        activate=row.activate,
        only_if_better=row.only_if_better,
        activated=row.activated,
        warnings=row.warnings,
        attempts=row.attempts,
        created_at=moment(row.created_at),
        started_at=row.started_at and moment(row.started_at),
        finished_at=row.finished_at and moment(row.finished_at),
    )

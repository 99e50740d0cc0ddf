"""The routes of training jobs."""

import asyncio
import time
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.dependencies import CurrentStore, IdempotencyKey
from app.api.job_checks import check_and_submit
from app.errors import problem_responses
from app.schemas.jobs import UNFINISHED, Job, JobList, JobRequest, JobsQuery, Waiting

router = APIRouter(prefix="/jobs", tags=["Jobs"])

POLL_SECONDS = 0.1

JobId = Annotated[str, Path(description="The `id` that POST /jobs gave.")]


@router.post(
    "", status_code=202, summary="Start training", responses=problem_responses(404, 429, 507)
)
def create_job(
    body: JobRequest,
    store: CurrentStore,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a job that trains a new version of a model. `Location` is where to follow it."""
    job = check_and_submit(store, body, idempotency_key)
    response.headers["Location"] = f"/jobs/{job.id}"
    _show_versions(request, [job])
    return job


@router.get("", summary="List jobs")
def list_jobs(
    query: Annotated[JobsQuery, Query()], store: CurrentStore, request: Request
) -> JobList:
    page = store.jobs.page(query, query.model)
    _show_versions(request, page.items)
    return page


@router.get("/{job_id}", summary="Follow a job", responses=problem_responses(404))
async def get_job(
    job_id: JobId, query: Annotated[Waiting, Query()], store: CurrentStore, request: Request
) -> Job:
    """The job's state and progress, at once or when it ends."""
    deadline = time.monotonic() + query.wait
    job = await run_in_threadpool(store.jobs.get, job_id)
    while job.state in UNFINISHED and (left := deadline - time.monotonic()) > 0:
        if request.app.state.draining or await request.is_disconnected():
            break
        await asyncio.sleep(min(POLL_SECONDS, left))
        job = await run_in_threadpool(store.jobs.get, job_id)
    await run_in_threadpool(_show_versions, request, [job])
    return job


@router.post("/{job_id}/cancel", summary="Cancel a job", responses=problem_responses(404, 409, 507))
def cancel_job(job_id: JobId, store: CurrentStore) -> Job:
    """Stop a queued or running job. It publishes no version."""
    return store.despite_full_disk(partial(store.jobs.cancel, job_id))


@router.delete(
    "/{job_id}",
    status_code=204,
    summary="Delete an ended job",
    responses=problem_responses(404, 409, 507),
)
def delete_job(job_id: JobId, store: CurrentStore) -> None:
    """Its version stays. Its Idempotency-Key can then start another job."""
    store.despite_full_disk(partial(store.jobs.delete, job_id))


def _show_versions(request: Request, jobs: list[Job]) -> None:
    """Whoever is told that a job succeeded must find its version in the next prediction."""
    if any(job.state == "succeeded" for job in jobs):
        request.app.state.registry.refresh()

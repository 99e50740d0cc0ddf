"""List, follow and cancel training jobs."""

import time
from typing import Annotated, Any

import typer

from app.cli.connection import Connection, Refused, Unreachable, route
from app.cli.flags import AsJson, JobId, with_flags
from app.cli.listing import Limit, local_time, print_list
from app.cli.models import print_quality
from app.cli.progress import progress_bar
from app.cli.terminal import CommandError, count, print_json, say, say_command, warn
from core.options import Options, spell

Job = dict[str, Any]

_UNFINISHED = ("queued", "running")
# A job outlives a restart of the service, so its watcher does too.
_PATIENCE_SECONDS = 60


def jobs(
    service: Connection,
    limit: Limit = 20,
    as_json: AsJson = False,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Only its jobs.")] = None,
) -> None:
    """List the training jobs, newest first."""
    columns = {
        "id": lambda job: job["id"],
        "model": lambda job: job["model"],
        "state": lambda job: job["state"],
        "submitted": lambda job: local_time(job["created_at"]),
        "detail": _detail,
    }
    print_list(service.items("/jobs", limit, model=model), "jobs", columns, as_json)


def watch(service: Connection, job_id: JobId, as_json: AsJson = False) -> None:
    """Follow a job to its end. Ctrl-C leaves it running."""
    try:
        job = follow(service, service.get(route("jobs", job_id)))
    except KeyboardInterrupt:
        stop = service.command("cancel", job_id)
        raise CommandError(f"Job {job_id} goes on; `{stop}` stops it.", 130) from None
    print_outcome(service, job, as_json)


def cancel(service: Connection, job_id: JobId, as_json: AsJson = False) -> None:
    """Cancel a queued or running job."""
    job = request_cancel(service, job_id)
    if job["state"] != "cancelled":
        raise CommandError(fate(job))
    if as_json:
        print_json(job)
    else:
        say(fate(job))


def request_cancel(service: Connection, job_id: str) -> Job:
    """Cancel the job, and return it as it then stands: it may have ended first."""
    try:
        return service.call("POST", route("jobs", job_id, "cancel"), timeout=30)
    except Refused as refusal:
        if refusal.status != 409:
            raise
        return service.get(route("jobs", job_id))


def fate(job: Job) -> str:
    if job["state"] == "succeeded":
        return f"Job {job['id']} had already made version {job['version']} of {job['model']}."
    if job["state"] == "failed":
        return f"Job {job['id']} failed: {job['error']}"
    return f"Job {job['id']} is {job['state']}; it has made no version of {job['model']}."


def follow(service: Connection, job: Job) -> Job:
    last_reply = time.monotonic()
    with progress_bar() as advance:
        while job["state"] in _UNFINISHED:
            if job["state"] == "queued":
                advance("Waiting for a worker", None)
            else:
                stage = job["progress"]["stage"]
                advance(stage[:1].upper() + stage[1:], job["progress"]["fraction"])
            try:
                job = service.call("GET", route("jobs", job["id"]), params={"wait": 1}, timeout=30)
                last_reply = time.monotonic()
            except (Unreachable, Refused) as error:
                if isinstance(error, Refused) and error.status < 500:
                    raise
                if time.monotonic() - last_reply > _PATIENCE_SECONDS:
                    resume = service.command("watch", job["id"])
                    raise CommandError(f"{error} The job is kept; `{resume}` follows it.") from None
                advance("Waiting for the service to answer again", None)
                time.sleep(1)
    return job


def print_outcome(service: Connection, job: Job, as_json: bool) -> None:
    """Print what a finished job made, ending with the verdict. Any other end is an error."""
    if job["state"] != "succeeded":
        if as_json:
            print_json(job)
        raise CommandError(fate(job))
    name, version = job["model"], job["version"]
    if job.get("version_deleted"):
        if as_json:
            print_json({**job, "report": None})
        else:
            say(f"Job {job['id']} made version {version} of {name}, which has since been deleted.")
        return
    report = service.get(route("models", name, "report"), version=version)
    warnings = [with_flags(warning, Options) for warning in job["warnings"]]
    if as_json:
        print_json({**job, "report": report})
        warn(warnings)
        return
    model = service.get(route("models", name), version=version)
    n_outputs = count(len(model["output_names"]), "output")
    size = f"{count(model['n_landmarks'], 'landmark')} for {n_outputs}"
    if model["live_version"] == version:
        say(f"{name} version {version} is live: {size}.", "bold green")
    else:
        say(f"{name} version {version} is ready: {size}. To make it live:", "bold")
        say_command(service.command("promote", name, str(version)))
    # A service of an earlier release inherits nothing, and does not say so.
    if kept := [spell(option, job["options"][option]) for option in job.get("inherited", [])]:
        say(with_flags(f"Kept from the version that was live: {', '.join(kept)}.", Options))
    say()
    print_quality(report)
    say(report["verdict"], "bold")
    warn(warnings)


def _detail(job: Job) -> str:
    if job["state"] == "running":
        return f"{job['progress']['fraction']:.0%} {job['progress']['stage']}"
    if job["state"] == "succeeded":
        return f"version {job['version']}" + " (deleted)" * job.get("version_deleted", False)
    return job["error"] or ""

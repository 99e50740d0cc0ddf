"""`landmark train`: from a file to a live model."""

import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.connection import Connection, Refused, Unreachable, route
from app.cli.datasets import check_source, upload
from app.cli.flags import AsJson, flags_from, given, with_flags
from app.cli.jobs import Job, fate, follow, print_outcome, request_cancel
from app.cli.terminal import CommandError, count, note, print_json, say, say_command, warn
from app.ingest.read_options import ReadOptions
from app.schemas.names import check_model_name
from core.options import Options

_JOB = "Training"


@flags_from(Options, _JOB)
@flags_from(ReadOptions, "Reading the file")
def train(
    service: Connection,
    model: Annotated[
        str, typer.Option("--model", "-m", metavar="NAME", help="The model that gets a version.")
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The data, or - for stdin.")
    ] = None,
    dataset_id: Annotated[
        str | None,
        typer.Option("--dataset", metavar="ID", help="Instead of FILE: an earlier upload."),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="TEXT", help="The data set's name, if not the file's."),
    ] = None,
    activate: Annotated[bool, typer.Option(help="Make the new version live.")] = True,
    only_if_better: Annotated[
        bool,
        typer.Option(
            "--only-if-better",
            help="Make it live only if it is compatible and not measurably worse. Options that "
            "are not given are the live version's.",
        ),
    ] = False,
    unset: Annotated[
        list[str] | None,
        typer.Option("--unset", metavar="OPTION,...", help="Give these options their defaults."),
    ] = None,
    wait: Annotated[bool, typer.Option(help="Follow the job to its end.")] = True,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Upload a file, train on it, and say how good the model is. Ctrl-C cancels the job."""
    options, fields = given(Options, flags), given(ReadOptions, flags)
    options |= _defaults(unset or [], options)
    # Whatever can be refused before a long upload is refused now.
    check_model_name(model)
    Options(**options)
    check_source(file, dataset_id, fields)
    service.get("/jobs", limit=0)

    if file is None:
        dataset = service.get(route("datasets", dataset_id or ""))
    else:
        try:
            dataset = upload(service, file, {**fields, **({"name": name} if name else {})})
        except KeyboardInterrupt:
            raise CommandError("The upload was stopped, and no job was started.", 130) from None
    _describe(dataset)

    body = {"dataset_id": dataset["id"], "model": model, "activate": activate, **options}
    body |= {"only_if_better": True} if only_if_better else {}
    job = _run(service, body, wait, uploaded=file is not None)
    if wait:
        print_outcome(service, job, as_json)
    elif as_json:
        print_json(job)
    else:
        say(f"Job {job['id']} is {job['state']}. To follow it:")
        say_command(service.command("watch", job["id"]))


def _defaults(unset: list[str], options: dict[str, Any]) -> dict[str, Any]:
    defaults = asdict(Options())
    names = [name.strip(" -").replace("-", "_") for text in unset for name in text.split(",")]
    for name in names:
        if name not in defaults:
            listed = ", ".join(defaults).replace("_", "-")
            raise CommandError(f"--unset has {name!r:.80}, which is no option; use {listed}.", 2)
        if name in options:
            raise CommandError(f"--{name.replace('_', '-')} is both given and unset; keep one.", 2)
    return {name: defaults[name] for name in names}


def _describe(dataset: dict[str, Any]) -> None:
    outputs = "label" if dataset["task"] == "classification" else "numeric output"
    note(
        f"{dataset['name']}: {count(dataset['n_rows'], 'row')}, "
        f"{count(dataset['n_features'], 'feature')}, {count(dataset['n_outputs'], outputs)}; "
        f"data set {dataset['id']}"
    )
    warn(with_flags(warning, ReadOptions) for warning in dataset["warnings"])


def _run(service: Connection, body: dict[str, Any], wait: bool, uploaded: bool) -> Job:
    headers = {"Idempotency-Key": uuid.uuid4().hex}

    def submit() -> Job:
        try:
            return service.call("POST", "/jobs", json=body, headers=headers, timeout=60)
        except Refused:
            if uploaded:
                # Or each attempt at the right options would leave a copy of the data behind.
                with suppress(CommandError):
                    service.call("DELETE", route("datasets", body["dataset_id"]))
            raise

    job = None
    try:
        job = submit()
        return follow(service, job) if wait else job
    except KeyboardInterrupt:
        try:
            # If the first request got through, repeating it gives the same job.
            job = request_cancel(service, (job or submit())["id"])
        except (Unreachable, Refused, KeyboardInterrupt):
            listing = service.command("jobs")
            message = f"The job could not be cancelled and may go on; `{listing}` shows it."
            raise CommandError(message, 130) from None
        kept = f"The data is kept: train on it again with --dataset {body['dataset_id']}."
        raise CommandError(f"{fate(job)} {kept}", 130) from None

"""Delete a model, a version, a data set or a job, and prune."""

from typing import Annotated

import typer

from app.cli.connection import Connection, route
from app.cli.flags import AsJson
from app.cli.terminal import CommandError, count, print_json, say, warn


def delete(
    service: Connection,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model, with all its versions.")
    ] = None,
    version: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only this version of the model.")
    ] = None,
    dataset: Annotated[str | None, typer.Option(metavar="ID", help="A data set.")] = None,
    job: Annotated[str | None, typer.Option(metavar="ID", help="An ended job's record.")] = None,
    as_json: AsJson = False,
) -> None:
    """Delete a model, one of its versions, a data set or an ended job, for good."""
    given = {"model": name, "dataset": dataset, "job": job}
    chosen = {kind: it for kind, it in given.items() if it is not None}
    if len(chosen) != 1:
        raise CommandError("Give one thing to delete: a model's NAME, --dataset ID or --job ID.", 2)
    if version and name is None:
        raise CommandError("--version is a model's; give its NAME, or leave it out.", 2)
    ((kind, which),) = chosen.items()
    service.call("DELETE", route(f"{kind}s", which), params={"version": version})
    if as_json:
        print_json({"deleted": chosen | ({"version": version} if version else {})})
    else:
        part = f"version {version} of " if version else ""
        say(f"Deleted {part}{kind.replace('dataset', 'data set')} {which}.")


def prune(
    service: Connection,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The model. Without one, only unused files go."),
    ] = None,
    keep: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many stay, besides an older live one."),
    ] = None,
    datasets: Annotated[
        bool, typer.Option("--datasets", help="Also the data sets that only those versions used.")
    ] = False,
    jobs: Annotated[
        bool, typer.Option("--jobs", help="Also the ended jobs that have no stored version.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Remove a model's old versions, and the files of pretrained models that nothing uses."""
    if name is not None and keep is None:
        raise CommandError(f"Say how many of the newest versions of {name} stay, with --keep N.", 2)
    if name is None and (keep or datasets):
        raise CommandError("--keep and --datasets are about one model; give its NAME.", 2)
    body = {"model": name, "keep": keep, "datasets": datasets, "jobs": jobs}
    pruned = service.call("POST", "/prune", json=body)
    if as_json:
        print_json(pruned)
    else:
        counts = {
            "version": len(pruned["versions"]),
            "data set": len(pruned["datasets"]),
            "job": pruned["n_jobs"],
            "encoder file": pruned["n_encoder_files"],
        }
        removed = ", ".join(count(n, noun) for noun, n in counts.items() if n)
        say(f"Removed {removed}." if removed else "There was nothing to remove.")
    warn(pruned["warnings"])

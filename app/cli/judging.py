"""Judge versions on a file: one alone, two side by side, or before one goes live."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from app.cli.connection import Connection, Refused, route
from app.cli.datasets import check_source, upload
from app.cli.flags import AsJson, ModelName, Version, flags_from, given, with_flags
from app.cli.local_files import seekable
from app.cli.terminal import CommandError, count, note, print_json, print_table, say, warn
from app.ingest.read_options import ReadOptions

File = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="Rows with their true outputs, or - for stdin."),
]
DatasetId = Annotated[
    str | None, typer.Option("--dataset", metavar="ID", help="Instead of FILE: an earlier upload.")
]

_reading_flags = flags_from(
    ReadOptions, "Reading the file, by default as in training", without=("extends", "like")
)


@_reading_flags
def evaluate(
    service: Connection,
    name: ModelName,
    file: File = None,
    dataset_id: DatasetId = None,
    version: Version = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Measure a model on a file that holds the true outputs."""
    model = service.get(route("models", name), version=version)
    with _rows(service, [model], file, dataset_id, flags) as rows:
        body = {"dataset_id": rows, "version": model["version"]}
        reply = service.call("POST", route("models", name, "evaluate"), json=body)
    if as_json:
        print_json(reply)
    else:
        say(f"{name} version {reply['version']} on {count(reply['n_rows'], 'row')}", "bold")
        print_table(["metric", "value"], reply["metrics"].items())
        if reply.get("seen"):
            lines = ([key, *reply[key].values()] for key in ("seen", "unseen"))
            print_table(["terms", *reply["seen"]], lines)
    warn(reply.get("warnings", []))


@_reading_flags
def compare(
    service: Connection,
    name: ModelName,
    first: Annotated[
        int, typer.Argument(metavar="V1", min=1, help="The version to judge against.")
    ],
    second: Annotated[int, typer.Argument(metavar="V2", min=1, help="The version to judge.")],
    file: File = None,
    dataset_id: DatasetId = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Say which of two versions is better, on rows that neither was fitted on."""
    reply = _compare(service, name, [first, second], file, dataset_id, flags)
    if as_json:
        print_json(reply)
    else:
        _print_comparison(reply)
    warn(reply["warnings"])


def promote(
    service: Connection,
    name: ModelName,
    version: Annotated[int, typer.Argument(metavar="VERSION", help="The version to make live.")],
    judge: Annotated[
        Path | None,
        typer.Option(
            "--only-if-better",
            metavar="FILE",
            help="Only if it is compatible with the live version, and not measurably worse on "
            "this file's rows.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a version live: a newer one, or an older one to roll back."""
    if judge is not None:
        _check_better(service, name, version, judge)
    reply = service.call("PUT", route("models", name, "live"), json={"version": version})
    if as_json:
        print_json(reply)
    else:
        say(f"{name} version {version} is live.")


def _check_better(service: Connection, name: str, version: int, file: Path) -> None:
    live = service.get(route("models", name), version=version)["live_version"]
    if live in (None, version):
        return
    reply = _compare(service, name, [live, version], file, None, {})
    warn(reply["warnings"])
    if not reply["compatible"]:
        raise CommandError(
            f"Version {live} stays live: version {version} is not compatible with it."
        )
    if reply["better"] == live or reply["p_value"] is None:
        raise CommandError(f"Version {live} stays live. {reply['verdict']}")
    note(reply["verdict"])


def _compare(
    service: Connection,
    name: str,
    versions: list[int],
    file: Path | None,
    dataset_id: str | None,
    flags: dict[str, Any],
) -> dict[str, Any]:
    # Asking for both refuses a wrong number before a long upload.
    described = [service.get(route("models", name), version=version) for version in versions]
    with _rows(service, described[::-1], file, dataset_id, flags) as rows:
        body = {"dataset_id": rows, "versions": versions}
        return dict(service.call("POST", route("models", name, "compare"), json=body))


def _print_comparison(reply: dict[str, Any]) -> None:
    titles = [f"version {it['version']}" for it in reply["versions"]]
    first, second = (it["metrics"] for it in reply["versions"])
    rows = ((key, first.get(key), value) for key, value in second.items())
    print_table([f"on {count(reply['n_rows'], 'row')}", *titles], rows)
    say()
    if changed := reply["outputs"]:
        say(f"The outputs whose {changed[0]['metric']} changed most", "bold")
        changes = ([it["name"], it["support"], *it["values"], it["change"]] for it in changed)
        print_table(["output", "rows", *titles, "change"], changes)
        say()
    say(reply["verdict"], "bold")


@contextmanager
def _rows(
    service: Connection,
    versions: list[dict[str, Any]],
    file: Path | None,
    dataset_id: str | None,
    flags: dict[str, Any],
) -> Iterator[str]:
    """The id of a data set with the rows. One that is uploaded here is removed afterwards."""
    fields = given(ReadOptions, flags)
    check_source(file, dataset_id, fields)
    if file is None:
        yield dataset_id or ""
        return
    with seekable(file) as source:
        as_trained = _like(service, versions) or _by_names(service, versions[0], source, fields)
        dataset = upload(service, source, as_trained | fields)
    try:
        warn(with_flags(warning, ReadOptions) for warning in dataset["warnings"])
        yield dataset["id"]
    finally:
        with suppress(CommandError):
            service.call("DELETE", route("datasets", dataset["id"]))


def _like(service: Connection, versions: list[dict[str, Any]]) -> dict[str, Any]:
    """The upload field that reads a file as the first of their data sets that is left was read."""
    for version in versions:
        try:
            return {"like": service.get(route("datasets", version["dataset_id"]))["id"]}
        except Refused as refusal:
            if refusal.status != 404:
                raise
    return {}


def _by_names(
    service: Connection, model: dict[str, Any], file: Path, fields: dict[str, Any]
) -> dict[str, Any]:
    """The upload fields that find the model's outputs in a file, with no data set to go by."""
    series = {"lags": model["lags"]} if model["lags"] else {}
    if ReadOptions(**fields).names_outputs:
        return series
    preview = upload(service, file, fields, to="/datasets/preview")
    if preview["outputs_in_file"]:
        return series
    # A category's outputs are named COLUMN=VALUE.
    outputs = {part for name in model["output_names"] for part in (name, name.partition("=")[0])}
    inputs = set(model["feature_names"])
    others = [column["name"] for column in preview["columns"] if column["name"] not in inputs]
    if targets := [name for name in others if name in outputs]:
        return series | {"targets": orjson.dumps(targets).decode()}
    tags = [name for name in others if name in preview["likely_tags"]] or others
    if model["task"] == "classification" and len(tags) == 1:
        note(f"The training data is gone, so column {tags[0]!r} is taken to hold the tags.")
        return series | {"tags": orjson.dumps(tags).decode()}
    # The refusal then says which fields name the outputs.
    return series

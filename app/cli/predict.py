"""`landmark predict`: stream a file through /predict."""

import re
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from app.cli.connection import Connection, Refused, route
from app.cli.flags import AsJson, ModelName, Version, flags_from, given
from app.cli.local_files import replacing, seekable
from app.cli.prediction_input import Batch, read_batches
from app.cli.prediction_output import Reply, write_csv, write_json
from app.cli.progress import progress_bar
from app.cli.terminal import CommandError, count, note, print_json
from app.ingest.read_options import ReadOptions

_REPLY_KEYS = {
    "predictions": ["predictions"],
    "scores": ["scores"],
    "labels": ["labels"],
    "top": ["top"],
    "intervals": ["lower", "upper"],
}
# The model settles these: it knows its outputs and the kind of each column.
_FIXED_BY_TRAINING = ("targets", "labels_file", "y_file", "tags", "lags", "types")


@flags_from(ReadOptions, "Reading the file", without=_FIXED_BY_TRAINING)
def predict(
    service: Connection,
    name: ModelName,
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Rows in any format that uploads take; - for stdin."),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.csv", help="Write here, not to stdout."),
    ] = None,
    include: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help=f"What to write: {', '.join(_REPLY_KEYS)}.",
            show_default="predictions",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Copy this column of FILE, such as an id. Repeatable."),
    ] = None,
    top_k: Annotated[int, typer.Option(min=1, metavar="N", help="How many `top` lists.")] = 5,
    coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of true values within `intervals`.")
    ] = 0.9,
    known: Annotated[
        bool,
        typer.Option("--known", help="Take the outputs in FILE as measured, and fill in the rest."),
    ] = False,
    version: Version = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Predict for each row of a file, and write CSV."""
    parts = _parts(",".join(include or ["predictions"]))
    keep = list(dict.fromkeys(keep or []))
    keys = (["kept"] if keep else []) + [key for part in parts for key in _REPLY_KEYS[part]]
    output = None if str(output) == "-" else output
    if output and output.is_file() and file.exists() and output.samefile(file):
        raise CommandError(f"--output would replace the input {file}; choose another name.", 2)
    model = service.get(route("models", name), version=version)
    # The version is pinned, so a promotion halfway through the file cannot mix two models.
    head = {"model": name, "version": model["version"]}
    request = {**head, "include": parts, "top_k": top_k, "coverage": coverage}
    n_rows = 0

    def replies(batches: Iterable[Batch], show_progress: bool) -> Generator[Reply, None, None]:
        nonlocal n_rows
        with ExitStack() as stack:
            advance = stack.enter_context(progress_bar(logged=False)) if show_progress else None
            for batch in batches:
                for reply in _ask(service, request, batch, n_rows, file):
                    n_rows += len(reply[keys[0]])
                    yield reply
                if advance:
                    advance(f"{count(n_rows, 'row')} predicted", None)

    with ExitStack() as stack:
        source = stack.enter_context(seekable(file))
        target = stack.enter_context(replacing(output)) if output else sys.stdout.buffer
        batches = read_batches(source, ReadOptions(**given(ReadOptions, flags)), model, known, keep)
        stream = replies(batches, show_progress=not target.isatty())
        stack.callback(stream.close)
        if as_json and not output:
            write_json(target, stream, keys, head)
        else:
            write_csv(target, stream, keys, model["output_names"], top_k, keep)
        target.flush()
    if output and as_json:
        print_json({**head, "n_rows": n_rows, "output": str(output)})
    elif output:
        note(f"Wrote {count(n_rows, 'row')} from {name} version {model['version']} to {output}.")


def _parts(include: str) -> list[str]:
    parts = list(dict.fromkeys(part.strip() for part in include.split(",")))
    for part in parts:
        if part not in _REPLY_KEYS:
            raise CommandError(f"--include has {part!r}; use any of {', '.join(_REPLY_KEYS)}.", 2)
    return parts


def _ask(
    service: Connection, request: dict[str, Any], batch: Batch, rows_before: int, file: Path
) -> Iterator[Reply]:
    """Predict one batch; in halves, if it is past one of the service's limits."""
    size = len(next(iter(batch.values())))
    rows = {key: value for key, value in batch.items() if key != "kept"}
    try:
        reply = service.call(
            "POST",
            "/predict",
            content=orjson.dumps({**request, **rows}),
            headers={"Content-Type": "application/json"},
        )
    except Refused as refusal:
        if refusal.status != 413 or size == 1:
            raise CommandError(_placed(str(refusal), rows_before, file)) from None
        for half in (slice(0, size // 2), slice(size // 2, size)):
            part = {key: value[half] for key, value in batch.items()}
            yield from _ask(service, request, part, rows_before + half.start, file)
    else:
        yield {**reply, "kept": batch.get("kept")}


def _placed(message: str, rows_before: int, file: Path) -> str:
    """The service counts rows from 0 within one call; the user counts from 1 within the file."""
    return re.sub(
        r"^Row (\d+)", lambda row: f"{file}, data row {rows_before + int(row[1]) + 1:,}", message
    )

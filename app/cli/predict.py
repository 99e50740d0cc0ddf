"""`landmark predict`: send a file to the service, and write the predictions that come back."""

import json
import sys
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from app.cli.connection import Connection, route
from app.cli.flags import AsJson, ModelName, Version, flags_from, given, with_flags
from app.cli.local_files import WatchedFile, replacing, seekable
from app.cli.progress import progress_bar
from app.cli.terminal import CommandError, count, note, print_json, printable
from app.ingest.read_options import ReadOptions
from app.schemas.predictions import CSV, JSON, PARQUET, READING_FIELDS
from core.reply_parts import REPLY_PARTS

_FIXED_BY_TRAINING = [each.name for each in fields(ReadOptions) if each.name not in READING_FIELDS]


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
        typer.Option(
            "--output", "-o", metavar="OUT.csv", help="Write here; as Parquet if named .parquet."
        ),
    ] = None,
    include: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help=f"What to write: {', '.join(REPLY_PARTS)}.",
            show_default="predictions",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Copy this column of FILE, such as an id. Repeatable."),
    ] = None,
    top_k: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many `top` lists.", show_default="5")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="SCORE", help="The least score at which a label is on.", show_default="as tuned"
        ),
    ] = None,
    coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of true values within `intervals`.")
    ] = 0.9,
    known: Annotated[
        bool,
        typer.Option("--known", help="Take the outputs in FILE as measured, and fill in the rest."),
    ] = False,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Never give this label. Repeatable.")
    ] = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Leave suspect readings out, and fill them in.")
    ] = False,
    forecast: Annotated[
        bool | None,
        typer.Option(
            help="For a series: write the steps after FILE's last row, with their times, and not "
            "the next row for each run of rows.",
            show_default="if the horizon is above 1",
        ),
    ] = None,
    version: Version = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Predict for each row of a file, and write CSV."""
    form = given(ReadOptions, flags)
    ReadOptions(**form)
    form |= {"include": _parts(include), "coverage": coverage, "known": known}
    form |= {"keep": json.dumps(keep)} if keep else {}
    form |= {"exclude": json.dumps(exclude)} if exclude else {}
    optional = {"top_k": top_k, "threshold": threshold, "forecast": forecast}
    optional |= {"repair": True} if repair else {}
    form |= {name: value for name, value in optional.items() if value is not None}
    output = None if str(output) == "-" else output
    if output and output.is_file() and file.exists() and output.samefile(file):
        raise CommandError(f"--output would replace the input {file}; choose another name.", 2)
    model = service.get(route("models", name), version=version)
    if model["lags"] and (known or keep):
        flag = "--known" if known else "--keep"
        raise CommandError(f"This model forecasts the rows after FILE's; leave out {flag}.", 2)
    accept = JSON if as_json and not output else CSV
    accept = PARQUET if output and output.suffix.lower() == ".parquet" else accept
    with ExitStack() as stack:
        source = stack.enter_context(seekable(file))
        target = stack.enter_context(replacing(output)) if output else sys.stdout.buffer
        with progress_bar(logged=False) as advance:

            def on_read(fraction: float) -> None:
                advance(*(("Uploading", fraction) if fraction < 1 else ("Predicting", None)))

            request = service.stream(
                "POST",
                route("models", name, "predictions"),
                params={"version": version},
                data=form,
                files={"file": ("rows", stack.enter_context(WatchedFile(source, on_read)))},
                headers={"Accept": accept},
            )
            reply = stack.enter_context(request)
        warnings = json.loads(reply.headers["Landmark-Warnings"])
        for warning in warnings:
            note(f"Warning: {with_flags(warning, ReadOptions)}", "yellow")
        copy_reply(reply, target)
    n_rows, version = (int(reply.headers[f"Landmark-{key}"]) for key in ("Rows", "Version"))
    if output and as_json:
        summary = {"model": name, "version": version, "n_rows": n_rows, "output": str(output)}
        print_json(summary | {"warnings": warnings})
    elif output:
        note(f"Wrote {count(n_rows, 'row')} from {name} version {version} to {output}.")


def _parts(include: list[str] | None) -> str:
    parts = [part.strip() for part in ",".join(include or ["predictions"]).split(",")]
    for part in parts:
        if part not in REPLY_PARTS:
            raise CommandError(f"--include has {part!r}; use any of {', '.join(REPLY_PARTS)}.", 2)
    return ",".join(parts)


def copy_reply(reply: Any, target: BinaryIO) -> None:
    if target.isatty():
        # Names and kept cells come from users' files, and must not steer the terminal.
        blocks = (f"{printable(line)}\n".encode() for line in reply.iter_lines())
    else:
        blocks = reply.iter_bytes()
    for block in blocks:
        target.write(block)
    target.flush()

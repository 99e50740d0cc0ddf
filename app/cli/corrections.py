"""`landmark review` and `landmark export`: find doubtful rows, and get rows back to correct."""

import csv
import io
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.connection import Connection, route
from app.cli.flags import AsJson, ModelName, Version
from app.cli.listing import Limit
from app.cli.local_files import replacing
from app.cli.predict import copy_reply
from app.cli.terminal import CommandError, count, note, print_json, print_table, say, warn
from app.schemas.predictions import CSV, PARQUET


def review(
    service: Connection,
    name: ModelName,
    limit: Limit = 20,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.csv", help="Write these rows, to correct."),
    ] = None,
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """List the training rows whose labels are most likely wrong."""
    reply = service.get(route("models", name, "review"), limit=limit, version=version)
    if as_json:
        print_json(reply)
    else:
        _print_review(reply)
    if output:
        _write_rows(service, reply, output)


def export(
    service: Connection,
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="The data set.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.csv", help="Write here; as Parquet if named .parquet."
        ),
    ] = None,
) -> None:
    """Write a data set's rows as CSV, fit to be uploaded again."""
    output = None if str(output) == "-" else output
    accept = PARQUET if output and output.suffix.lower() == ".parquet" else CSV
    with ExitStack() as stack:
        path = route("datasets", dataset_id, "rows")
        reply = stack.enter_context(service.stream("GET", path, headers={"Accept": accept}))
        for warning in json.loads(reply.headers["Landmark-Warnings"]):
            note(f"Warning: {warning}", "yellow")
        copy_reply(reply, stack.enter_context(replacing(output)) if output else sys.stdout.buffer)


def _print_review(reply: dict[str, Any]) -> None:
    def named(labels: list[str]) -> str:
        return " | ".join(reply["labels"].get(it, it) for it in labels)

    items, total = reply["items"], count(reply["total"], "row")
    say(f"{reply['model']} version {reply['version']}: the most doubtful of {total}", "bold")
    rows = (
        (it["row"], it["id"], it["score"], named(it["given"]), named(it["suggested"]))
        for it in items
    )
    print_table(["row", "id", "score", "given", "suggested"], rows)


def _write_rows(service: Connection, reply: dict[str, Any], output: Path) -> None:
    dataset_id, items = reply["dataset_id"], reply["items"]
    if any(it["id"] is None for it in items):
        raise CommandError(
            "Some of these rows have no id, so a corrected row could not replace them. Correct "
            f"the whole data set, from `{service.command('export', dataset_id)}`, and upload it "
            "with --row-id."
        )
    with service.stream("GET", route("datasets", dataset_id, "rows")) as response:
        text = response.read().decode()
        warn(json.loads(response.headers["Landmark-Warnings"]))
    csv.field_size_limit(2**31 - 1)
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    chosen = io.StringIO()
    # Quoted, since a spreadsheet may split at semicolons too.
    writer = csv.writer(chosen, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([header, *(rows[it["row"]] for it in items)])
    with replacing(output) as file:
        file.write(chosen.getvalue().encode())
    words = "train", str(output), "--model", reply["model"], "--extends", dataset_id
    note(f"Wrote {count(len(items), 'row')} to {output}. Correct their labels, and then run:")
    note(service.command(*words, "--only-if-better"))

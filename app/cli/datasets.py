"""Upload and list data sets."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from app.cli.connection import Connection
from app.cli.flags import AsJson
from app.cli.listing import Limit, local_time, print_list
from app.cli.local_files import WatchedFile, seekable
from app.cli.progress import progress_bar
from app.cli.terminal import CommandError
from app.ingest.read_options import ReadOptions


def datasets(service: Connection, limit: Limit = 50, as_json: AsJson = False) -> None:
    """List the data sets, newest first."""
    columns = {
        "id": lambda item: item["id"],
        "name": lambda item: item["name"],
        "task": lambda item: item["task"],
        "rows": lambda item: item["n_rows"],
        "features": lambda item: item["n_features"],
        "outputs": lambda item: item["n_outputs"],
        "uploaded": lambda item: local_time(item["created_at"]),
    }
    print_list(service.items("/datasets", limit), "data sets", columns, as_json)


def check_source(file: Path | None, dataset_id: str | None, fields: dict[str, Any]) -> None:
    """Refuse, before a long upload, whatever can be refused of FILE, --dataset and the fields."""
    ReadOptions(**fields)
    if (file is None) == (dataset_id is None):
        raise CommandError("Give either a FILE to upload, or --dataset ID of an earlier upload.", 2)
    if dataset_id is not None and fields:
        flag = next(iter(fields)).replace("_", "-")
        raise CommandError(f"--{flag} says how to read a file; leave it out with --dataset.", 2)


def upload(
    service: Connection, path: Path, fields: dict[str, Any], to: str = "/datasets"
) -> dict[str, Any]:
    with ExitStack() as stack:
        source = stack.enter_context(seekable(path))
        advance = stack.enter_context(progress_bar())
        name = source.name.encode(errors="replace").decode()

        def on_read(fraction: float) -> None:
            if fraction < 1:
                advance(f"Uploading {name}", fraction)
            else:
                advance(f"Reading {name}", None)

        on_read(0)
        files: dict[str, Any] = {"file": (name, stack.enter_context(WatchedFile(source, on_read)))}
        for field, value in fields.items():
            if isinstance(value, Path):
                files[field] = stack.enter_context(stack.enter_context(seekable(value)).open("rb"))
        form = {field: value for field, value in fields.items() if field not in files}
        return service.call("POST", to, data=form, files=files)

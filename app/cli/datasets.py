"""Upload and list data sets."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from app.cli.connection import Connection
from app.cli.flags import AsJson
from app.cli.listing import Limit, local_time, print_list
from app.cli.local_files import WatchedFile, seekable
from app.cli.progress import progress_bar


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


def upload(service: Connection, path: Path, fields: dict[str, Any]) -> dict[str, Any]:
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
        return service.call("POST", "/datasets", data=form, files=files)

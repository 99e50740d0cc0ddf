"""Print one of the service's lists."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Annotated, Any

import typer

from app.cli.terminal import Cell, note, print_json, print_table, say

Limit = Annotated[int, typer.Option(min=1, metavar="N", help="Show at most this many.")]


def print_list(
    page: dict[str, Any], noun: str, columns: Mapping[str, Callable[[Any], Cell]], as_json: bool
) -> None:
    items = page["items"]
    if as_json:
        print_json(page)
    elif not items:
        say(f"No {noun} yet. Start with `landmark train FILE --model NAME`.")
    else:
        print_table(list(columns), ([cell(item) for cell in columns.values()] for item in items))
        if len(items) < page["total"]:
            note(f"These are the newest {len(items)} of {page['total']}; --limit shows more.")


def local_time(timestamp: str) -> str:
    return f"{datetime.fromisoformat(timestamp).astimezone():%Y-%m-%d %H:%M}"

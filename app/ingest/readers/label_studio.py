"""What labelling tools wrap around a task's data and its labels."""

import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from app.ingest.frame import Frame, spelled, string_cells
from app.ingest.patterns import as_field
from app.ingest.read_options import ReadOptions
from core.data.dates import parse_date
from core.data.names import NameIndex, list_names
from core.errors import InputError

# They describe the work of labelling, so a row to predict has none of them.
_BOOKKEEPING = ("annotator", "annotation_id", "created_at", "updated_at", "lead_time")
# For each tool: the columns by which its export is known, and those that are no features.
_ADDED = {
    "Label Studio": (_BOOKKEEPING, (*_BOOKKEEPING, "agreement")),
    "doccano": (("id", "text", "label", "Comments"), ("Comments",)),
}
_NONE = "Label Studio tasks with no annotation were skipped."
_SEVERAL = "Label Studio tasks with several annotations were read by their latest."
_LISTED = re.compile(r'^$|^\{"|^\[["{\]]|\|')


def plain_record(
    record: dict[str, Any], warnings: list[str], to_predict: bool
) -> dict[str, Any] | None:
    """A task of a full export as one of the short export; None for one that nobody labelled."""
    is_task = isinstance(record.get("data"), dict) and isinstance(record.get("annotations"), list)
    if not is_task or not all("result" in it for it in _objects(record["annotations"])):
        nested = dict in map(type, record.values())
        return {key: _choices(value) for key, value in record.items()} if nested else record
    if to_predict:
        return {"id": record.get("id"), **record["data"]}
    done = [it for it in _objects(record["annotations"]) if not it.get("was_cancelled")]
    if len(done) != 1 and (warning := _SEVERAL if done else _NONE) not in warnings:
        warnings.append(warning)
    done.sort(key=lambda it: str(it.get("created_at") or ""))
    if not done:
        return None
    results = (it for it in _objects(done[-1].get("result")) if isinstance(it.get("value"), dict))
    labels = {str(it.get("from_name")): _choices(it["value"]) for it in results}
    return {"id": record.get("id"), **record["data"], **labels}


def _objects(value: Any) -> list[dict[str, Any]]:
    return [it for it in value if isinstance(it, dict)] if isinstance(value, list) else []


def _choices(value: Any) -> Any:
    if type(value) is dict and len(value) == 1 and isinstance(value.get("choices"), list):
        return value["choices"]
    return value


def labelled_tasks(frame: Frame, options: ReadOptions) -> Frame:
    """A short export as the full one reads: it has a row for each annotation, and for none."""
    if not set(_BOOKKEEPING) <= set(frame.names) or frame.block is not None:
        return frame

    def column(name: str) -> list[Any]:
        return spelled(frame.column(frame.names.index(name))).to_pylist()

    done = [i for i, annotation in enumerate(column("annotation_id")) if annotation]
    if not done:
        raise InputError("No task of this Label Studio export has an annotation; label some.")
    tasks = column("id") if "id" in frame.names else [None] * frame.n_rows
    times = [parse_date(time or "") or 0 for time in column("created_at")]
    # Among equal times, the export puts the latest first.
    latest = {tasks[i] or i: i for i in sorted(done, key=lambda i: (times[i], -i))}
    for count, fate in ((frame.n_rows - len(done), _NONE), (len(done) - len(latest), _SEVERAL)):
        frame.warnings += [f"{fate} Rows left out: {count:,}."] * bool(count)
    rows = np.sort(list(latest.values()))
    cells = {j: each.take(rows) for j, each in frame.cells.items()}
    j = NameIndex(frame.names).find(options.tags or "")
    if j is not None and not options.tag_separator:
        # Several choices are written as JSON, and a single one as it is.
        choices = spelled(cells[j]).fill_null("").to_pylist()
        cells[j] = string_cells([c if _LISTED.search(c) else as_field([c]) for c in choices])
    percents = {j: each[rows] for j, each in frame.percents.items()}
    return replace(frame, lines=frame.lines[rows], cells=cells, percents=percents)


def bookkeeping(frame: Frame, kept: Container[int | None]) -> list[int]:
    """The columns that an export adds about the labelling, but for those to be `kept`."""
    for tool, (signs, added) in _ADDED.items():
        found = [j for j, name in enumerate(frame.names) if name in added and j not in kept]
        if found and set(signs) <= set(frame.names):
            listed = list_names([frame.names[j] for j in found])
            frame.warnings.append(
                f"Left out as {tool}'s record of the labelling: {listed}. "
                "Give such a column a type in `types` to keep it."
            )
            return found
    return []

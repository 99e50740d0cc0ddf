"""JSON and JSON Lines: records, and the other shapes that table libraries write."""

import json
from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import orjson

from app.ingest.frame import CHUNK_CELLS, Frame, spell, unique_names
from app.ingest.readers.arrays import column_cells, frame_of_lists
from app.ingest.readers.grid import read_grid
from app.ingest.readers.label_studio import plain_record
from app.ingest.readers.source import Source
from core.data.names import NameIndex, flatten
from core.data.spelling import fold, quote
from core.errors import InputError

Numbered = Iterable[tuple[int, Any]]
_ARRAYS = {"x", "y", "name", "feature_names", "output_names"}


def read(source: Source) -> Iterator[Frame]:
    is_lines = _has_one_value_a_line(source)
    for frame in _read_lines(source) if is_lines else _read_document(source):
        frame.format = "jsonl" if is_lines else "json"
        yield frame


def _has_one_value_a_line(source: Source) -> bool:
    lines = [line for line in source.head if not _is_blank(line)]
    try:
        first = _parse(lines[0], 1) if len(lines) > 1 or len(lines[0]) < 2**20 else None
    except (InputError, IndexError):
        return (source.options.format or "").lower() == "jsonl"
    return len(lines) > 1 or (isinstance(first, dict) and _table_in(first) is None)


def _is_blank(line: str) -> bool:
    return line.isspace() or line.startswith(("```", "//", "#"))


def _parse(text: str, line: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    # Python writes NaN for a missing number, which only its own parser takes.
    try:
        return json.loads(text.lstrip("\ufeff"), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {line + error.lineno - 1}, character {error.colno} is not valid JSON "
            f"({error.msg}); correct it, or set `format`."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"The JSON from line {line} is nested too deeply or has an endless number; "
            "write one flat object for each row."
        ) from error


def _read_lines(source: Source) -> Iterator[Frame]:
    source.check_separators(b",\n")
    lines = ((n, line) for n, line in enumerate(source.lines(), 1) if not _is_blank(line))
    return _read_rows(
        ((n, _parse(line.strip().removesuffix(","), n)) for n, line in lines), source, "Line"
    )


def _read_document(source: Source) -> Iterator[Frame]:
    # Parsed values take ten times their text, so they are counted before they exist.
    source.check_separators(b",{[", "A JSON document (unlike JSON Lines, loaded whole)", cost=4)
    document = _parse("".join("\n" if _is_blank(line) else line for line in source.lines()), 1)
    if isinstance(document, dict) and _is_arrays(document):
        parts = (document.get(key) for key in ("x", "y", "feature_names", "output_names"))
        x, y, feature_names, output_names = parts
        frame = frame_of_lists(x, y, feature_names, output_names, source.limits)
        source.warnings += frame.warnings
        return iter([frame])
    rows = (_table_in(document) or [document]) if isinstance(document, dict) else document
    if not isinstance(rows, list):
        raise InputError(f"The JSON is {quote(document)}; upload a list of objects, one a row.")
    return _read_rows(enumerate(rows, 1), source, "Record")


def _is_arrays(document: dict[str, Any]) -> bool:
    y = document.get("y")
    return document.keys() <= _ARRAYS and isinstance(y, list) and all(type(r) is list for r in y)


def _table_in(document: dict[str, Any]) -> list[Any] | None:
    """The rows of an object that wraps a table or holds it by columns; None for a lone record."""
    values = list(document.values())
    if _is_arrays(document):
        return document["y"]
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    lists = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    # The subjects of one of Annif's documents are no table.
    if len(lists) == 1 and not ("text" in document and lists[0] is document.get("subjects")):
        return lists[0]
    if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if not values or not all(isinstance(value, dict) for value in values):
        return None
    if all(key.isdigit() for key in values[0]) and all(
        v.keys() == values[0].keys() for v in values
    ):
        return [{name: column[key] for name, column in document.items()} for key in values[0]]
    return values if len(values) > 1 and values[0].keys() == values[1].keys() else None


def _read_rows(rows: Numbered, source: Source, unit: str) -> Iterator[Frame]:
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        return iter(())
    shape = list if isinstance(first[1], list) else dict

    def checked() -> Iterator[tuple[int, Any]]:
        for number, row in chain([first], rows):
            if not isinstance(row, shape):
                wanted = "a list of values" if shape is list else "an object keyed by column name"
                raise InputError(f"{unit} {number} is {quote(row)}; write each row as {wanted}.")
            yield number, row

    if shape is list:
        return read_grid(((n, [spell(v) for v in row]) for n, row in checked()), source, unit)
    return _read_records(checked(), source, unit)


def _read_records(records: Numbered, source: Source, unit: str) -> Iterator[Frame]:
    columns = _Keys(source)
    chunk: list[tuple[int, dict[str, Any]]] = []
    cells = 0
    for number, task in records:
        if (record := plain_record(task, source.warnings, source.to_predict)) is None:
            continue
        chunk.append((number, record))
        cells += 1 + sum(len(v) if isinstance(v, list | dict) else 1 for v in record.values())
        if cells >= CHUNK_CELLS:
            yield columns.frame(chunk, unit)
            chunk, cells = [], 0
    if chunk:
        yield columns.frame(chunk, unit)


class _Keys:
    """The keys seen so far, in order. A key that a record lacks is a missing value."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._names: list[str] = []
        self._positions: dict[str, int] = {}
        self._folded: dict[str, str] = {}
        self._whole: Container[str] | None = None

    def frame(self, chunk: list[tuple[int, dict[str, Any]]], unit: str) -> Frame:
        if self._whole is None:
            self._whole = self._lists_kept_whole([record for _, record in chunk])
        rows = [dict(flatten(record, self._whole)) for _, record in chunk]
        keys = list(dict.fromkeys(chain.from_iterable(rows)))
        self._source.limits.check_shape(len(rows), len({*keys, *self._positions}))
        self._add([key for key in keys if key not in self._positions], rows)
        values: dict[int, list[Any]] = {j: [None] * len(rows) for j in range(len(self._names))}
        for i, row in enumerate(rows):
            for key, value in row.items():
                values[self._positions[key]][i] = value
        names = unique_names(self._names, self._source.warnings)
        cells = {j: column_cells(column) for j, column in values.items()}
        frame = Frame(names, np.array([number for number, _ in chunk]), cells, unit=unit)
        # A null in place of a nested object or a vector is no column of its own.
        parents = {name.rpartition(mark)[0] for name in names for mark in ".["}
        empty = (j for j in cells if cells[j].null_count == len(rows))
        frame.unused = {j for j in empty if names[j] in parents}
        return frame

    def _add(self, keys: list[str], rows: list[dict[str, Any]]) -> None:
        """`Price` here and `price` there are one column, unless a record has both."""
        for key in keys:
            twin = self._folded.setdefault(fold(key), key)
            if twin != key and not any(key in row and twin in row for row in rows):
                self._positions[key] = self._positions[twin]
            else:
                self._positions[key] = len(self._names)
                self._names.append(key)

    def _lists_kept_whole(self, records: list[dict[str, Any]]) -> Container[str]:
        """Lists of numbers are vectors if all have one length, and otherwise lists of tags."""
        lengths: dict[str, set[int]] = {}

        def measure(record: dict[str, Any], prefix: str) -> None:
            for key, value in record.items():
                if isinstance(value, list):
                    lengths.setdefault(prefix + key, set()).add(len(value))
                elif isinstance(value, dict) and prefix.count(".") < 8:
                    measure(value, f"{prefix}{key}.")

        for record in records:
            measure(record, "")
        uneven = [name for name, seen in lengths.items() if len(seen) > 1]
        return NameIndex([*uneven, self._source.options.tags or ""])

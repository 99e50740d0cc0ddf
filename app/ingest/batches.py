"""A file of rows to predict, as batches in the forms that /predict takes."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame, is_spelled
from app.ingest.patterns import select
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers import iter_frames
from app.ingest.series import lag_names
from core.arrays import Array, dense, stored
from core.data.dates import spell_date
from core.data.names import NameIndex, list_names
from core.errors import InputError

# The file is the caller's own and only one chunk of it is held at a time.
_LIMITS = ReadLimits(max_unpacked_bytes=2**62, max_cells=2**62)
_MADE_UP = re.compile(r"(x|column_)\d+")


def iter_batches(
    path: Path,
    options: ReadOptions,
    features: list[str],
    outputs: list[str],
    size: int,
    partial: bool,
) -> Iterator[list[Any]]:
    lags = len(features) // max(1, len(outputs))
    is_series = lags > 0 and features == lag_names(outputs, lags)
    wanted = outputs if is_series else features
    frames = iter_frames(path, options, _LIMITS, [*wanted[:100], *outputs[:100]])
    rows: Iterator[Any]
    if partial:
        rows = (row for frame in frames for row in _present(frame, options, features))
    else:
        rows = _rows(frames, options, wanted, sparse_ok=not is_series)
        rows = _windows(rows, lags) if is_series else rows
    empty = True
    while batch := list(islice(rows, size)):
        empty = False
        yield batch
    if empty:
        least = f"{lags} rows" if is_series and lags > 1 else "one row"
        raise InputError(f"The file has too few rows of data; give one with at least {least}.")


def _rows(
    frames: Iterable[Frame],
    options: ReadOptions,
    wanted: list[str],
    sparse_ok: bool,
) -> Iterator[Any]:
    for number, frame in enumerate(frames):
        positions = _positions(frame, options, wanted, strict=number == 0)
        if sparse_ok and sparse.issparse(frame.block) and not frame.cells.keys() & set(positions):
            yield from _sparse_rows(frame, positions)
        else:
            typer = ColumnTyper(frame, options, [])
            yield from _dense_rows(typer, positions)
            options = typer.options


def _windows(rows: Iterable[list[Any]], lags: int) -> Iterator[list[Any]]:
    """Each run of `lags` rows, which predicts the row after it."""
    window: deque[list[Any]] = deque(maxlen=lags)
    for row in rows:
        window.append(row)
        if len(window) == lags:
            yield [value for earlier in window for value in earlier]


def _present(frame: Frame, options: ReadOptions, names: list[str]) -> Iterator[dict[str, Any]]:
    """Each row's values for those of `names` that the file has."""
    if frame.paired and not any(map(NameIndex(frame.names).__contains__, names)):
        frame = frame.paired
    index = NameIndex(frame.names)
    found = {name: j for name in names if (j := index.find(name)) is not None}
    for row in _dense_rows(ColumnTyper(frame, options, []), list(found.values())):
        yield {name: value for name, value in zip(found, row, strict=True) if value is not None}


def _positions(frame: Frame, options: ReadOptions, wanted: list[str], strict: bool) -> list[int]:
    """Where the file has each wanted column; -1 for one that it may leave unsaid."""
    index = NameIndex(frame.names)
    found = [-1 if (j := index.find(name)) is None else j for name in wanted]
    left_out = frame.unused.union(select(options.ignore, frame.names, "ignore"))
    used = [j for j in range(len(frame.names)) if j not in left_out]
    unnamed = not frame.named or all(map(_MADE_UP.fullmatch, wanted[:50]))
    if frame.format in ("xmc", "libsvm"):
        if all(map(_MADE_UP.fullmatch, wanted[:50])) and max(found, default=0) >= 0:
            return found
        if len(used) <= len(wanted):
            return used + [-1] * (len(wanted) - len(used))
    elif unnamed and len(used) == len(wanted) and (-1 in found or not frame.named):
        return used
    absent = [name for name, j in zip(wanted, found, strict=True) if j < 0]
    if absent and strict:
        remedy = f"its columns are {list_names(frame.names)}. Give the training file's columns"
        if not frame.named:
            remedy = f"it has {len(used)} columns and no header. Add one, or set `ignore`"
        raise InputError(f"The file lacks the model's feature {list_names(absent)}; {remedy}.")
    return found


def _sparse_rows(frame: Frame, positions: list[int]) -> Iterator[dict[str, Any]]:
    padded = sparse.hstack([frame.block, sparse.csr_array((frame.n_rows, 1))], format="csr")
    X = padded[:, positions]
    X.sort_indices()
    _refuse_infinite(frame, X, positions)
    for start, stop in zip(X.indptr[:-1], X.indptr[1:], strict=True):
        yield {"indices": X.indices[start:stop].tolist(), "values": _listed(X.data[start:stop])}


def _dense_rows(typer: ColumnTyper, positions: list[int]) -> Iterator[list[Any]]:
    frame = typer.frame
    own = {slot: _values(typer, j) for slot, j in enumerate(positions) if j in frame.cells}
    slots = [slot for slot, j in enumerate(positions) if j >= 0 and slot not in own]
    X = frame.block[:, [positions[slot] for slot in slots]] if slots else None
    if X is not None:
        _refuse_infinite(frame, X, [positions[slot] for slot in slots])
    step = max(1, 500_000 // max(1, len(positions)))
    for start in range(0, frame.n_rows, step):
        rows = np.full((min(step, frame.n_rows - start), len(positions)), None, dtype=object)
        if X is not None:
            rows[:, slots] = _objects(dense(X[start : start + step]))
        for slot, values in own.items():
            rows[:, slot] = values[start : start + step]
        yield from rows.tolist()


def _values(typer: ColumnTyper, j: int) -> Array:
    """What this file's own spelling settles is converted. The model reads the rest by its kinds."""
    cells = typer.frame.cells[j]
    try:
        typed = typer.feature(j)
    except InputError:
        typed = None
    if typed and (order := typed.column.spelling.get("order")):
        # Later chunks may hold only dates that read both ways.
        typer.options = replace(typer.options, date_order=order)
        return np.array([None if math.isnan(v) else spell_date(v) for v in typed.values], object)
    if typed and typed.column.kind in ("number", "boolean"):
        plain = not typed.column.spelling.keys() & {"unit", "true", "false"}
        if plain and not (np.abs(typed.values) >= 1e15).any():
            return _objects(typed.values)
    if not is_spelled(cells):
        _refuse_infinite(typer.frame, values := cells.to_numpy(zero_copy_only=False)[:, None], [j])
        return _objects(values.ravel())
    return np.array(cells.to_pylist(), dtype=object)


def _refuse_infinite(frame: Frame, X: Any, positions: list[int]) -> None:
    """JSON has no infinity, and its writers turn one into null."""
    if np.isinf(stored(X)).any():
        row, slot = (int(axis[0]) for axis in (abs(X) == np.inf).nonzero())
        place = frame.place(row, positions[slot])
        raise InputError(f"{place}: the value is infinite; correct it, or leave it empty.")


def _objects(values: Array) -> Array:
    objects = values.astype(object)
    objects[np.isnan(values)] = None
    return objects


def _listed(values: Array) -> list[float | None]:
    return (_objects(values) if np.isnan(values).any() else values).tolist()

"""A file of two columns: each output's name, and what measuring it costs."""

from dataclasses import replace
from pathlib import Path

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame, concatenate, spelled
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers import iter_frames
from core.data.spelling import decimal_marks, quote, split_unit
from core.errors import InputError


def read_costs(path: Path) -> dict[str, float]:
    """In any format that uploads take, with or without a header."""
    limits, options = ReadLimits(), ReadOptions(header=False)
    frame = concatenate(iter_frames(path, options, limits), limits)
    if len(frame.names) != 2:
        raise InputError(
            f"It has {len(frame.names)} columns; give it two, an output's name and its cost."
        )
    if frame.n_rows and _is_header(frame):
        options = replace(options, header=True)
        frame = concatenate(iter_frames(path, options, limits), limits)
    values = ColumnTyper(frame, options, []).feature(1, "number").values
    costs: dict[str, float] = {}
    for row, (name, cost) in enumerate(zip(_texts(frame, 0), values.tolist(), strict=True)):
        if not name or cost != cost:
            raise InputError(f"{frame.place(row, int(bool(name)))} is empty; fill it in.")
        if name in costs:
            raise InputError(f"{frame.place(row, 0)} repeats {quote(name)}; keep one cost for it.")
        costs[name] = cost
    return costs


def _is_header(frame: Frame) -> bool:
    """Names may be numbers, as sensors' often are, so only the cost's cell can tell."""
    cell = _texts(frame, 1)[0]
    parts = split_unit(cell) if cell else None
    return bool(cell) and not (parts and decimal_marks(parts[0]))


def _texts(frame: Frame, j: int) -> list[str]:
    return [(text or "").strip() for text in spelled(frame.column(j)).to_pylist()]

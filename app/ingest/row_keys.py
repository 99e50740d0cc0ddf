"""The columns that say how rows may be split: `groups` and `time`."""

import numpy as np

from app.ingest.columns import ColumnTyper
from app.ingest.frame import spelled
from core.data.dataset import Kind, RowKey
from core.data.spelling import fold, quote
from core.errors import InputError


def read_groups(typer: ColumnTyper, j: int) -> RowKey:
    frame = typer.frame
    values = np.array(
        [cell and fold(cell) for cell in spelled(frame.column(j)).to_pylist()], object
    )
    blank = np.flatnonzero([not value for value in values])
    values[blank] = None
    if len(blank):
        typer.warnings.append(
            f"{frame.place(blank[0], j)} has no group. Rows without one: {len(blank):,}; "
            "each counts as a group of its own."
        )
    return RowKey(frame.names[j], values)


def read_time(typer: ColumnTyper, j: int, kind: Kind | None) -> RowKey:
    frame, name = typer.frame, typer.frame.names[j]
    # What there is to say of its cells is said when it is read as a feature.
    typed = ColumnTyper(frame, typer.options, []).feature(j, kind)
    if typed.column.type.in_strings or np.isnan(typed.values).all():
        raise InputError(
            f"time is {quote(name)}, but that column holds neither dates nor numbers; name one "
            "that does, or write its dates like 2024-01-31."
        )
    blank = np.flatnonzero(np.isnan(typed.values))
    if len(blank):
        typer.warnings.append(
            f"{frame.place(blank[0], j)} has no time. Rows without one: {len(blank):,}; "
            "they count as the earliest."
        )
    return RowKey(name, np.nan_to_num(typed.values, nan=np.nanmin(typed.values)))

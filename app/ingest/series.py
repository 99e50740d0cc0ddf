"""Rows in time order, as a data set that predicts each row from those before."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame
from app.ingest.matrices import output_matrix
from app.ingest.read_options import ReadLimits
from app.ingest.timeline import NAMED_TIME, is_time, read_timeline, without_times
from core.arrays import Matrix, stored
from core.data.dataset import Column, Dataset, Table
from core.data.names import list_names
from core.errors import InputError


def lag_names(names: Sequence[str], lags: int) -> list[str]:
    return [f"{name}[t-{lag}]" for lag in range(lags, 0, -1) for name in names]


def lagged(Y: Matrix, names: Sequence[str], lags: int, limits: ReadLimits) -> tuple[Table, Matrix]:
    """The inputs and the outputs of each row of a series (n×k) that has `lags` rows before it."""
    n = Y.shape[0] - lags
    if n < 1:
        raise InputError(
            f"lags is {lags}, but the file has only {Y.shape[0]} rows; use fewer lags."
        )
    limits.check_columns(lags * len(names), f"lags = {lags}")
    limits.check_cells((lags + 1) * stored(Y).size, f"lags = {lags}")
    before = [Y[lag : lag + n] for lag in range(lags)]
    X = sparse.hstack(before, format="csr") if sparse.issparse(Y) else np.hstack(before)
    return Table.of_numbers(X.astype(np.float64, copy=False), lag_names(names, lags)), Y[lags:]


def as_series(
    frame: Frame, chosen: list[int], typer: ColumnTyper, limits: ReadLimits, time: int | None = None
) -> Dataset:
    """`time` is the column that the upload named as such, which need not hold dates."""
    lags = typer.options.lags or 1
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    clocks = [j for j in used if j == time or is_time(typer, j)]
    if stamps := [frame.names[j] for j in clocks if j in chosen]:
        typer.warnings.append(f"Left out as the time of each row: {list_names(stamps)}.")
    Y, names, task = output_matrix(typer, [j for j in chosen if j not in clocks], skip_keys=True)
    empty = None if sparse.issparse(Y) else np.isnan(Y).all(axis=1)
    timeline = read_timeline(typer, clocks, time, empty)
    if not clocks:
        without_times(typer)
    if time is not None:
        typer.spellings[frame.names[time]] = typer.spellings.get(frame.names[time], {}) | NAMED_TIME
    table, Y = lagged(Y[timeline.order], names, lags, limits)
    # Earlier rows are spelled as the outputs are.
    spellings = [typer.spellings.get(name, {}) for name in names] * lags
    pairs = zip(table.names, spellings, strict=True)
    table = replace(table, columns=tuple(Column(name, "number", it) for name, it in pairs))
    kept = set(names)
    others = tuple(frame.names[j] for j in used if frame.names[j] not in kept)
    times = None if timeline.times is None else timeline.times[lags:]
    return Dataset(table, Y, names, task, lags, others, times=times)

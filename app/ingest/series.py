"""Rows in time order, as a data set that predicts each row from those before."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame
from app.ingest.matrices import output_matrix
from app.ingest.patterns import select, split_patterns
from app.ingest.read_options import ReadLimits
from app.ingest.timeline import NAMED_TIME, is_time, read_timeline, without_times
from core.arrays import Array, Matrix, dense, stored
from core.data.codes import without_codes
from core.data.dataset import Column, Dataset, Table
from core.data.future import Future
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
    ahead = [j for j in _known_ahead(frame, typer) if j not in clocks]
    taken = {*clocks, *ahead}
    Y, names, task = output_matrix(typer, [j for j in chosen if j not in taken], skip_keys=True)
    taken |= {*chosen, *select(typer.options.ignore, frame.names, "ignore")}
    if left_out := [frame.names[j] for j in used if j not in taken]:
        typer.warnings.append(
            f"Left out, as a series is forecast from its outputs alone: {list_names(left_out)}. "
            "Name the columns that are known in advance in `future`."
        )
    empty = None if sparse.issparse(Y) else np.isnan(Y).all(axis=1)
    timeline = read_timeline(typer, clocks, time, empty)
    if not clocks:
        without_times(typer)
    if time is not None:
        typer.spellings[frame.names[time]] = typer.spellings.get(frame.names[time], {}) | NAMED_TIME
    future = _future(typer, ahead, timeline.order, lags) if ahead else None
    table, Y = lagged(Y[timeline.order], names, lags, limits)
    # Earlier rows are spelled as the outputs are.
    spellings = [typer.spellings.get(name, {}) for name in names] * lags
    pairs = zip(table.names, spellings, strict=True)
    table = replace(table, columns=tuple(Column(name, "number", it) for name, it in pairs))
    kept = set(names)
    others = tuple(frame.names[j] for j in used if frame.names[j] not in kept)
    times = None if timeline.times is None else timeline.times[lags:]
    return Dataset(table, Y, names, task, lags, others, times=times, future=future)


def _known_ahead(frame: Frame, typer: ColumnTyper) -> list[int]:
    """After a pivot, `price` names the price of every series."""
    options, names = typer.options, frame.names
    if not (options.future and options.pivot and frame.targets):
        return select(options.future, names, "future", typer.warnings)
    last = names.index(split_patterns(frame.targets)[-1])
    return list(range(last + 1, len(names)))


def _future(typer: ColumnTyper, columns: list[int], order: Array, lags: int) -> Future:
    frame = typer.frame
    try:
        found = [
            typer.output(j).values if j in frame.cells else dense(frame.block[:, [j]])[:, 0]
            for j in columns
        ]
    except InputError as error:
        raise InputError(f"future takes columns of numbers, or of yes and no. {error}") from None
    values = np.column_stack(found).astype(np.float64)[order]
    values = without_codes(values, np.array(typer.options.missing_codes))
    names = [frame.names[j] for j in columns]
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(f"future: {list_names(names)} must hold finite numbers; correct them.")
    if count := int(np.isnan(values).sum()):
        typer.warnings.append(f"Missing values of `future`: {count:,}; each counts as its mean.")
    return Future.of_all_rows(names, values, lags)

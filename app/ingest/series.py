"""Rows in time order, as a data set that predicts each row from those before."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame
from app.ingest.matrices import output_matrix
from app.ingest.read_options import ReadLimits
from core.arrays import stored
from core.data.dataset import Dataset, Table
from core.errors import InputError


def lag_names(names: Sequence[str], lags: int) -> list[str]:
    return [f"{name}[t-{lag}]" for lag in range(lags, 0, -1) for name in names]


def as_series(frame: Frame, chosen: list[int], typer: ColumnTyper, limits: ReadLimits) -> Dataset:
    lags = typer.options.lags or 1
    Y, names, task = output_matrix(typer, chosen, skip_keys=True)
    n = frame.n_rows - lags
    if n < 1:
        raise InputError(
            f"lags is {lags}, but the file has only {frame.n_rows} rows; use fewer lags."
        )
    limits.check_columns(lags * len(names), f"lags = {lags}")
    limits.check_cells((lags + 1) * stored(Y).size, f"lags = {lags}")
    kept = set(names)
    others = [j for j, name in enumerate(frame.names) if name not in kept and j not in frame.unused]
    _check_order(typer, others)
    before = [Y[lag : lag + n] for lag in range(lags)]
    X = sparse.hstack(before, format="csr") if sparse.issparse(Y) else np.hstack(before)
    table = Table.of_numbers(X.astype(np.float64, copy=False), lag_names(names, lags))
    return Dataset(table, Y[lags:], names, task, lags, tuple(frame.names[j] for j in others))


def _check_order(typer: ColumnTyper, others: list[int]) -> None:
    """Exports often put the newest row first, which would predict the past from the future."""
    frame = typer.frame
    j = next((j for j in others if j in frame.cells and typer.holds_dates(j)), None)
    try:
        dates = np.empty(0) if j is None else typer.feature(j, "date").values
    except InputError:
        return
    backwards = np.flatnonzero(np.diff(dates) < 0)
    if j is not None and backwards.size:
        typer.warnings.append(
            f"{frame.place(backwards[0] + 1, j)} is earlier than the row above, but lags takes "
            "the rows as they stand; sort them oldest first."
        )

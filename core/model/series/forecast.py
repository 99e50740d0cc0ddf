"""From histories to forecasts: fill in their gaps, then look ahead."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array, Matrix, dense, stored
from core.data.names import list_names
from core.errors import InputError
from core.model.estimate import Estimate
from core.model.pipeline import Pipeline, filled_in
from core.model.series.protocol import Forecasts, Histories
from core.outputs.kinds import OutputKind
from core.outputs.scores import as_dense

# A series' departure from what the others imply is taken to fade by this factor with each row.
PERSISTENCE = 0.85
# A fault is this many half-widths of a 90% interval from its fill-in, in at most this share of
# the series.
_FAULT_WIDTHS, _MOST_FAULTS = 3.0, 0.2


def look_ahead(
    pipeline: Pipeline, forecaster: Forecasts, histories: Histories, lags: int
) -> Estimate:
    """The estimate has `horizon` rows for each history, the nearest step first."""
    kind, (n, _, k), horizon = pipeline.kind, histories.rows.shape, forecaster.horizon
    rows, totals = _as_learnt(kind, histories.rows), forecaster.sums()
    if (faulty := faults(pipeline, forecaster, rows, lags)).any():
        rows = np.where(faulty, np.nan, rows)
    past, doubt = without_gaps(pipeline, rows[:, -lags:])
    outlook = forecaster.outlook(replace(histories, rows=rows), past)
    first = pipeline.estimate(past.reshape(n, -1)) if outlook.leaves_first else None
    forecast = outlook.values
    if totals:
        parts = kind.clipped(totals.reconciled(forecast.reshape(-1, k)))
        forecast = totals.summed(parts).reshape(forecast.shape)

    def lines(later: Array, next_row: Array | None) -> Array:
        flat = kind.clipped(later.reshape(-1, k))
        if next_row is not None:
            flat = flat.copy()
            flat[::horizon] = next_row
        return flat

    values = lines(forecast, as_dense(first.values) if first else None)

    def bounds(coverage: float) -> tuple[Array, Array]:
        half = outlook.half_width(coverage)
        lower, upper = first.bounds(coverage) if first else (None, None)
        # A forecast below a bound, such as 0, would otherwise be left with no width.
        centre = values.reshape(forecast.shape) if forecaster.serves_next_row() else forecast
        ends = lines(centre - half, lower), lines(centre + half, upper)
        return _widened(kind, values, *ends, np.repeat(doubt(coverage), horizon, axis=0))

    # Only the landmark model gives scores; the other steps of labels are probabilities.
    informed = (np.arange(n * horizon) % horizon > 0) | (first is None)
    return Estimate(values, kind, bounds, informed=informed)


def faults(pipeline: Pipeline, forecaster: Forecasts, rows: Array, lags: int) -> Array:
    """The cells of `rows` (n×length×k) to set aside. A last value that the forecaster doubts must
    also be far from its fill-in, and one of few: what moves many series at once is real.
    """
    found = forecaster.doubted(rows)
    last, few = found[:, -1], max(_MOST_FAULTS * rows.shape[2], 1)
    last &= last.sum(axis=1, keepdims=True) <= few
    if len(at := np.flatnonzero(last.any(axis=1))):
        filled, doubt = without_gaps(pipeline, np.where(found[at], np.nan, rows[at])[:, -lags:])
        last[at] &= np.abs(rows[at, -1] - filled[:, -1]) > _FAULT_WIDTHS * doubt(0.9)
    return found


def next_rows(
    pipeline: Pipeline, forecaster: Forecasts, X: Matrix, known: Array | None
) -> tuple[Matrix, Estimate]:
    """The same for histories sent as `inputs` (n × lags·k), and for the next row alone.

    Also gives X with its gaps filled in.
    """
    if names := forecaster.input_names():
        raise InputError(
            f"This model needs {list_names(names)} for the row that it forecasts; send `history` "
            "and `future` in place of `inputs`, or a file with `forecast` true."
        )
    if not forecaster.serves_next_row():
        return _by_landmarks(pipeline, X, known)
    n, k, kind = X.shape[0], len(pipeline.mean), pipeline.kind
    rows = dense(X).astype(np.float64).reshape(n, X.shape[1] // k, k)
    estimate = look_ahead(pipeline, forecaster, Histories(rows), rows.shape[1])
    estimate = estimate.take(np.arange(n) * forecaster.horizon)
    X = without_gaps(pipeline, rows)[0].reshape(X.shape)
    if known is None:
        return X, estimate
    assert pipeline.with_inputs is not None
    measured, guess = ~np.isnan(known), as_dense(estimate.values)
    told = np.asarray(measured.any(axis=1))
    informed = filled_in(kind, pipeline.with_inputs, guess, known, told)
    if totals := forecaster.sums():
        informed = replace(informed, values=totals.around(as_dense(informed.values), measured))

    def bounds(coverage: float) -> tuple[Array, Array]:
        pairs = zip(informed.bounds(coverage), estimate.bounds(coverage), strict=True)
        lower, upper = (np.where(told[:, None], *pair) for pair in pairs)
        return lower, upper

    return X, replace(informed, bounds=bounds)


def _by_landmarks(pipeline: Pipeline, X: Matrix, known: Array | None) -> tuple[Matrix, Estimate]:
    X = _as_learnt(pipeline.kind, X)
    if not np.isnan(stored(X)).any():
        return X, pipeline.estimate(X, known)
    past, doubt = without_gaps(pipeline, dense(X).reshape(X.shape[0], -1, len(pipeline.mean)))
    filled = past.reshape(X.shape)
    estimate = pipeline.estimate(filled, known)

    def bounds(coverage: float) -> tuple[Array, Array]:
        lower, upper = estimate.bounds(coverage)
        more = doubt(coverage) if known is None else doubt(coverage) * np.isnan(known)
        wider = _widened(pipeline.kind, as_dense(estimate.values), lower, upper, more)
        return np.where(more > 0, wider[0], lower), np.where(more > 0, wider[1], upper)

    return filled, replace(estimate, bounds=bounds)


def _as_learnt(kind: OutputKind, past: Matrix) -> Matrix:
    """A file may write labels as −1 and 1, but they were learnt as 0 and 1."""
    if kind.continuous or not (off := stored(past) == -1).any():
        return past
    past = past.copy()
    stored(past)[off] = 0
    return past


def _widened(
    kind: OutputKind, values: Array, lower: Array, upper: Array, doubt: Array
) -> tuple[Array, Array]:
    """The error of a filled-in value and that of the forecast from it are about independent."""
    return (
        kind.clipped(values - np.hypot(values - lower, doubt)),
        kind.clipped(values + np.hypot(upper - values, doubt)),
    )


def without_gaps(pipeline: Pipeline, past: Array) -> tuple[Array, Callable[[float], Array]]:
    """The histories (n×lags×k) filled in; and from a coverage, the half-widths (n×k) that their
    last rows are left with.

    """
    n, _, k = past.shape
    broken = np.flatnonzero(np.isnan(past).any(axis=(1, 2)))
    if not len(broken):
        return past, lambda coverage: np.zeros((n, k))
    past = past.astype(np.float64)
    values, kind = past[broken], pipeline.kind
    if pipeline.smoother is None:
        past[broken], widths = _by_whole_series(pipeline, values)
    else:
        smoothed = pipeline.smoother.fill_each(values)
        filled = kind.bounded(smoothed.values).reshape(values.shape)
        past[broken] = np.where(np.isnan(values), filled, values)

        def widths(coverage: float) -> Array:
            lower, upper = smoothed.bounds(coverage)
            return (upper - lower).reshape(values.shape)[:, -1] / 2

    def doubt(coverage: float) -> Array:
        half = np.zeros((n, k))
        half[broken] = widths(coverage)
        return half

    return past, doubt


def _by_whole_series(pipeline: Pipeline, values: Array) -> tuple[Array, Callable[[float], Array]]:
    """`without_gaps` for a model with no smoother: one of labels, of very few rows, or of release
    1.1.0. In each history, the series that are whole imply a value for the others.
    """
    k = values.shape[2]
    gaps: Any = np.isnan(values)
    # A row with nothing in it does not count against a series being whole.
    empty = gaps.all(axis=2) & ~gaps.all(axis=(1, 2))[:, None]
    whole = ~(gaps & ~empty[:, :, None]).any(axis=1)
    given = np.where(whole[:, None], values, np.nan)
    filled = as_dense(pipeline.estimate(None, given.reshape(-1, k)).values)
    filled = filled.astype(np.float64).reshape(values.shape)
    age = np.full(whole.shape, np.inf)
    for i in np.flatnonzero(empty.any(axis=1) | (~whole & ~gaps.all(axis=1)).any(axis=1)):
        filled[i], age[i] = _joined_up(values[i], filled[i], empty[i], whole[i])

    def doubt(coverage: float) -> Array:
        last = given[np.arange(len(given)), -1 - empty[:, ::-1].argmin(axis=1)]
        lower, upper = pipeline.estimate(None, last).bounds(coverage)
        return (upper - lower) / 2 * np.sqrt(1 - PERSISTENCE ** (2 * age))

    return np.where(gaps, filled, values), doubt


def _joined_up(values: Array, implied: Array, empty: Array, whole: Array) -> tuple[Array, Array]:
    """One history (lags×k) filled in, and the rows since each broken series' last value (k,).

    A series that has some values keeps its departure from the `implied` ones: joined up between
    them, and fading after the last. An `empty` row lies between its neighbours.
    """
    gaps, steps, rows = np.isnan(values), np.arange(len(values)), np.flatnonzero(~empty)
    between = np.array([np.interp(steps, rows, unit) for unit in np.eye(len(rows))])
    filled = between.T @ implied[rows]
    age = np.full(values.shape[1], np.inf)
    for j in np.flatnonzero(~whole & ~gaps.all(axis=0)):
        known = np.flatnonzero(~gaps[:, j])
        departure = np.interp(steps, known, values[known, j] - filled[known, j])
        since = np.maximum(steps - known[-1], 0)
        filled[:, j] += departure * (PERSISTENCE**since if whole.any() else 1)
        age[j] = since[-1]
    return filled, age

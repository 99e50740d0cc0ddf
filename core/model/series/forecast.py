"""From histories to forecasts: fill in their gaps, then look ahead."""

from collections.abc import Callable

import numpy as np

from core.arrays import Array
from core.model.estimate import Estimate
from core.model.pipeline import Pipeline
from core.model.series.forecaster import Forecaster
from core.outputs.scores import as_dense

# A series' departure from what the others imply is taken to fade by this factor with each row.
PERSISTENCE = 0.85


def look_ahead(
    pipeline: Pipeline, forecaster: Forecaster, past: Array, times: Array | None
) -> Estimate:
    """From n histories (n×lags×k, with NaN in their gaps) and their `times` (n×lags), if known.

    The estimate has `horizon` rows for each history, the nearest step first.
    """
    kind, (n, _, k), horizon = pipeline.kind, past.shape, forecaster.horizon
    past, doubt = without_gaps(pipeline, past)
    steps, calendar = forecaster.steps_for(times)
    forecast = steps.learner(past, calendar) if steps else np.zeros((n, horizon, k))
    first = pipeline.estimate(past.reshape(n, -1)) if calendar is None else None

    def lines(later: Array, next_row: Array | None) -> Array:
        flat = kind.clipped(later.reshape(-1, k))
        if next_row is not None:
            flat = flat.copy()
            flat[::horizon] = next_row
        return flat

    values = lines(forecast, as_dense(first.values) if first else None)

    def bounds(coverage: float) -> tuple[Array, Array]:
        half = steps.half_width(past, forecast, coverage) if steps else 0
        lower, upper = first.bounds(coverage) if first else (None, None)
        below, above = (
            values - lines(forecast - half, lower),
            lines(forecast + half, upper) - values,
        )
        # The error of a filled-in value and that of the forecast from it are about independent.
        more = np.repeat(doubt(coverage), horizon, axis=0)
        return (
            kind.clipped(values - np.hypot(below, more)),
            kind.clipped(values + np.hypot(above, more)),
        )

    # Only the landmark model gives scores; the other steps of labels are probabilities.
    informed = (np.arange(n * horizon) % horizon > 0) | (first is None)
    return Estimate(values, kind, bounds, informed=informed)


def without_gaps(pipeline: Pipeline, past: Array) -> tuple[Array, Callable[[float], Array]]:
    """The histories (n×lags×k) filled in; and from a coverage, the half-widths (n×k) that their
    last rows are left with.
    """
    gaps = np.isnan(past)
    broken = np.flatnonzero(gaps.any(axis=(1, 2)))
    past, doubts = past.astype(np.float64) if len(broken) else past, {}
    for i in broken:
        past[i], doubts[i] = _filled(pipeline, past[i])

    def doubt(coverage: float) -> Array:
        half = np.zeros(past[:, 0].shape)
        for i, own in doubts.items():
            half[i] = own(coverage)
        return half

    return past, doubt


def _filled(pipeline: Pipeline, values: Array) -> tuple[Array, Callable[[float], Array]]:
    """The series that are whole imply a value for the others. A series that has some values keeps
    its departure from that: joined up between them, and fading after the last.
    """
    gaps, lags = np.isnan(values), len(values)
    rows = np.arange(lags) if gaps.all() else np.flatnonzero(~gaps.all(axis=1))
    whole = ~gaps[rows].any(axis=0)
    estimate = pipeline.estimate(None, np.where(whole, values[rows], np.nan))
    # A row with nothing in it lies between its neighbours.
    between = np.array([np.interp(np.arange(lags), rows, unit) for unit in np.eye(len(rows))])
    filled = between.T @ as_dense(estimate.values)
    age = np.full(values.shape[1], np.inf)
    for j in np.flatnonzero(~whole & ~gaps.all(axis=0)):
        known = np.flatnonzero(~gaps[:, j])
        departure = np.interp(np.arange(lags), known, values[known, j] - filled[known, j])
        since = np.maximum(np.arange(lags) - known[-1], 0)
        filled[:, j] += departure * (PERSISTENCE**since if whole.any() else 1)
        age[j] = since[-1]

    def doubt(coverage: float) -> Array:
        lower, upper = estimate.bounds(coverage)
        return np.asarray((upper - lower)[-1] / 2 * np.sqrt(1 - PERSISTENCE ** (2 * age)))

    return np.where(gaps, filled, values), doubt

"""From a history to the reply: fill in its gaps, then look ahead."""

from typing import Any

import numpy as np

from core.arrays import Array
from core.data.dates import spell_dates
from core.errors import InputError
from core.model.pipeline import Pipeline
from core.model.series.forecaster import Forecaster
from core.model.series.history import History
from core.outputs.scores import as_dense

# A series' departure from what the others imply is taken to fade by this factor with each row.
PERSISTENCE = 0.85


def forecast(
    pipeline: Pipeline, forecaster: Forecaster, history: History, coverage: float | None
) -> dict[str, Any]:
    """`forecast` (horizon×k), with `lower` and `upper` for a `coverage`, and `times` if known."""
    past, doubt = _filled(pipeline, history.values, coverage)
    reply: dict[str, Any] = {}
    steps, calendar = forecaster.plain, None
    if forecaster.clock and history.times is not None:
        ahead = forecaster.clock.walk(history.times[-1], forecaster.horizon)
        try:
            reply["times"] = spell_dates(ahead)
        except OverflowError:
            raise InputError("The forecast would pass the year 9999; check the times.") from None
        if forecaster.dated:
            steps = forecaster.dated
            calendar = forecaster.clock.calendar(np.r_[history.times, ahead][None])

    values, lower, upper = np.zeros((3, forecaster.horizon, past.shape[1]))
    if steps:
        ends = steps(pipeline.kind, past[None], calendar, coverage or 0.5)
        values, lower, upper = (each[0] for each in ends)
    if calendar is None:
        estimate = pipeline.estimate(past.reshape(1, -1), None, bool(coverage))
        values[0] = as_dense(pipeline.expected(estimate))[0]
        if coverage:
            lower[0], upper[0] = (each[0] for each in pipeline.bounds(estimate, coverage))
    reply["forecast"] = np.ascontiguousarray(values)
    if coverage:
        # The error of a filled-in value and that of the forecast from it are about independent.
        reply["lower"] = pipeline.kind.clipped(values - np.hypot(values - lower, doubt))
        reply["upper"] = pipeline.kind.clipped(values + np.hypot(upper - values, doubt))
    return reply


def _filled(pipeline: Pipeline, values: Array, coverage: float | None) -> tuple[Array, Array]:
    """The history (lags×k) without gaps, and the half-widths (k,) that its last row is left with.

    The series that are whole imply a value for the others. A series that has some values keeps
    its departure from that: joined up between them, and fading after the last.
    """
    gaps, doubt = np.isnan(values), np.zeros(values.shape[1])
    if not gaps.any():
        return values, doubt
    lags, rows = len(values), np.flatnonzero(~gaps.all(axis=1))
    whole = ~gaps[rows].any(axis=0)
    estimate = pipeline.estimate(None, np.where(whole, values[rows], np.nan), bool(coverage))
    # A row with nothing in it lies between its neighbours.
    between = np.array([np.interp(np.arange(lags), rows, unit) for unit in np.eye(len(rows))])
    filled = between.T @ as_dense(estimate.values)
    age = np.full(len(doubt), np.inf)
    for j in np.flatnonzero(~whole & ~gaps.all(axis=0)):
        known = np.flatnonzero(~gaps[:, j])
        departure = np.interp(np.arange(lags), known, values[known, j] - filled[known, j])
        since = np.maximum(np.arange(lags) - known[-1], 0)
        filled[:, j] += departure * (PERSISTENCE**since if whole.any() else 1)
        age[j] = since[-1]
    if coverage:
        lower, upper = pipeline.bounds(estimate, coverage)
        doubt = (upper - lower)[-1] / 2 * np.sqrt(1 - PERSISTENCE ** (2 * age))
    return np.where(gaps, filled, values), doubt

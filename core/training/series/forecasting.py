"""Tuning, judging and fitting a series model's forecaster."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from core.arrays import Array
from core.data.clock import Clock
from core.data.splitter import MIN_ROWS_TO_REPORT
from core.model.series.forecaster import Forecaster, Steps
from core.model.series.shared import SharedLearner
from core.model.series.widths import Widths, unrest
from core.outputs.intervals import Intervals
from core.progress import Progress
from core.training.data import TrainingData
from core.training.series.report import forecast_report
from core.training.series.shared import Settings, SharedFit
from core.training.series.windows import Series, Windows

# Of the rows that may choose, the latest share that settings are judged on.
VALIDATION_SHARE = 0.25
# The calendar is kept if it removes this share of the error: a history then needs its times.
CALENDAR_GAIN = 0.01
# Cells, for each step, that are ample for the intervals' few weights and quantiles.
_WIDTH_CELLS = 40_000
# An error's expected size keeps this share of the series' usual move, however calm its window.
_LEAST_SIZE = 0.05


@dataclass(frozen=True)
class _Tuned:
    """`learner` saw only the rows before `windows`, on which it has this `loss`."""

    series: Series
    loss: float
    settings: Settings
    learner: SharedLearner
    windows: Windows


def fit_forecaster(
    data: TrainingData, clock: Clock | None, times: Array | None, progress: Progress
) -> tuple[Forecaster, dict[str, Any] | None]:
    """The forecaster, and the report's figures by step if there are rows enough to hold out.

    Without the calendar, the first step is the landmark model's, and its figures are left out.
    """
    n, horizon = data.n_rows, int(data.options.horizon)
    series = Series(data.X, data.Y, horizon)
    if clock and times is not None:
        before, after = clock.walk(times[0], -data.lags)[::-1], clock.walk(times[-1], horizon)
        calendar = clock.calendar(np.r_[before, times, after]).astype(np.float32)
        series = replace(series, calendar=calendar if calendar.shape[1] > 1 else None)
    stop = int(data.splitter.report(data.n_outputs)[1][0]) if n >= MIN_ROWS_TO_REPORT else n
    held = series.windows(stop, n) if stop < n else None

    progress("tuning the forecasts", 0.0)
    plain = dated = judged = None
    if horizon > 1 or series.calendar is not None:
        plain = _tune(data, series.undated(), stop)
    if plain and series.calendar is not None:
        dated = _tune(data, series, stop)
        dated = dated if dated.loss < (1 - CALENDAR_GAIN) * plain.loss else None
    progress("fitting the forecasts", 0.4)
    forecaster = Forecaster(horizon, clock)
    if plain and horizon > 1:
        steps, judged = _fit(data, plain, stop, held)
        forecaster = replace(forecaster, plain=steps)
    if dated:
        steps, judged = _fit(data, dated, stop, held)
        forecaster = replace(forecaster, dated=steps)
    return forecaster, forecast_report(
        data.kind, series, stop, held, judged, clock
    ) if held else None


def _tune(data: TrainingData, series: Series, stop: int) -> _Tuned:
    cut = max(stop - max(round(VALIDATION_SHARE * stop), 1), 1)
    windows = series.windows(cut if cut < stop else 0, stop)
    levels = min((True, False), key=lambda on: SharedFit(series, cut, on).tune(windows, None)[0])
    options = data.options
    tuned = SharedFit(series, cut, levels).tune(windows, options.effort, int(options.seed))
    return _Tuned(series, *tuned, windows)


def _fit(
    data: TrainingData, tuned: _Tuned, stop: int, held: Windows | None
) -> tuple[Steps, Steps | None]:
    """On all rows; and on those before `stop`, for the report to judge."""
    options, settings = data.options, tuned.settings

    def fit(stop: int, trials: list[tuple[SharedLearner, Windows]]) -> Steps:
        work = SharedFit(tuned.series, stop, settings.levels)
        learner = work.learner(settings, options.effort, int(options.seed))
        known = ~np.isnan(work.change)
        moves = np.abs(work.change).sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        widths = _widths(learner, np.ascontiguousarray(moves.T, np.float32), trials)
        return Steps(learner, widths)

    trials, judged = [(tuned.learner, tuned.windows)], None
    if held:
        judged = fit(stop, trials)
        trials.append((judged.learner, held))
    return fit(data.n_rows, trials), judged


def _widths(
    learner: SharedLearner, moves: Array, trials: list[tuple[SharedLearner, Windows]]
) -> Widths:
    """From the errors of earlier learners on windows that they had not seen."""
    views, (horizon, k) = learner.views, moves.shape
    signs, errors = [], []
    for earlier, windows in trials:
        most = max(_WIDTH_CELLS // k, 20)
        rows = np.random.default_rng(0).permutation(len(windows.past))[:most]
        calendar = None if windows.calendar is None else windows.calendar[rows]
        forecast = earlier(windows.past[rows], calendar)
        signs.append(unrest(views, moves, windows.past[rows], forecast))
        error = np.abs(views.standard(windows.future[rows]) - views.standard(forecast))
        errors.append(np.where(moves > 0, error, np.nan))
    S, E = np.concatenate(signs), np.concatenate(errors)
    weights = np.zeros((horizon, S.shape[-1]))
    for step in range(horizon):
        known = ~np.isnan(E[:, step])
        if known.any():
            weights[step] = nnls(S[:, step][known], E[:, step][known])[0]
    weights[:, 0] = np.maximum(weights[:, 0], _LEAST_SIZE)
    ratios = E / np.maximum(np.einsum("nhks,hs->nhk", S, weights), 1e-12)
    return Widths(moves, weights, Intervals.fit(ratios.swapaxes(1, 2).reshape(-1, horizon)))

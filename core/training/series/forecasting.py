"""Tuning and fitting a series model's forecaster."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.forecaster import Forecaster, Steps
from core.model.series.shared import SharedLearner
from core.model.series.widths import Widths, unrest
from core.outputs.intervals import Intervals
from core.training.data import TrainingData
from core.training.series.shared import SharedFit, SharedSettings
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
class TunedSteps:
    """Each of the `earlier` learners saw only the rows before its number, and no later learner
    those from its own number on. Their errors on the rows between set the intervals.
    """

    dated: bool
    settings: SharedSettings
    earlier: tuple[tuple[SharedLearner, int], ...]


def tune_steps(data: TrainingData, clock: Clock | None) -> list[TunedSteps]:
    """For histories without times, unless the horizon is 1; and with, if the calendar pays."""
    series, found = _series(data, clock), []
    if series.horizon > 1 or series.calendar is not None:
        loss, plain = _tune(data, series.undated())
        found += [plain] * (series.horizon > 1)
    if series.calendar is not None:
        dated_loss, dated = _tune(data, series)
        found += [dated] * (dated_loss < (1 - CALENDAR_GAIN) * loss)
    return found


def fit_forecaster(
    data: TrainingData, clock: Clock | None, tuned: list[TunedSteps]
) -> tuple[Forecaster, list[TunedSteps]]:
    """Also `tuned` with these learners among the earlier ones, for a fit on more rows."""
    options, n, fitted, later = data.options, data.n_rows, {}, []
    for each in tuned:
        series = _series(data, clock if each.dated else None)
        work = SharedFit(series, n, each.settings.levels)
        learner = work.learner(each.settings, options.effort, int(options.seed))
        known = ~np.isnan(work.change)
        moves = np.abs(work.change).sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        learners, starts = zip(*each.earlier, strict=True)
        windows = map(series.windows, starts, (*starts[1:], n))
        trials = list(zip(learners, windows, strict=True))
        widths = _widths(learner, np.ascontiguousarray(moves.T, np.float32), trials)
        fitted[each.dated] = Steps(learner, widths)
        later.append(replace(each, earlier=(*each.earlier, (learner, n))))
    return Forecaster(int(options.horizon), clock, fitted.get(False), fitted.get(True)), later


def _series(data: TrainingData, clock: Clock | None) -> Series:
    series, times = Series(data.X, data.Y, int(data.options.horizon)), data.times
    if clock is None or times is None:
        return series
    before, after = clock.walk(times[0], -data.lags)[::-1], clock.walk(times[-1], series.horizon)
    calendar = clock.calendar(np.r_[before, times, after]).astype(np.float32)
    return replace(series, calendar=calendar if calendar.shape[1] > 1 else None)


def _tune(data: TrainingData, series: Series) -> tuple[float, TunedSteps]:
    fitted, held = data.splitter.hold_out(data.n_rows, VALIDATION_SHARE)
    cut, first, options = len(fitted), int(held[0]), data.options
    windows = series.windows(first, data.n_rows)
    levels = min((True, False), key=lambda on: SharedFit(series, cut, on).tune(windows, None)[0])
    work = SharedFit(series, cut, levels)
    loss, settings, learner = work.tune(windows, options.effort, int(options.seed))
    return loss, TunedSteps(series.calendar is not None, settings, ((learner, first),))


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

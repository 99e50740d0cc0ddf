"""Tuning and fitting a series model's forecaster."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, dense
from core.data.clock import Clock
from core.model.evaluation import even_sample
from core.model.series.blend import BlendedForecaster, Habit, past_of
from core.model.series.members.pooled import completed
from core.model.series.members.protocol import Member
from core.model.series.members.related import Related
from core.model.series.members.seasons import mean_of
from core.model.series.shared import SharedLearner
from core.training.data import TrainingData
from core.training.series.effects import fit_effects
from core.training.series.members import fit_pooled, fit_smoothing, fit_theta
from core.training.series.seasons import find_season
from core.training.series.shared import SharedFit, SharedSettings
from core.training.series.totals import find_totals
from core.training.series.weights import Backtest, fit_recipe, fit_weights, is_worse
from core.training.series.windows import Series

# The members in their order. The last two are the learner that sees other series.
MEMBERS = ("smoothing", "theta", "pooled", "pooled_long", "related", "related_dated")
_LONG, _PLAIN, _DATED = 3, 4, 5
# Of the rows that may choose, the latest share that settings are judged on.
VALIDATION_SHARE = 0.25
# The calendar is kept if it removes this share of the error: a history then needs its times.
CALENDAR_GAIN = 0.01
# A history is read for so many seasons, within these bounds on its rows and on its cells.
_SEASONS, _LEAST_REACH, _MOST_REACH, _REACH_CELLS = 14, 100, 1100, 100_000
# The long pooled map looks back so many seasons or, where that is more, windows.
_POOLED_SEASONS = 3
# Cells of the histories, and of each member's forecasts, that are ample for a few weights.
_HISTORY_CELLS, _FORECAST_CELLS = 2_000_000, 500_000
# A series with fewer values has no habits yet, unless the others have as few.
_SETTLED_ROWS = 24


@dataclass(frozen=True)
class Tuned:
    """`related` has the settings of that member, without times and then with them if they pay.

    Each of the `earlier` sets of members saw only the rows before its number. `tests` has their
    forecasts of later rows, by whether the histories were long, as far as those are made yet.
    """

    related: list[SharedSettings]
    earlier: tuple[list[Member | None], int]
    tests: tuple[dict[bool, Backtest], ...] = ()


class Forecasting:
    """The data as one series, less the effects of its known inputs."""

    def __init__(self, data: TrainingData, clock: Clock | None) -> None:
        self.data, self.clock, self.horizon = data, clock, int(data.options.horizon)
        lags, k = data.lags, data.n_outputs
        self.whole = np.vstack([dense(data.X[:1]).reshape(lags, k), dense(data.Y)]).astype(float)
        self.reach = max(min(_MOST_REACH, _REACH_CELLS // k), lags)
        season = (clock.season if clock else find_season(self.whole)) or 1
        self.season = season if season <= min(self.reach, len(self.whole)) else 1
        self.reach = max(min(max(_SEASONS * self.season, _LEAST_REACH), self.reach), lags)
        self.calendar = None
        if clock and (times := data.times) is not None:
            around = clock.walk(times[0], -lags)[::-1], times, clock.walk(times[-1], self.horizon)
            calendar = clock.calendar(np.concatenate(around)).astype(np.float32)
            self.calendar = calendar if calendar.shape[1] > 1 else None
        self.effects, self.Y = None, self.whole
        if future := data.future:
            inputs = np.pad(future.values, ((lags, 0), (0, 0)), constant_values=np.nan)
            self.effects = fit_effects(self.whole, inputs, future.names, data.output_names)
            self.Y = self.whole - self.effects(inputs[None])[0]

    def tune(self) -> Tuned:
        data, options = self.data, self.data.options
        fitted, held = data.splitter.hold_out(data.n_rows, VALIDATION_SHARE)
        cut, first = len(fitted), int(held[0])
        settled, found = self._settled(cut), []
        for dated in (False, True)[: 1 + (self.calendar is not None)]:
            series = self._series(settled, dated)
            windows = series.windows(first, data.n_rows)
            losses = [SharedFit(series, cut, on).tune(windows, None)[0] for on in (True, False)]
            work = SharedFit(series, cut, losses[0] <= losses[1])
            found.append(work.tune(windows, options.effort, int(options.seed)))
        if found[-1][0] >= (1 - CALENDAR_GAIN) * found[0][0]:
            found = found[:1]
        members = self._members(cut, [learner for _, _, learner in found])
        return Tuned([settings for _, settings, _ in found], (members, first))

    def fit(self, tuned: Tuned) -> tuple[BlendedForecaster, Tuned]:
        """Also `tuned` with these members as the earlier ones, for a fit on more rows."""
        data, options, n = self.data, self.data.options, self.data.n_rows
        tests, habit = (*tuned.tests, self._backtests(*tuned.earlier)), self._habit()
        short, long = (_joined([each[kind] for each in tests]) for kind in (False, True))
        least = min(max(2 * self.season, data.lags + 1), self.reach)
        recipes, alive = [], np.array([each is not None for each in tuned.earlier[0]])
        for dated in (False, True)[: len(tuned.related)]:
            allowed = alive & (np.arange(len(MEMBERS)) != (_PLAIN if dated else _DATED))
            few = fit_weights(short, allowed & (np.arange(len(MEMBERS)) != _LONG))
            recipes.append(fit_recipe(short, few, habit, dated, data.lags))
            many = fit_weights(long, allowed)
            if least > data.lags and not is_worse(long.errors(many), short.errors(few)):
                recipes.append(fit_recipe(long, many, habit, dated, least))
        learners = [
            SharedFit(self._series(self._settled(n), bool(dated)), n, settings.levels).learner(
                settings, options.effort, int(options.seed)
            )
            for dated, settings in enumerate(tuned.related)
        ]
        members, numbers = self._members(n, learners), data.kind.continuous
        used = np.flatnonzero(np.hstack([each.weights for each in recipes]).any(axis=1))
        forecaster = BlendedForecaster(
            [member for i in used if (member := members[i])],
            [replace(each, weights=each.weights[used]) for each in recipes],
            habit,
            self.reach if any(each.least_rows > data.lags for each in recipes) else data.lags,
            self.horizon,
            self.clock,
            not numbers,
            self.effects,
            find_totals(self.whole) if numbers else None,
        )
        return forecaster, Tuned(tuned.related, (members, n), tests)

    def _settled(self, stop: int) -> Array:
        counts = (~np.isnan(self.Y[: self.data.lags + stop])).sum(axis=0)
        return np.asarray(counts >= min(max(_SETTLED_ROWS, self.data.lags), counts.max() / 2))

    def _series(self, settled: Array, dated: bool) -> Series:
        lags, Y = self.data.lags, np.where(settled, self.Y, np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(Y.ravel(), lags * Y.shape[1])
        X = windows[:: Y.shape[1]][:-1]
        return Series(X, Y[lags:], self.horizon, self.calendar if dated else None)

    def _members(self, stop: int, learners: list[SharedLearner]) -> list[Member | None]:
        """Fitted on the data's rows before `stop`, with None for those that do not apply."""
        lags, season, horizon = self.data.lags, self.season, self.horizon
        related = [*(Related(each, self._settled(stop)) for each in learners), None][:2]
        Y, width = self.Y[: lags + stop], min(_POOLED_SEASONS * max(season, lags), self.reach)
        return [
            fit_smoothing(Y, season),
            fit_theta(Y, season),
            fit_pooled(Y, season, lags, horizon),
            fit_pooled(Y, season, width, horizon) if width > lags else None,
            *related,
        ]

    def _backtests(self, members: list[Member | None], first: int) -> dict[bool, Backtest]:
        """Forecasts of the rows from `first` on, from `lags` rows and from all that are read."""
        (n, k), lags, horizon = self.data.Y.shape, self.data.lags, self.horizon
        most = min(_HISTORY_CELLS // (self.reach * k), _FORECAST_CELLS // (horizon * k))
        # Origins before `first` are needed only for the steps that no later origin reaches.
        starts = even_sample(np.arange(max(min(first, n - horizon), 0), n), max(most, 20))
        about = starts[:, None] + np.arange(horizon)
        truth = self.Y[lags + np.minimum(about, n - 1)]
        truth[(about < first) | (about >= n)] = np.nan
        before = starts[:, None] + lags + np.arange(-min(self.reach, lags + starts[-1]), 0)
        rows = np.where(before[:, :, None] < 0, np.nan, self.Y[np.maximum(before, 0)])
        truth = np.where(np.isnan(rows[:, -lags:]).all(axis=1, keepdims=True), np.nan, truth)
        window, calendar = _carried(rows[:, -lags:]), None
        if self.calendar is not None:
            calendar = self.calendar[starts[:, None] + np.arange(lags + horizon)]
        found, nothing = {}, np.full(truth.shape, np.nan)
        past = past_of(rows[:, -lags:], window, calendar)
        related = [each(past, horizon) if each else nothing for each in members[_PLAIN:]]
        for long in (False, True):
            past = past_of(rows, window, calendar) if long else past
            own = [each(past, horizon) if each else nothing for each in members[:_PLAIN]]
            found[long] = Backtest(np.stack(own + related), truth, window, max(n - first, 1))
        return found

    def _habit(self) -> Habit:
        """Without the last row, which may hold the very fault that a forecast must notice."""
        settled = self._settled(self.data.n_rows)
        Y = np.where(settled, self.whole[:-1], np.nan)
        move = np.where(settled, mean_of(np.abs(np.diff(self.Y, axis=0)), 0)[0], np.nan)
        level = mean_of(np.abs(Y), 0)[0]
        paces = move[move * level > 0] / level[move * level > 0]
        pace = float(np.median(paces)) if len(paces) else 0.01
        return Habit(np.fmin.reduce(Y), np.fmax.reduce(Y), move, pace)


def _carried(window: Array) -> Array:
    """A gap takes the value before it, or else after it."""
    window = window.copy()
    for row in range(1, window.shape[1]):
        np.copyto(window[:, row], window[:, row - 1], where=np.isnan(window[:, row]))
    return completed(window, window.shape[1], 1)


def _joined(tests: list[Backtest]) -> Backtest:
    return Backtest(
        np.concatenate([each.forecasts for each in tests], axis=1),
        np.concatenate([each.truth for each in tests]),
        np.concatenate([each.window for each in tests]),
        sum(each.n_rows for each in tests),
    )

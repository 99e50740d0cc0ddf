"""The forecaster: a weighted mean of several, with intervals from its errors on later rows."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.effects import Effects
from core.model.series.members.protocol import Member, Past
from core.model.series.members.seasons import mean_of
from core.model.series.protocol import Forecasts, Histories, Outlook
from core.model.series.shared import roughness
from core.model.series.totals import Totals
from core.outputs.intervals import Intervals

# In ranges of a series' training values: how far out a last value is checked against the other
# series, and how far out an earlier one is a fault.
_ODD, _WILD = 0.25, 5.0
# The weight of a member that has none, which counts where no other can forecast a series.
_RESERVE = 1e-9


@dataclass(frozen=True)
class Habit:
    """Each (k,), and NaN for a series with few values: the least and greatest training value, and
    the mean size of a step. `pace` is the median of that over a series' level.
    """

    low: Array
    high: Array
    move: Array
    pace: float

    def unit(self, window: Array) -> Array:
        """n×1×k, never 0: the size of a usual step."""
        level = np.abs(window).mean(axis=1, keepdims=True)
        guess = np.maximum(roughness(window)[:, None], self.pace * level)
        unit = np.where(self.move > 0, self.move, guess)
        return np.where(unit > 0, unit, 0.01 * np.fmin.reduce(self.move[self.move > 0], initial=1))

    def signs(self, window: Array, forecast: Array) -> Array:
        """Of a large error, n×horizon×k×4: the usual step, how rough the window is, how far the
        series is expected to move, and how far it is from the middle of its range.
        """
        last = window[:, -1:]
        away = np.nan_to_num(np.abs(last - (self.low + self.high) / 2))
        signs = self.unit(window), roughness(window)[:, None], np.abs(forecast - last), away
        return np.stack(np.broadcast_arrays(*signs), axis=-1)


@dataclass(frozen=True)
class Recipe:
    """For histories of `least_rows` or more, with times if it is `dated`.

    `weights` is members×horizon. An error's expected size is its signs times `sizes` (horizon×4),
    and `ratios` has the quantiles of held-out errors over that.
    """

    dated: bool
    least_rows: int
    weights: Array
    sizes: Array
    ratios: Intervals


def weighted(forecasts: Array, weights: Array, last: Array) -> Array:
    """From members×n×horizon×k. Where no member has a forecast, it is the `last` row (n×1×k)."""
    shares = ~np.isnan(forecasts) * (weights[:, None, :, None] + _RESERVE)
    total = shares.sum(axis=0)
    change = (shares * np.nan_to_num(forecasts - last)).sum(axis=0)
    return np.asarray(last + change / np.where(total > 0, total, 1))


def past_of(rows: Array, window: Array, calendar: Array | None) -> Past:
    """What was filled in before a series' first value is no part of its own past."""
    lags, seen = window.shape[1], ~np.isnan(rows)
    begun = np.logical_or.accumulate(seen, axis=1)[:, -lags:] | ~seen.any(axis=1, keepdims=True)
    rows = np.concatenate([rows[:, :-lags], np.where(begun, window, np.nan)], axis=1)
    return Past(rows, window, calendar)


@dataclass(frozen=True)
class BlendedForecaster(Forecasts):
    """A history gets the last of the `recipes` that it qualifies for, and `reach` rows are read.

    The members forecast what the `effects` of known inputs leave. Of `labels`, the first step
    without times is the landmark model's, whose thresholds are tuned for the job's metric.
    """

    members: list[Member]
    recipes: list[Recipe]
    habit: Habit
    reach: int
    horizon: int = 1
    clock: Clock | None = None
    labels: bool = False
    effects: Effects | None = None
    totals: Totals | None = None

    @property
    def dated(self) -> bool:
        return any(recipe.dated for recipe in self.recipes)

    def rows_read(self, lags: int) -> int:
        return self.reach

    def input_names(self) -> list[str]:
        return list(self.effects.names) if self.effects else []

    def serves_next_row(self) -> bool:
        return not self.labels or self.effects is not None

    def sums(self) -> Totals | None:
        return self.totals

    def doubted(self, rows: Array) -> Array:
        low, high = self.habit.low, self.habit.high
        span = np.where((high > low) & (not self.labels), high - low, np.nan)
        beyond = np.maximum(low - rows, rows - high) / span
        found = beyond > _WILD
        if found.any():
            # A series that has moved to a new level and stays there is no fault.
            found &= found.sum(axis=1, keepdims=True) <= max(rows.shape[1] // 20, 1)
            found[:, :-1] &= ~found[:, 1:]
        jump = np.abs(rows[:, -1] - mean_of(rows[:, -2:-1])[:, 0]) / span
        found[:, -1] = (beyond[:, -1] > _ODD) & (jump > _ODD) & (rows.shape[1] > 1)
        return np.asarray(found)

    def outlook(self, histories: Histories, window: Array) -> Outlook:
        """A known series that a long history lacks has only its filled-in window to go by."""
        whole, lags = self._outlook(histories, window), window.shape[1]
        lacking = np.isnan(histories.rows[:, :-lags]).all(axis=1, keepdims=True)
        lacking &= ~np.isnan(self.habit.move) & (histories.rows.shape[1] > lags)
        if not lacking.any():
            return whole
        inputs = None if histories.inputs is None else histories.inputs[:, -lags - self.horizon :]
        short = self._outlook(Histories(histories.rows[:, -lags:], histories.times, inputs), window)

        def half_width(coverage: float) -> Array:
            return np.where(lacking, short.half_width(coverage), whole.half_width(coverage))

        return Outlook(
            np.where(lacking, short.values, whole.values), half_width, whole.leaves_first
        )

    def _outlook(self, histories: Histories, window: Array) -> Outlook:
        rows, times, (n, lags, k) = histories.rows, histories.times, window.shape
        calendar, added = None, np.zeros((n, self.horizon, k))
        if self.dated and self.clock and times is not None:
            calendar = self.clock.calendar(np.c_[times, self.coming(times)])
        if self.effects and histories.inputs is not None:
            before, added = np.split(self.effects(histories.inputs), [rows.shape[1]], axis=1)
            # A gap was filled in with no regard to the inputs, so it holds none of their effect.
            rows = rows - before
            window = np.where(np.isnan(rows[:, -lags:]), window, rows[:, -lags:])
        lengths = rows.shape[1] - (~np.isnan(rows)).any(axis=2).argmax(axis=1)
        chosen = np.zeros(n, int)
        for i, recipe in enumerate(self.recipes):
            if recipe.dated == (calendar is not None):
                chosen[np.maximum(lengths, lags) >= recipe.least_rows] = i
        values = np.empty((n, self.horizon, k))
        # Alike in length too, so that a history gets the same forecast in any company.
        for length, i in np.unique(np.c_[np.maximum(lengths, lags), chosen], axis=0):
            at = (np.maximum(lengths, lags) == length) & (chosen == i)
            past = past_of(
                rows[at, -length:], window[at], None if calendar is None else calendar[at]
            )
            values[at] = self._blended(past, self.recipes[i].weights)

        def half_width(coverage: float) -> Array:
            sizes = [it.sizes * it.ratios.half_width(coverage)[:, None] for it in self.recipes]
            signs = self.habit.signs(window, values)
            # A fill-in is smoother than the values that it stands for.
            gappy = np.isnan(rows[:, -lags:]).any(axis=1, keepdims=True)
            signs[..., 1] = np.maximum(signs[..., 1], gappy * signs[..., 0])
            return np.asarray(np.einsum("nhks,nhs->nhk", signs, np.array(sizes)[chosen]))

        return Outlook(values + added, half_width, calendar is None and not self.serves_next_row())

    def _blended(self, past: Past, weights: Array) -> Array:
        used = np.flatnonzero(weights.any(axis=1))
        forecasts = np.stack([self.members[i](past, self.horizon) for i in used])
        return weighted(forecasts, weights[used], past.window[:, -1:])

"""Exponential smoothing of the level, a damped trend and the season, for all series at once."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.series.members.protocol import Past
from core.model.series.members.seasons import Adjusted, mean_of

# What is left, one row later, of a recent trend and of the whole history's slope.
DAMPING, SLOPE_DAMPING = 0.9, 0.98
# A season's weight beside the one after it.
MEMORY = 0.8
# The level starts at the mean of so many values.
_FIRST = 6


def smoothed(rows: Array, alpha: Array, beta: Array | float) -> tuple[Array, Array, Array]:
    """The last level and trend of `rows` (n×length×k), and the sum of squared one-step errors.

    The rates broadcast against n×k. A gap changes nothing, and no value gives a level of NaN.
    """
    known = ~np.isnan(rows)
    level = mean_of(np.where(known.cumsum(axis=1) <= _FIRST, rows, np.nan))[:, 0] + 0 * alpha
    trend, squares = np.zeros_like(level), np.zeros_like(level)
    for row, seen in zip(np.nan_to_num(rows).swapaxes(0, 1), known.swapaxes(0, 1), strict=True):
        trend *= DAMPING
        level += trend
        error = (row - level) * seen
        squares += error * error
        error *= alpha
        level += error
        trend += beta * error
    return np.where(known.any(axis=1), level, np.nan), trend, squares


def less_slope(rows: Array, slope: Array) -> Array:
    """The last row stays as it is."""
    return rows - slope * np.arange(1 - rows.shape[1], 1)[:, None]


@dataclass(frozen=True)
class Smoothing:
    """Each (k,): the rates of the level and of the trend, and the share of the slope to go on."""

    season: int
    alpha: Array
    beta: Array
    drift: Array

    def __call__(self, past: Past, horizon: int) -> Array:
        adjusted = Adjusted.of(past.rows, self.season, MEMORY)
        slope, steps = adjusted.slope * self.drift, np.arange(1, horizon + 1)[:, None]
        level, trend, _ = smoothed(less_slope(adjusted.rows, slope), self.alpha, self.beta)
        ahead = trend[:, None] * (DAMPING**steps).cumsum(axis=0)
        ahead += slope * (SLOPE_DAMPING**steps).cumsum(axis=0)
        return adjusted.restored(level[:, None] + ahead)

"""Taking the season and the slope out of histories, and putting them back into forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array

# The median of fewer series' seasons is no guide to another's.
_LEAST_FOR_COMMON = 5


def mean_of(values: Array, axis: int = 1) -> Array:
    """Of the known values, keeping the axis; 0 where there is none."""
    known = ~np.isnan(values)
    total = np.where(known, values, 0).sum(axis, keepdims=True)
    return total / np.maximum(known.sum(axis, keepdims=True), 1)


@dataclass(frozen=True)
class Adjusted:
    """`rows` (n×length×k) have no season, and `slope` (n×1×k) is that of a line through them.

    `index` (n×season×k) starts at the first step ahead. It is a share of the level in the series
    that are `relative` (n×1×k), which are those with no negative value.
    """

    rows: Array
    slope: Array
    index: Array
    relative: Array

    @classmethod
    def of(cls, rows: Array, season: int, memory: float = 1.0) -> Self:
        """Each season counts `memory` times as much as the one after it."""
        n, length, k = rows.shape
        relative = np.asarray(~(rows < 0).any(axis=1, keepdims=True))
        index: Array = np.zeros((n, 1, k))
        if 1 < season <= length:
            trend = _trend(rows, season)
            size = np.where(relative, np.maximum(trend, 0), 1)
            index = _index(rows - trend, size, season, memory, relative)
            rows = rows - size * index[:, np.arange(-length, 0) % season]
        time = np.where(np.isnan(rows), np.nan, np.arange(length)[:, None])
        time -= mean_of(time)
        slope = mean_of(time * (rows - mean_of(rows))) / np.maximum(mean_of(time**2), 1)
        return cls(rows, slope, index, relative)

    def restored(self, forecast: Array) -> Array:
        index = self.index[:, np.arange(forecast.shape[1]) % self.index.shape[1]]
        return forecast + index * np.where(self.relative, np.maximum(forecast, 0), 1)


def _trend(rows: Array, season: int) -> Array:
    """The mean of the season around each row, continued in a line at both ends."""
    length, known = rows.shape[1], ~np.isnan(rows)
    sums, counts = (
        np.pad(each.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        for each in (np.where(known, rows, 0), known)
    )
    means = sums[:, season:] - sums[:, :-season]
    means /= np.maximum(counts[:, season:] - counts[:, :-season], 1)
    place = np.arange(length) - (season - 1) / 2
    inside = np.clip(place, 0, length - season)
    trend = (means[:, np.floor(inside).astype(int)] + means[:, np.ceil(inside).astype(int)]) / 2
    slope = mean_of(rows[:, season:] - rows[:, :-season]) / season
    return trend + slope * (place - inside)[:, None]


def _index(swing: Array, size: Array, season: int, memory: float, relative: Array) -> Array:
    """Each place's mean `swing` over `size`. As far as that is noise, it is drawn toward a multiple
    of the median season of all series.
    """
    n, length, k = swing.shape
    known, cycles = ~np.isnan(swing), -(-length // season)
    swing, size, known = (
        np.pad(np.where(known, each, 0), ((0, 0), (-length % season, 0), (0, 0))).reshape(
            n, cycles, season, k
        )
        for each in (swing, size, known)
    )
    weights = size * (memory ** np.arange(cycles)[::-1])[:, None, None]
    total = (weights * size).sum(axis=1)
    total = np.where(total > 0, total, np.inf)
    own = (weights * swing).sum(axis=1) / total
    count = known.sum(axis=(1, 2))[:, None]
    noise = np.square(swing - own[:, None] * size).sum(axis=(1, 2))[:, None]
    noise /= np.maximum(count - season, 1)
    doubt = noise * (np.square(weights).sum(axis=1) / total**2).mean(axis=1, keepdims=True)
    own -= own.mean(axis=1, keepdims=True)
    whole, guide = count >= season, np.zeros_like(own)
    if k >= _LEAST_FOR_COMMON:
        common = np.median(own * relative, axis=2, keepdims=True)
        power = np.square(common).sum(axis=1, keepdims=True) + 1e-12
        multiple = (own * common).sum(axis=1, keepdims=True) / power
        guide = common * np.where(
            whole, relative + (multiple - relative) * power / (power + doubt), relative
        )
    apart = np.square(own - guide).sum(axis=1, keepdims=True) / (season - 1)
    kept = np.clip(1 - doubt / np.maximum(apart, 1e-300), 0, 1) * whole
    return np.asarray(guide + kept * (own - guide))

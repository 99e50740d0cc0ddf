"""One linear map for all series, from a window less its mean to the steps after it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.series.members.protocol import Past
from core.model.series.members.seasons import mean_of


def completed(rows: Array, width: int, season: int) -> Array:
    """The last `width` of `rows` (n×length×k). A gap, or a row before the first, takes the value a
    season later, or else the mean.
    """
    missing = max(width - rows.shape[1], 0)
    rows = np.pad(rows[:, -width:], ((0, 0), (missing, 0), (0, 0)), constant_values=np.nan)
    if not np.isnan(rows).any():
        return rows
    for row in reversed(range(width - season)):
        np.copyto(rows[:, row], rows[:, row + season], where=np.isnan(rows[:, row]))
    return np.where(np.isnan(rows), mean_of(rows), rows)


@dataclass(frozen=True)
class Pooled:
    """`coef` is width×horizon."""

    season: int
    coef: Array

    def __call__(self, past: Past, horizon: int) -> Array:
        rows = completed(past.rows, len(self.coef), self.season)
        mean = rows.mean(axis=1, keepdims=True)
        forecast = mean + self.coef.T @ (rows - mean)
        # Of a series that has only begun, the window is mostly made up.
        known = (~np.isnan(past.rows)).sum(axis=1, keepdims=True)
        return np.where(known >= min(self.season, past.window.shape[1]), forecast, np.nan)

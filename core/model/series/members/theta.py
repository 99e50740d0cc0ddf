"""The Theta method: simple exponential smoothing, with half of the history's slope."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.series.members.protocol import Past
from core.model.series.members.seasons import Adjusted
from core.model.series.members.smoothing import less_slope, smoothed

DRIFT = 0.5


@dataclass(frozen=True)
class Theta:
    """`alpha` (k,) is the rate at which each series' level follows its values."""

    season: int
    alpha: Array

    def __call__(self, past: Past, horizon: int) -> Array:
        adjusted = Adjusted.of(past.rows, self.season)
        slope = DRIFT * adjusted.slope
        level = smoothed(less_slope(adjusted.rows, slope), self.alpha, 0.0)[0]
        return adjusted.restored(level[:, None] + slope * np.arange(1, horizon + 1)[:, None])

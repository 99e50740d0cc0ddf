"""What a series model needs to look several rows ahead."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.shared import SharedLearner
from core.model.series.widths import Widths


@dataclass(frozen=True)
class Steps:
    """A learner with its intervals. Forecasts stay within `low` and `high`, each (k,)."""

    learner: SharedLearner
    widths: Widths
    low: Array
    high: Array

    def __call__(self, past: Array, calendar: Array | None) -> Array:
        """From n×lags×k to n×horizon×k."""
        return np.clip(self.learner(past, calendar), self.low, self.high)

    def bounds(self, past: Array, forecast: Array, coverage: float) -> tuple[Array, Array]:
        half = self.widths.half_width(self.learner.views, past, forecast, coverage)
        return np.maximum(forecast - half, self.low), np.minimum(forecast + half, self.high)


@dataclass(frozen=True)
class Forecaster:
    """`dated` serves a history that has times, if the calendar proved useful, and `plain` others.

    Without times, the first step is the landmark model's, so a horizon of 1 needs no `plain`.
    """

    horizon: int = 1
    clock: Clock | None = None
    plain: Steps | None = None
    dated: Steps | None = None

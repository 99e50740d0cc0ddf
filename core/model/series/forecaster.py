"""What a series model needs to look several rows ahead."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.shared import SharedLearner
from core.model.series.widths import Widths


@dataclass(frozen=True)
class Steps:
    """A learner of all steps, with its intervals."""

    learner: SharedLearner
    widths: Widths

    def half_width(self, past: Array, forecast: Array, coverage: float) -> Array:
        """From n×lags×k and the learner's n×horizon×k, in the shape of the latter."""
        return self.widths.half_width(self.learner.views, past, forecast, coverage)


@dataclass(frozen=True)
class Forecaster:
    """`dated` serves a history that has times, if the calendar proved useful, and `plain` others.

    Without times, the first step is the landmark model's, so a horizon of 1 needs no `plain`.
    """

    horizon: int = 1
    clock: Clock | None = None
    plain: Steps | None = None
    dated: Steps | None = None

    def coming(self, times: Array | None) -> Array | None:
        """From the times of histories (n×lags) to those of their forecasts (n×horizon)."""
        if self.clock is None or times is None:
            return None
        return np.array([self.clock.walk(last, self.horizon) for last in times[:, -1]])

    def steps_for(self, times: Array | None) -> tuple[Steps | None, Array | None]:
        """What serves histories with these times (n×lags), and the calendar that it reads."""
        if self.dated is None or self.clock is None or times is None:
            return self.plain, None
        return self.dated, self.clock.calendar(np.c_[times, self.coming(times)])

"""The forecaster of release 1.1.0, which still serves the versions that it trained."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.protocol import Forecasts, Histories, Outlook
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
class Forecaster(Forecasts):
    """`dated` serves a history that has times, if the calendar proved useful, and `plain` others.

    Without times, the first step is the landmark model's, so a horizon of 1 needs no `plain`.
    """

    horizon: int = 1
    clock: Clock | None = None
    plain: Steps | None = None
    dated: Steps | None = None

    def outlook(self, histories: Histories, window: Array) -> Outlook:
        steps, calendar, times = self.plain, None, histories.times
        if self.dated and self.clock and times is not None:
            steps, calendar = self.dated, self.clock.calendar(np.c_[times, self.coming(times)])
        if steps is None:
            values = np.zeros((len(window), self.horizon, window.shape[2]))
            return Outlook(values, lambda coverage: 0.0, True)
        values = steps.learner(window, calendar)
        return Outlook(values, partial(steps.half_width, window, values), calendar is None)

"""The learner that sees other series, shielded from those that would mislead it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.series.members.protocol import Past
from core.model.series.shared import SharedLearner

# So many spreads from its mean, a series is like nothing that the learner was fitted on.
_STRANGE = 12.0


@dataclass(frozen=True)
class Related:
    """The `learner` was fitted on the series that are `settled` (k,), and sees no other."""

    learner: SharedLearner
    settled: Array

    def __call__(self, past: Past, horizon: int) -> Array:
        views = self.learner.views
        away = np.abs(past.window - views.mean)
        usual = self.settled & (away.mean(axis=1, keepdims=True) <= _STRANGE * views.spread)
        forecast = self.learner(np.where(usual, past.window, views.mean), past.calendar)
        return np.where(usual, forecast, np.nan)

"""What a series model needs to look several rows ahead."""

from dataclasses import dataclass

from core.arrays import Array
from core.data.clock import Clock
from core.model.series.shared import SharedLearner
from core.model.series.widths import Widths
from core.outputs.kinds import OutputKind


@dataclass(frozen=True)
class Steps:
    """A learner of all steps, with its intervals."""

    learner: SharedLearner
    widths: Widths

    def __call__(
        self, kind: OutputKind, past: Array, calendar: Array | None, coverage: float
    ) -> tuple[Array, ...]:
        """From n×lags×k: the forecast, its lower ends and its upper ends, each n×horizon×k."""
        forecast = self.learner(past, calendar)
        half = self.widths.half_width(self.learner.views, past, forecast, coverage)
        return tuple(
            kind.clipped(each.reshape(-1, past.shape[2])).reshape(each.shape)
            for each in (forecast, forecast - half, forecast + half)
        )


@dataclass(frozen=True)
class Forecaster:
    """`dated` serves a history that has times, if the calendar proved useful, and `plain` others.

    Without times, the first step is the landmark model's, so a horizon of 1 needs no `plain`.
    """

    horizon: int = 1
    clock: Clock | None = None
    plain: Steps | None = None
    dated: Steps | None = None

"""What a series model's forecaster offers, whichever release made it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from core.arrays import Array
from core.data.clock import Clock

if TYPE_CHECKING:
    from core.model.series.totals import Totals


@dataclass(frozen=True)
class Histories:
    """`rows` is n×length×k, oldest first, with NaN in its gaps and before a history begins.

    `times` (n×lags) are those of the last rows. `inputs` (n×(length + horizon)×p) holds what is
    known in advance, for the rows and then for the steps.
    """

    rows: Array
    times: Array | None = None
    inputs: Array | None = None


@dataclass(frozen=True)
class Outlook:
    """`values` is n×horizon×k, and so are the half-widths for a coverage.

    With `leaves_first`, the first step is left to the landmark model.
    """

    values: Array
    half_width: Callable[[float], Array | float]
    leaves_first: bool


class Forecasts(Protocol):
    """The members that have a body here suit a forecaster that reads `lags` rows and no more."""

    @property
    def horizon(self) -> int: ...

    @property
    def clock(self) -> Clock | None: ...

    @property
    def dated(self) -> object:
        """True if it forecasts better from a history that has times."""

    def outlook(self, histories: Histories, window: Array) -> Outlook:
        """`window` (n×lags×k) is the histories' last rows, with their gaps filled in."""

    def rows_read(self, lags: int) -> int:
        """The most rows of a history that it uses."""
        return lags

    def input_names(self) -> list[str]:
        """The columns that it needs for each step ahead."""
        return []

    def serves_next_row(self) -> bool:
        """Whether it also answers `inputs`, in place of the landmark model."""
        return False

    def sums(self) -> "Totals | None":
        return None

    def doubted(self, rows: Array) -> Array:
        """The cells of `rows` (n×length×k) that may be faults."""
        return np.zeros(rows.shape, bool)

    def coming(self, times: Array | None) -> Array | None:
        """From the times of histories (n×lags) to those of their forecasts (n×horizon)."""
        if self.clock is None or times is None:
            return None
        return np.array([self.clock.walk(last, self.horizon) for last in times[:, -1]])

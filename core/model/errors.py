"""How a guess at the outputs errs: what known outputs say of the rest, and the intervals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Array
from core.outputs.intervals import Intervals


class Filling(Protocol):
    def fill(self, errors: Array, with_ratio: bool = False) -> tuple[Array, Array]:
        """For n×k errors with NaN where unknown: all errors' expected values, and, if asked, the
        share of each output's spread that is left.
        """

    def are_landmarks(self, given: Array) -> Array:
        """(n,) booleans: the rows of `given` (n×k) that mark the landmarks and nothing else."""


@dataclass(frozen=True)
class Errors:
    """How held-out outputs differed from a guess at them. Labels have no intervals.

    `intervals` serve rows with nothing known, and `from_landmarks` rows in which just the landmarks
    are. `from_others` serve any other row, once narrowed by the share of the spread that its known
    outputs leave. Models of release 1.0.0, and of very few rows, narrow `intervals` instead.
    """

    filler: Filling
    intervals: Intervals | None
    from_landmarks: Intervals | None = None
    from_others: Intervals | None = None

    def half_widths(self, coverage: float, known: Array | None) -> Array:
        """(k,), or n×k given `known` (n×k, NaN where not measured)."""
        assert self.intervals is not None
        half = self.intervals.half_width(coverage)
        if known is None:
            return half
        given = ~np.isnan(known)
        half, others = np.tile(half, (len(known), 1)), np.asarray(given.any(axis=1))
        if (planned := self.filler.are_landmarks(given)).any() and self.from_landmarks:
            half[planned] = self.from_landmarks.half_width(coverage)
            others &= ~planned
        if others.any():
            # The spread that is left depends on which outputs are known, not on their values.
            left = self.filler.fill(0 * known[others], with_ratio=True)[1]
            half[others] = (self.from_others or self.intervals).half_width(coverage) * left
        return half * ~given

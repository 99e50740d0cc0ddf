"""How a guess at the outputs errs: what known outputs say of the rest, and the intervals."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.associations import Associations
from core.model.filling import Filler
from core.outputs.intervals import Intervals


@dataclass(frozen=True)
class Errors:
    """How held-out outputs differed from a guess at them. Labels have no intervals.

    `intervals` serve rows with nothing known, and `from_landmarks` rows in which just the landmarks
    are. `from_others` serve any other row, once narrowed by the share of the spread that its known
    outputs leave. Models of release 1.0.0, and of very few rows, narrow `intervals` instead.
    """

    filler: Filler | Associations
    intervals: Intervals | None
    from_landmarks: Intervals | None = None
    from_others: Intervals | None = None

    def half_widths(self, coverage: float, known: Array | None, spread_left: Array | None) -> Array:
        """(k,), or n×k given `known` (n×k, NaN where not measured) and its `spread_left`."""
        assert self.intervals is not None
        half = self.intervals.half_width(coverage)
        if known is None:
            return half
        given = ~np.isnan(known)
        narrowed = (self.from_others or self.intervals).half_width(coverage) * spread_left
        if self.from_landmarks and isinstance(self.filler, Filler):
            landmarks = np.isin(np.arange(len(half)), self.filler.landmarks)
            narrowed[(given == landmarks).all(axis=1)] = self.from_landmarks.half_width(coverage)
        return np.where(given.any(axis=1, keepdims=True), narrowed, half) * ~given

"""The scale on which outputs are taken to be jointly normal."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array

# A value this many spreads out is a fault; the bound keeps its square finite.
FAR = 1e6


@dataclass(frozen=True)
class Scale:
    """All are (k,). An output that is `rooted` is the square root of its value plus `offset`:
    an amount errs more where it is large. Then each has its `mean` and `spread`.
    """

    rooted: Array
    offset: Array
    mean: Array
    spread: Array

    def standard(self, Y: Array) -> Array:
        """From n×k. An output that never varied is unknown, since it says nothing of the others."""
        if self.rooted.any():
            lifted = Y + self.offset
            Y = np.where(self.rooted, np.sign(lifted) * np.sqrt(np.abs(lifted)), Y)
        return np.clip((Y - self.mean) / np.where(self.spread > 0, self.spread, np.nan), -FAR, FAR)

    def natural(self, Z: Array) -> Array:
        Y = Z * self.spread + self.mean
        return np.where(self.rooted, Y * np.abs(Y) - self.offset, Y)

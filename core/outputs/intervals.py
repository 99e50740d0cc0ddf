"""Conformal intervals, one width for each output."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from core.arrays import Array

# Every second percent, then finer toward 1. A coverage in between takes the next level up.
LEVELS = np.r_[np.arange(2, 80, 2) / 100, np.arange(160, 198) / 200, np.arange(990, 1000) / 1000]


@dataclass(frozen=True)
class Intervals:
    """For each level c and output, the ⌈(m + 1)·c⌉-th smallest of its m held-out errors."""

    levels: Array
    half_widths: Array

    @classmethod
    def fit(cls, residuals: Array) -> Self:
        """From m×k held-out errors, with NaN where unknown."""
        errors = np.sort(np.abs(residuals), axis=0)
        m = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
        ranks = np.ceil((m + 1) * LEVELS[:, None] - 1e-9).astype(int)
        widths = np.nan_to_num(np.take_along_axis(errors, np.minimum(ranks, m) - 1, axis=0))
        # m errors vouch for no coverage above m/(m + 1); past it, stretch as a normal tail would.
        stretch = _normal_width(LEVELS)[:, None] / _normal_width(m / (m + 1))
        return cls(LEVELS, np.where(ranks > m, widths * stretch, widths))

    def half_width(self, coverage: float) -> Array:
        """(k,)"""
        level = int(np.searchsorted(self.levels, coverage - 1e-9))
        if level < len(self.levels):
            return self.half_widths[level]
        wanted, highest = _normal_width(np.array([coverage, self.levels[-1]]))
        return self.half_widths[-1] * (wanted / highest)


def _normal_width(coverages: Array) -> Array:
    return np.array([-NormalDist().inv_cdf((1 - coverage) / 2) for coverage in coverages])

"""The values that each numeric output can take, as far as its training values show."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, known_moments, stored

# With fewer values, their all being positive says little.
_LEAST_VALUES = 20
# The ends of usual scales: ratings, shares and percentages, and answers from −2 to 2 and the like.
_TOPS = (1, 3, 4, 5, 6, 7, 9, 10, 100)
_BOTTOMS = (-1, -2, -3, -5)
# Values pile up at the end of a scale. The largest of a count or a measurement stands nearly alone.
_PILE_ROWS, _PILE_SHARE = 8, 0.02
# An output that varies by less than this share of its mean is too far from 0 for a log to bend.
_LEAST_VARIATION = 0.3


@dataclass(frozen=True)
class Ranges:
    """Each is (k,). `low` and `high` are infinite where an output has no bound.

    `flags` marks the outputs that are 0 or 1, and `amounts` the counts and amounts that come near
    their floor of 0. The largest value seen is no bound by itself, so a trend can go on past it.
    """

    low: Array
    high: Array
    flags: Array
    amounts: Array

    @classmethod
    def of(cls, Y: Matrix, drifting: bool = False) -> Self:
        """From training outputs (n×k), with NaN where unknown.

        `drifting` rows are in time order, so a measurement may simply not have crossed 0 yet.
        """
        n, k = Y.shape
        values = stored(Y)
        columns: Any = Y.indices if sparse.issparse(Y) else slice(None)

        def count(marked: Array) -> Array:
            return np.bincount(columns, marked, k) if sparse.issparse(Y) else marked.sum(axis=0)

        if sparse.issparse(Y):
            least, most = (end(axis=0).toarray().ravel() for end in (Y.nanmin, Y.nanmax))
        else:
            least, most = np.fmin.reduce(Y), np.fmax.reduce(Y)
        known = n - count(np.isnan(values))
        pile = np.maximum(_PILE_ROWS, _PILE_SHARE * known)
        flags = (count((values != 0) & (values != 1) & (values == values)) == 0) & (most == 1)
        whole = count(values != np.floor(values)) == n - known
        positive = (least >= 0) & (known >= _LEAST_VALUES) & (whole | (least == 0) | (not drifting))
        at_top = count(values == most[columns])
        # A count thins out toward its largest value, and most of it lies in the lower half.
        mean, variance = known_moments(Y)
        thins_out = (
            (least == 0) & (mean < most / 3) & (at_top < count(values == most[columns] - 1) / 2)
        )
        topped = np.isin(most, _TOPS) & (at_top >= pile) & (least < most) & ~thins_out
        two_sided = np.isin(least, _BOTTOMS) & (least == -most) & whole
        topped = (topped & positive) | flags | (two_sided & (at_top >= pile))
        low = np.where(positive | flags, 0.0, -np.inf)
        low = np.where(topped & whole & ((least == 1) | two_sided) & (least < most), least, low)
        amounts = positive & ~topped & (variance > (_LEAST_VARIATION * mean) ** 2)
        return cls(low, np.where(topped, most, np.inf).astype(np.float64), flags, amounts)

    def take(self, columns: Array) -> Self:
        return type(self)(*(values[columns] for values in vars(self).values()))

    def clip(self, values: Array) -> Array:
        """`values` (n×k), held within the bounds."""
        return np.minimum(np.maximum(values, self.low), self.high)

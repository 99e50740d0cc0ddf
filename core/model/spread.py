"""Intervals that depend on the row: the processes' variances, carried through the decoder."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, known_moments
from core.encoders.weighting import Weighting
from core.model.estimate import Estimate
from core.model.processes import Variances
from core.outputs.intervals import Intervals
from core.outputs.scores import as_dense

# The least share of an output's error that is put down to the processes, so that its intervals
# widen far from the training rows even where the decoder errs most near them.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Spread:
    """The `variances` are those of the outputs `columns`. Output j has the variance
    gain[j]·(variances @ shares)[j] + floor[j], and `intervals` are in units of its root, whose
    `usual` size is that on held-out rows.
    """

    weighting: Weighting
    variances: Variances
    columns: Array
    shares: Matrix
    gain: Array
    floor: Array
    usual: Array
    intervals: Intervals

    @classmethod
    def calibrated(
        cls,
        parts: tuple[Weighting, Variances, Array, Matrix],
        variances: Array,
        errors: Array,
        of_decoder: Array,
    ) -> Self:
        """From held-out rows' `variances` (n×s) and `errors` (n×k), and the mean squared error
        (k,) that the decoder has even on true landmarks.

        The landmarks err together, which the sum of their variances leaves out; `gain` makes up
        for that.
        """
        carried, total = np.asarray(variances @ parts[-1]), known_moments(errors**2)[0]
        mean = carried.mean(axis=0)
        floor = np.where(mean > 0, np.clip(of_decoder, 0, (1 - _LEAST_SHARE) * total), total)
        gain = np.divide(total - floor, mean, out=np.zeros(len(mean)), where=mean > 0)
        deviations = np.sqrt(gain * carried + floor)
        intervals = Intervals.fit(errors / np.where(deviations, deviations, 1))
        return cls(*parts, gain, floor, np.sqrt(total), intervals)

    def applied(self, estimate: Estimate, X: Matrix) -> Estimate:
        """With these intervals. A row with known outputs keeps the fill-in's, which are stretched
        where the processes are less sure than usual.
        """

        def bounds(coverage: float) -> tuple[Array, Array]:
            values, clipped = as_dense(estimate.values), estimate.kind.clipped
            deviations = self._deviations(X, values)
            half = deviations * self.intervals.half_width(coverage)
            lower, upper = clipped(values - half), clipped(values + half)
            if estimate.informed is None or not (rows := estimate.informed).any():
                return lower, upper
            stretch = np.maximum(deviations / np.where(self.usual, self.usual, 1), 1)
            for ours, theirs in zip((lower, upper), estimate.bounds(coverage), strict=True):
                stretched = clipped(values + stretch * (theirs - values))
                ours[rows] = np.where(theirs == values, values, stretched)[rows]
            return lower, upper

        return replace(estimate, bounds=bounds)

    def _deviations(self, X: Matrix, values: Array) -> Array:
        """n×k, of the `values` (n×k) that were predicted for the encoded rows X (n×d)."""
        variances = self.variances(self.weighting.apply(X), values[:, self.columns])
        return np.asarray(np.sqrt(self.gain * (variances @ self.shares) + self.floor))

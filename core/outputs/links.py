"""Links that bend a numeric output's score: a log for counts and amounts, a logit for yes or no.

Least squares finds nearly the direction that a Poisson or a logistic model would, so all outputs
can share their learners and landmarks, and a link needs only two numbers for each.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array
from core.outputs.ranges import Ranges

# Two numbers for each output need no more than these rows, or these cells for all together.
_AMPLE_ROWS, _AMPLE_CELLS = 300, 300_000
_LEAST_ROWS = 30
# Newton's steps. Each is held to one unit, so these reach any slope that rows can vouch for.
_STEPS = 12


@dataclass(frozen=True)
class Links:
    """Output `columns[i]` is g⁻¹(intercept[i] + slope[i]·score), for the logit or else the log.

    Past `top`, the largest value of that argument in training, the exponential goes on as its
    tangent: a trend continues, and one far input cannot explode.
    """

    columns: Array
    logit: Array
    intercept: Array
    slope: Array
    top: Array

    @classmethod
    def fit(cls, Y: Array, scores: Array, ranges: Ranges) -> Self | None:
        """From held-out rows (both n×k): the links that err less than the bare scores, if any."""
        columns = np.flatnonzero(ranges.flags | ranges.amounts)
        if not len(columns) or len(Y) < _LEAST_ROWS:
            return None
        rows = slice(None, None, max(len(Y) // max(_AMPLE_CELLS // len(columns), _AMPLE_ROWS), 1))
        truth, scores, logit = Y[rows][:, columns], scores[rows][:, columns], ranges.flags[columns]
        known = ~np.isnan(truth)
        count, truth = np.maximum(known.sum(axis=0), 1), np.where(known, truth, 0)
        centre, spread = scores.mean(axis=0), np.maximum(scores.std(axis=0), 1e-100)
        unit = np.where(logit, 1, np.maximum(truth.sum(axis=0) / count, 1e-100))
        a, b = _fit_lines((scores - centre) / spread, truth / unit, known, logit)
        slope = b / spread
        intercept = a + np.log(unit) - slope * centre
        argument = intercept + slope * scores
        top = argument.max(axis=0)
        bare = np.clip(scores, ranges.low[columns], ranges.high[columns])
        linked = _inverse(argument, logit, top)
        gains = ((bare - truth) ** 2 - (linked - truth) ** 2) * known / unit**2
        # The link was fitted on these rows, so its gain must outweigh the noise of that gain.
        wins = gains.sum(axis=0) > np.sqrt(count) * gains.std(axis=0)
        wins &= (b > 0) & (spread > 1e-9 * np.abs(centre)) & (count >= _LEAST_ROWS)
        parts = columns, logit, intercept, slope, top
        return cls(*(part[wins] for part in parts)) if wins.any() else None

    def __call__(self, scores: Array) -> Array:
        """From n×k scores to values."""
        values = scores.copy()
        argument = self.intercept + self.slope * scores[:, self.columns]
        values[:, self.columns] = _inverse(argument, self.logit, self.top)
        return values


def _inverse(argument: Array, logit: Array, top: Array | float) -> Array:
    rising = np.exp(np.minimum(argument, np.where(logit, 30, np.minimum(top, 300))))
    return np.where(logit, rising / (1 + rising), rising * (1 + np.maximum(argument - top, 0)))


def _fit_lines(z: Array, truth: Array, known: Array, logit: Array) -> tuple[Array, Array]:
    """For each column (all m×c), the likeliest a and b for a mean of g⁻¹(a + b·z)."""
    a, b = np.zeros((2, z.shape[1]))
    for _ in range(_STEPS):
        mean = _inverse(a + b * z, logit, 30.0)
        residual, weight = (truth - mean) * known, mean * (1 - mean * logit) * known
        # A slight penalty keeps the slope finite where the scores part yes from no.
        ga, gb = residual.sum(axis=0), (residual * z).sum(axis=0) - 0.01 * b
        haa, hab, hbb = ((weight * power).sum(axis=0) for power in (1, z, z * z))
        haa, hbb = haa + 0.01, hbb + 0.01
        steps = np.array([hbb * ga - hab * gb, haa * gb - hab * ga])
        steps /= np.maximum(haa * hbb - hab * hab, 1e-12)
        steps /= np.maximum(np.abs(steps).max(axis=0), 1)
        a, b = a + steps[0], b + steps[1]
        if np.abs(steps).max() < 1e-3:
            break
    return a, b

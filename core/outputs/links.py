"""Links that bend scores: a log for counts, a logit for yes or no, a softmax for a category.

Least squares finds nearly the direction that a Poisson or a logistic model would, so all outputs
can share their learners and landmarks, and a link needs only two numbers for each.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array
from core.outputs.ranges import Ranges
from core.significance import TO_CHOOSE, clearly_better, is_clear

# Two numbers for each output need no more than these rows, or these cells for all together.
_AMPLE_ROWS, _AMPLE_CELLS = 300, 300_000
_LEAST_ROWS = 30
# Newton's steps. Each is held to one unit, so these reach any slope that rows can vouch for.
_STEPS = 12
# A softmax over m values has m² weights, so it needs so many rows for each value, and few values.
_ROWS_FOR_A_VALUE, _MOST_VALUES = 15, 20
# On its weights, for scores of unit deviation: slight, as neighbouring values can part sharply.
_SOFTMAX_PENALTY = 0.01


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
        wins = is_clear(gains.sum(axis=0), np.sqrt(count) * gains.std(axis=0), count, TO_CHOOSE)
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


def softmax_of(scores: Array, weights: Array) -> Array:
    """From n×m scores to shares, by (m + 1)×m weights whose last row is the intercept."""
    arguments = scores @ weights[:-1] + weights[-1]
    rising = np.exp(arguments - arguments.max(axis=1, keepdims=True))
    return np.asarray(rising / rising.sum(axis=1, keepdims=True))


def fit_softmax(Y: Array, scores: Array) -> Array | None:
    """Multinomial logistic regression of one category on its own scores (both n×m), if it wins.

    A middle value, such as `mid` between `low` and `high`, has no straight score of its own, but
    it is what the scores of the others leave.
    """
    from scipy.optimize import minimize

    m, rows = Y.shape[1], np.flatnonzero(~np.isnan(Y).any(axis=1))
    if not 1 < m <= _MOST_VALUES or len(rows) < _ROWS_FOR_A_VALUE * m:
        return None
    rows = rows[:: max(len(rows) // max(_AMPLE_ROWS * m, 1000), 1)]
    Y, scores = Y[rows], scores[rows].astype(np.float64)
    centre, spread = scores.mean(axis=0), scores.std()
    if scores.std(axis=0).max() < 1e-6:
        return None
    Z = (scores - centre) / spread

    def loss(flat: Array) -> tuple[float, Array]:
        shares = softmax_of(Z, flat.reshape(-1, m))
        gradient = np.vstack([Z.T @ (shares - Y), (shares - Y).sum(axis=0)]).ravel()
        likelihood = np.log(np.maximum(shares[Y == 1], 1e-300)).sum()
        return _SOFTMAX_PENALTY * flat @ flat / 2 - likelihood, gradient + _SOFTMAX_PENALTY * flat

    settings = {"maxiter": 60, "ftol": 1e-5}
    weights = minimize(loss, np.zeros(m * m + m), jac=True, method="L-BFGS-B", options=settings).x
    weights = weights.reshape(-1, m)
    bare = np.maximum(scores, 1e-9) / np.maximum(scores, 1e-9).sum(axis=1, keepdims=True)
    errors = ((softmax_of(Z, weights) - Y) ** 2).sum(axis=1)
    gains = ((bare - Y) ** 2).sum(axis=1) - errors
    # Fitted on these rows, it gains by chance about twice its mean error for each row of weights.
    if not clearly_better(gains - 2 * (m + 1) * errors.mean() / len(Y)):
        return None
    slopes = weights[:-1] / spread
    return np.vstack([slopes, weights[-1] - centre @ slopes])

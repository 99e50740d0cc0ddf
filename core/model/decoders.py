"""The maps from landmarks to all outputs."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, has_missing, known_moments, row_product
from core.data.splitter import Split
from core.model.predictors import Predictor

# How many rows' worth of evidence the stacked decoder grants to the refitted one.
PRIOR_ROWS = np.logspace(0, 5, 16)
# Ridge penalties, in units of the landmarks' mean variance.
POOLING = (0.5, 4.0)


@dataclass(frozen=True)
class Decoder:
    """Y ≈ P @ coef + intercept, for landmark values P.

    `coef` is None for the identity, where every output is a landmark. `hard` first rounds P to
    0 or 1. With a `network`, the result is the mean of the linear map's and the network's.
    """

    coef: Matrix | None
    intercept: Array
    hard: bool = False
    network: Predictor | None = None

    def __call__(self, P: Array) -> Array:
        """From n×s to n×k."""
        P = (P >= 0.5 if self.hard else P).astype(self.intercept.dtype, copy=False)
        if self.coef is None:
            return P
        outputs = row_product(P, self.coef)
        outputs += self.intercept
        if self.network:
            outputs += self.network(P)
            outputs /= 2
        return outputs

    @property
    def is_linear(self) -> bool:
        return not (self.network or self.hard)

    def feeding(self, output: int) -> Array:
        """Each landmark's coefficient for one output, (s,)."""
        return self.fed_by(output) if self.coef is None else dense(self.coef[:, [output]])[:, 0]

    def fed_by(self, landmark: int) -> Array:
        """Each output's coefficient for the landmark in this place, (k,)."""
        if self.coef is None:
            return 1.0 * (np.arange(len(self.intercept)) == landmark)
        return dense(self.coef[[landmark]])[0]


def through_mean(coef: Array, landmark_mean: Array, mean: Array, dtype: type) -> Decoder:
    """The decoder with `coef` (s×k) that maps `landmark_mean` (s,) to `mean` (k,)."""
    return Decoder(np.ascontiguousarray(coef, dtype), (mean - landmark_mean @ coef).astype(dtype))


def refit_coef(G: Array, landmarks: Array, support: Array | None, jitter: float) -> Array:
    """Least squares of all outputs on the landmarks, s×k, from their rows G of the covariance.

    Each output uses only its column of `support` (s×k), where that is given. `jitter`, a share of
    each landmark's variance, steadies landmarks that copy each other.
    """
    spread = np.sqrt(G[np.arange(len(landmarks)), landmarks])
    unit = np.where(spread > 0, spread, 1)[:, None]
    cross = G / unit
    inner = cross[:, landmarks] / unit.T + jitter * np.eye(len(landmarks))
    if support is None:
        coef = _solve(inner, cross) / unit
    else:
        coef = np.zeros_like(G)
        for j, used in enumerate(map(np.flatnonzero, support.T)):
            coef[used, j] = np.linalg.solve(inner[np.ix_(used, used)], cross[used, j])
        coef /= unit
    coef[:, landmarks] = np.eye(len(landmarks))
    return coef


def _solve(square: Array, wide: Array) -> Array:
    """With very many right-hand sides, a product with the inverse beats LAPACK's solve."""
    if wide.shape[1] < 8 * len(square):
        return np.linalg.solve(square, wide)
    return np.linalg.inv(square) @ wide


def pooled_coefs(G: Array, landmarks: Array) -> list[Array]:
    """Ridge versions of the refitted map (s×k), which average noise away over related landmarks."""
    inner = G[:, landmarks]
    unit = (np.trace(inner) / len(inner) or 1) * np.eye(len(inner))
    return [np.linalg.inv(inner + share * unit) @ G for share in POOLING]


def direction_filter(P: Array, truth: Array, splits: list[Split]) -> Array:
    """s×s: scales scores along each principal direction of the landmarks to fit their values.

    P holds the landmarks' out-of-fold scores and `truth` their values, both n×s. Along a direction
    that the inputs do not explain, the scores are only noise, and its factor comes out near 0.
    Rows that found the directions would understate the factors, so `splits` keeps the two apart.
    The factors are made to rise with the directions' variance, which steadies them.
    """
    from scipy.optimize import isotonic_regression

    scores, truth = P - P.mean(axis=0), np.nan_to_num(truth - known_moments(truth)[0])
    gram, (size, fit) = truth.T @ truth, np.zeros((2, P.shape[1]))
    for _, held in splits:
        vectors = np.linalg.eigh(gram - truth[held].T @ truth[held])[1]
        along = scores[held] @ vectors
        size += (along * along).sum(axis=0)
        fit += (along * (truth[held] @ vectors)).sum(axis=0)
    size += 1e-12 * (size.max() or 1)
    vectors = np.linalg.eigh(gram)[1]
    return (vectors * np.clip(isotonic_regression(fit / size, weights=size).x, 0, 2)) @ vectors.T


def stacked_coef(
    P: Array, Y: Matrix, mean: Array, variance: Array, priors: list[Array], scale: Array
) -> tuple[Array, Array]:
    """Ridge of Y (n×k) on out-of-fold landmark scores P (n×s), shrunk toward a prior; and P's mean.

    The prior is the best multiple of one of `priors`, the first of which is the refitted map.
    Shrinking toward that rather than zero leaves a landmark its own score unless the rows say
    otherwise. The penalty on row i is proportional to `scale[i]`. Generalised cross-validation
    chooses its strength and the prior together: the prior that fits best by itself is often not
    the best one to correct.
    """
    n = len(P)
    centre = P.mean(axis=0, dtype=np.float64)
    unit = np.sqrt(np.where(scale > 0, scale, 1))[:, None]
    Z = P - centre.astype(P.dtype)
    Z /= unit.T.astype(P.dtype)
    values, vectors = np.linalg.eigh((Z.T @ Z).astype(np.float64))
    values = np.maximum(values, 0)
    product, total = _moments(Z, Y, mean, variance, priors[0] * unit)
    # From here on, maps are in the basis of the eigenvectors, where ZᵀZ is diagonal.
    product = vectors.T @ product
    inverse = 1 / (values + PRIOR_ROWS[:, None])
    freedom = np.maximum(1 - (1 + inverse @ values) / n, 1e-3)

    def corrected(prior: Array) -> tuple[float, Array]:
        prior = (vectors * unit).T @ prior
        along, size = np.vdot(prior, product), values @ np.einsum("ij,ij->i", prior, prior)
        factor = float(np.clip(along / size, 0.2, 10)) if size > 0 else 1.0
        prior *= factor
        rest = product - values[:, None] * prior
        left = total - factor * (2 * along - factor * size)
        left -= ((2 - values * inverse) * inverse) @ np.einsum("ij,ij->i", rest, rest)
        errors = np.maximum(left, 1e-9 * total) / freedom**2
        rest *= inverse[errors.argmin()][:, None]
        rest += prior
        return float(errors.min()), rest

    return (vectors / unit) @ min(map(corrected, priors), key=itemgetter(0))[1], centre


def _moments(
    Z: Array, Y: Matrix, mean: Array, variance: Array, prior: Array
) -> tuple[Array, float]:
    """ZᵀYc and ‖Yc‖² for the centred Y, in which an unknown cell is what Z·prior makes it."""
    if not has_missing(Y):
        total = float(len(Z) * variance.sum())
        if not sparse.issparse(Y):
            return Z.T @ (Y - mean), total
        return (Y.T @ Z).T - np.outer(Z.sum(axis=0, dtype=np.float64), mean), total
    product, total = np.zeros_like(prior), 0.0
    step = max(4_000_000 // Y.shape[1], 1)
    for at in range(0, len(Z), step):
        block, centred = Z[at : at + step], dense(Y[at : at + step]) - mean
        centred = np.where(np.isnan(centred), block @ prior, centred)
        product += block.T @ centred
        total += float(np.vdot(centred, centred))
    return product, total

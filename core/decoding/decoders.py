"""The linear maps from landmarks to all outputs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, has_missing

# How many rows' worth of evidence the stacked decoder grants to the refitted one.
PRIOR_ROWS = np.logspace(0, 5, 16)


@dataclass(frozen=True)
class Decoder:
    """Y ≈ P @ coef + intercept, for landmark values P.

    `coef` is None for the identity, where every output is a landmark. `hard` first rounds P to
    0 or 1.
    """

    coef: Array | None
    intercept: Array
    hard: bool = False

    def __call__(self, P: Array) -> Array:
        P = (P >= 0.5 if self.hard else P).astype(self.intercept.dtype, copy=False)
        if self.coef is None:
            return P
        outputs = P @ self.coef
        outputs += self.intercept
        return outputs


def through_mean(coef: Array, landmark_mean: Array, mean: Array, labels: bool) -> Decoder:
    dtype = np.float32 if labels else np.float64
    return Decoder(np.ascontiguousarray(coef, dtype), (mean - landmark_mean @ coef).astype(dtype))


def refit_coef(G: Array, landmarks: Array, support: Array | None, jitter: float) -> Array:
    """Least squares of all outputs on the landmarks, from the landmarks' rows G of the covariance.

    Each output uses only its column of `support`, where that is given. `jitter`, a share of each
    landmark's variance, steadies landmarks that copy each other.
    """
    spread = np.sqrt(G[np.arange(len(landmarks)), landmarks])
    unit = np.where(spread > 0, spread, 1)[:, None]
    cross = G / unit
    inner = cross[:, landmarks] / unit.T + jitter * np.eye(len(landmarks))
    if support is None:
        coef = np.linalg.solve(inner, cross) / unit
    else:
        coef = np.zeros_like(G)
        for j, used in enumerate(map(np.flatnonzero, support.T)):
            coef[used, j] = np.linalg.solve(inner[np.ix_(used, used)], cross[used, j])
        coef /= unit
    coef[:, landmarks] = np.eye(len(landmarks))
    return coef


def stacked_coef(
    P: Array, Y: Matrix, mean: Array, variance: Array, prior: Array, scale: Array
) -> tuple[Array, Array]:
    """Ridge of Y on out-of-fold landmark scores P, shrunk toward `prior`; and P's mean.

    Shrinking toward the refitted map rather than zero leaves a landmark its own score unless the
    rows say otherwise. The penalty on row i is proportional to `scale[i]`, and its strength is
    chosen by generalised cross-validation.
    """
    n = len(P)
    centre = P.mean(axis=0, dtype=np.float64)
    unit = np.sqrt(np.where(scale > 0, scale, 1))
    Z = P - centre.astype(P.dtype)
    Z /= unit.astype(P.dtype)
    gram = (Z.T @ Z).astype(np.float64)
    cross, unexplained = _against_residual(Z, gram, Y, mean, variance, prior * unit[:, None])
    values, vectors = np.linalg.eigh(gram)
    values = np.maximum(values, 0)
    rotated = vectors.T @ cross
    inverse = 1 / (values + PRIOR_ROWS[:, None])
    left = unexplained - ((2 - values * inverse) * inverse) @ (rotated**2).sum(axis=1)
    freedom = np.maximum(1 - (1 + inverse @ values) / n, 1e-3)
    best = int(np.argmin(np.maximum(left, 1e-9 * unexplained) / freedom**2))
    return prior + vectors @ (inverse[best][:, None] * rotated) / unit[:, None], centre


def _against_residual(
    Z: Array, gram: Array, Y: Matrix, mean: Array, variance: Array, prior: Array
) -> tuple[Array, float]:
    """ZᵀR and ‖R‖² for R = Y − mean − Z·prior, with R = 0 where Y is unknown."""
    if not has_missing(Y):
        product = (Y.T @ Z).T if sparse.issparse(Y) else Z.T @ (Y - mean)
        if sparse.issparse(Y):
            product = product - np.outer(Z.sum(axis=0, dtype=np.float64), mean)
        cross = product - gram @ prior
        return cross, float(len(Z) * variance.sum() - (prior * (product + cross)).sum())
    cross, total = np.zeros_like(prior), 0.0
    step = max(4_000_000 // Y.shape[1], 1)
    for at in range(0, len(Z), step):
        block = Z[at : at + step]
        R = np.nan_to_num(dense(Y[at : at + step]) - mean - block @ prior)
        cross += block.T @ R
        total += float((R * R).sum())
    return cross, total

"""Fitting a `Filler`: the outputs' correlation, and how far to trust it."""

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.splitter import Splitter
from core.model.filling import Filler
from core.selection import Covariance

# Up to this many outputs, their whole correlation matrix is factorised, in about a second.
MAX_WHOLE = 1500
# Past that, so many outputs stand for all, since the filler holds outputs × basis numbers.
BASIS = 512
SHRINKAGES = np.logspace(-6, 1, 22)
# Where the shrinkage cannot be validated: too much costs little, and too little a great deal.
_DEFAULT = 0.3
# Samples of outputs and rows that are ample for choosing one number.
_TARGETS = 96
_MAX_ROWS = 5000


def fit_filler(
    errors: Matrix,
    covariance: Covariance,
    landmarks: Array,
    splitter: Splitter,
    only_landmarks: bool = False,
) -> Filler:
    """`covariance` is that of `errors` (n×k). `only_landmarks` spares work on other subsets."""
    n, k = errors.shape
    spread = np.sqrt(covariance.diagonal)
    unit = np.where(spread > 0, spread, 1)
    rng = np.random.default_rng(splitter.seed)
    shuffled = rng.permutation(np.flatnonzero(spread))
    most = max(min(len(shuffled) * 3 // 4, BASIS), 1)
    sizes = np.unique([max(most // 4**i, 1) for i in range(4)])
    rows = splitter.sample(_MAX_ROWS, rng)
    sample = covariance.completed(errors[rows])

    def shrinkage(known: Array) -> float:
        targets = shuffled[~np.isin(shuffled, known)][:_TARGETS]
        if n < 10 or not len(targets) or not 0 < len(known) <= 2 * BASIS:
            return _DEFAULT
        columns = np.r_[known, targets]
        Z = np.nan_to_num(dense(sample[:, columns]) - covariance.mean[columns]) / unit[columns]
        return _best_shrinkage(Z[:, : len(known)], Z[:, len(known) :], splitter.take(rows))

    # Too wide for the whole matrix, it is reached through the landmarks and the largest outputs.
    basis = np.arange(k)
    if only_landmarks:
        basis = landmarks
    elif k > MAX_WHOLE:
        size = min(max(BASIS, len(landmarks)), MAX_WHOLE)
        basis = np.lexsort((-spread, ~np.isin(basis, landmarks)))[:size]
    C = covariance.rows(basis) / unit[basis, None] / unit
    values, vectors = np.linalg.eigh(C[:, basis])
    kept = values > 1e-9
    factors = C.T @ (vectors[:, kept] / np.sqrt(values[kept]))
    factors /= np.maximum(np.linalg.norm(factors, axis=1), 1)[:, None]
    own = shrinkage(landmarks)
    by_size = np.array([own if only_landmarks else shrinkage(shuffled[:m]) for m in sizes])
    return Filler(spread, factors.astype(np.float32), sizes, by_size, landmarks, own, n)


def _best_shrinkage(known: Array, targets: Array, splitter: Splitter) -> float:
    loss = np.zeros(len(SHRINKAGES))
    for fitted, held in splitter.validation(targets.shape[1], rows=600):
        A = known[fitted]
        values, vectors = _spectrum(A / np.sqrt(len(A)))
        cross = vectors.T @ (A.T @ targets[fitted]) / len(A)
        projected = known[held] @ vectors
        # The squared error is a quadratic form in the weights, so no guess need be made.
        weights = 1 / (np.maximum(values, 0) + SHRINKAGES[:, None])
        form = (projected.T @ projected) * (cross @ cross.T)
        linear = np.einsum("ij,ij->i", projected.T @ targets[held], cross)
        loss += np.einsum("si,si->s", weights @ form, weights) - 2 * weights @ linear
    return float(SHRINKAGES[loss.argmin()])


def _spectrum(A: Array) -> tuple[Array, Array]:
    """Of AᵀA, by way of the smaller product. A wide A leaves out the eigenvalues that are 0."""
    if A.shape[1] <= len(A):
        values, vectors = np.linalg.eigh(A.T @ A)
        return values, vectors
    values, left = np.linalg.eigh(A @ A.T)
    kept = values > 1e-12 * max(values[-1], 1e-300)
    return values[kept], A.T @ (left[:, kept] / np.sqrt(values[kept]))

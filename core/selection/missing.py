"""The mean and covariance of outputs some of whose values are unknown, by EM.

Covariances from pairs of columns disagree by more than the small eigenvalues, on which filling in
rests. So unknown cells get their expected values under probabilistic PCA, round after round.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix, dense
from core.selection.gram import BLOCK_CELLS, blocks

# Up to this many outputs, the doubt about unknown cells is a matrix, and past it a diagonal.
MAX_EXACT = 256
# Rows × unknown cells of a row × components², for one round.
MAX_WORK = 5e8
MIN_COMPONENTS, MAX_COMPONENTS = 16, 256
# Fewer whole rows for each component would teach it their noise.
ROWS_PER_COMPONENT = 4
MAX_ROUNDS = 40
# The rounds end once the cells move by less than this share of the variance left in them.
SETTLED = 0.002
_LEAST_NOISE = 1e-10


@dataclass(frozen=True)
class Completion:
    """Rows less `mean`, over `unit`, have the precision (I − U·Uᵀ)/`noise`. U is k×r."""

    mean: Array
    unit: Array
    U: Array
    noise: float

    def __call__(self, Y: Matrix) -> Array:
        """Y (n×k) with each unknown cell at its expected value."""
        Y = dense(Y)
        return np.where(np.isnan(Y), self.expect(Y)[0] * self.unit + self.mean, Y)

    def expect(self, Y: Array) -> tuple[Array, Array]:
        """The standardised rows, filled in; and the sum of their covariances, (k,) or k×k."""
        Z = (Y - self.mean) / self.unit
        unknown, (k, r) = np.isnan(Z), self.U.shape
        Z[unknown] = 0
        seen, exact = Z @ self.U, k <= MAX_EXACT
        doubt = np.zeros(k * k if exact else k)
        for rows, columns in _by_count(unknown, max(r, k * exact)):
            U, m = self.U[columns], columns.shape[1]
            if m <= r:
                left = np.linalg.inv(np.eye(m) - U @ U.mT)
                gain = left @ U
            else:
                gain = U @ np.linalg.inv(np.eye(r) - U.mT @ U)
            Z[rows[:, None], columns] = (gain @ seen[rows, :, None])[:, :, 0]
            if exact:
                left = left if m <= r else np.eye(m) + gain @ U.mT
                cells = columns[:, :, None] * k + columns[:, None]
                doubt += np.bincount(cells.ravel(), left.ravel(), k * k)
            else:
                doubt += np.bincount(columns.ravel(), 1 + np.vecdot(gain, U).ravel(), k)
        return Z, self.noise * (doubt.reshape(k, k) if exact else doubt)


def fit_completion(Y: Matrix, mean: Array) -> Completion:
    """From Y (n×k) and the mean of each column's known values."""
    n, k = Y.shape
    most = max(BLOCK_CELLS // k, 1000)
    rows = dense(Y[np.sort(np.random.default_rng(0).permutation(n)[:most])] if n > most else Y)
    rows = _with_values(rows).astype(np.float64)
    unknown, n = np.isnan(rows), len(rows)
    Z = np.nan_to_num(rows - mean)
    spread = np.sqrt((Z * Z).sum(axis=0) / np.maximum(n - unknown.sum(axis=0), 1))
    unit, varies = np.where(spread > 0, spread, 1), spread > 0
    unknown &= varies
    affordable = max(int((MAX_WORK / max(unknown.sum(), 1)) ** 0.5), MIN_COMPONENTS)
    whole_rows = n - unknown.sum() / max(varies.sum(), 1)
    rank = min(varies.sum() - 1, int(whole_rows / ROWS_PER_COMPONENT), affordable, MAX_COMPONENTS)
    if rank < 1:
        return Completion(mean, unit, np.zeros((k, 0)), 1.0)
    Z, doubt = Z / unit, np.zeros((k, k) if k <= MAX_EXACT else k)
    V = None
    for _ in range(MAX_ROUNDS):
        shift = Z.mean(axis=0) * varies
        Z -= shift
        mean = mean + shift * unit
        doubt = doubt * varies
        values, V, total = _leading(Z, doubt, rank, V)
        noise = max((total - values.sum()) / (varies.sum() - rank), _LEAST_NOISE)
        U = V * np.sqrt(1 - noise / np.maximum(values, noise)) * varies[:, None]
        completion, before = Completion(mean, unit, U, noise), Z
        Z, doubt = completion.expect(rows)
        if np.square(Z - before).sum() <= SETTLED * _diagonal(doubt)[varies].sum():
            break
    return completion


def completed_covariance(Y: Matrix, completion: Completion) -> tuple[Array, Array]:
    """The mean (k,), and a positive semi-definite k×k covariance."""
    k, n = Y.shape[1], 0
    C, total = np.zeros((k, k)), np.zeros(k)
    for Z, doubt in _expected(Y, completion):
        C += Z.T @ Z + (doubt if doubt.ndim == 2 else np.diag(doubt))
        total, n = total + Z.sum(axis=0), n + len(Z)
    shift, unit = total / max(n, 1), completion.unit
    C = C / max(n, 1) - np.outer(shift, shift)
    return completion.mean + shift * unit, C * unit * unit[:, None]


def completed_factor(Y: Matrix, completion: Completion) -> tuple[Array, Array]:
    """The mean (k,), and a matrix Z whose ZᵀZ is the covariance, for outputs too many for that."""
    filled, doubts = zip(*_expected(Y, completion), strict=True)
    Z = np.concatenate(filled)
    shift = Z.mean(axis=0)
    Z -= shift
    squares = np.einsum("ij,ij->j", Z, Z)
    # Expected values vary less than real ones, so each column is stretched back to its variance.
    stretch = np.sqrt(1 + sum(map(_diagonal, doubts)) / np.where(squares > 0, squares, 1))
    Z *= stretch * completion.unit / np.sqrt(len(Z))
    return completion.mean + shift * completion.unit, Z


def _expected(Y: Matrix, completion: Completion) -> Iterator[tuple[Array, Array]]:
    return (completion.expect(_with_values(dense(Y[block]))) for block in blocks(*Y.shape))


def _with_values(Y: Array) -> Array:
    """An empty row is evidence of nothing, and would only slow the rounds down."""
    empty = np.isnan(Y).all(axis=1)
    return Y if empty.all() else Y[~empty]


def _by_count(unknown: Array, width: int) -> Iterator[tuple[Array, Array]]:
    """Rows with equally many unknown cells, and the columns of those (rows × count)."""
    counts = unknown.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for block in blocks(len(alike), int(count) * width):
            rows = alike[block]
            yield rows, unknown[rows].nonzero()[1].reshape(len(rows), count)


def _diagonal(doubt: Array) -> Array:
    return np.diag(doubt) if doubt.ndim == 2 else doubt


def _leading(Z: Array, doubt: Array, rank: int, V: Array | None) -> tuple[Array, Array, float]:
    """The covariance's largest eigenvalues, their vectors (k×rank), and its trace."""
    n, k = Z.shape
    trace = float(np.vdot(Z, Z) + _diagonal(doubt).sum()) / n
    if doubt.ndim == 2:
        values, vectors = np.linalg.eigh((Z.T @ Z + doubt) / n)
        return values[-rank:], vectors[:, -rank:], trace
    # The last round's vectors are nearly right, so one step of subspace iteration follows them.
    basis = np.random.default_rng(0).normal(size=(k, rank)) if V is None else V
    for _ in range(3 if V is None else 1):
        basis = np.linalg.qr(Z.T @ (Z @ basis) + doubt[:, None] * basis)[0]
    scores = Z @ basis
    values, vectors = np.linalg.eigh((scores.T @ scores + (basis.T * doubt) @ basis) / n)
    return values, basis @ vectors, trace

"""Dual coordinate descent for a block of outputs at once.

For each output it minimises Σ_i loss(y_i, offset + w·x_i + b) + α(‖w‖² + (b/BIAS)²). At the optimum
w = Σ_i β_i·x_i, where α·β_i is row i's residual, and a step solves that equation for one row. The
outputs of a block lie side by side in memory, so one pass over X updates them all with vector
instructions.
"""

import runpy

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.compiling import compiled, csr_parts, prefetch
from core.learners.vectors import WIDTHS, gather, scatter

WIDTH = WIDTHS[-1]
SQUARED, SQUARED_HINGE, LOGISTIC = 0, 1, 2
# The constant feature behind the intercept. Rows have length 1, and a larger one slows descent.
BIAS = 0.5
# Only a very weak penalty gets this far, and its fit has stopped improving on new rows by then.
MAX_EPOCHS = 150
# Beyond this score, a logistic probability is 0 or 1 in single precision.
_SURE = np.float32(20)


@compiled
def _sigmoid(score: np.float32) -> np.float32:
    """To five digits, by a short series and six squarings, which vectorise where exp does not."""
    one, small = np.float32(1), np.float32(-1 / 64) * min(max(score, -_SURE), _SURE)
    power = one
    for order in range(6, 0, -1):
        power = one + power * small * np.float32(1 / order)
    for _ in range(6):
        power *= power
    return one / (one + power)


@compiled
def _epoch(
    indptr: Array,
    indices: Array,
    data: Array,
    order: Array,
    Y: Array,
    duals: Array,
    W: Array,
    intercept: Array,
    lengths: Array,
    scratch: Array,
    alpha: np.float32,
    loss: int,
) -> Array:
    """Update `duals`, W and `intercept` in place; return each output's squared gradient.

    `lengths` starts at 0, and keeps each row's squared length from its first visit.
    """
    zero, bias = np.float32(0), np.float32(BIAS * BIAS)
    # Loops of a length known at compile time would be unrolled instead of vectorised.
    width = W.shape[1]
    score, step = scratch[0], scratch[1]
    gradient = np.zeros(width, np.float32)
    for at, i in enumerate(order):
        # The processor cannot foresee a random order.
        soon = order[min(at + 2, len(order) - 1)]
        for j in range(0, width, 16):
            prefetch(Y, soon * width + j)
            prefetch(duals, soon * width + j)
        for p in range(indptr[soon], indptr[soon + 1], 16):
            prefetch(indices, p)
            prefetch(data, p)
        # Unsigned indices spare the test for a negative one.
        start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        length = lengths[i]
        if not length:
            for q in range(start, stop):
                length += data[q] * data[q]
            lengths[i] = length = length + bias
        for j in range(width):
            score[j] = intercept[j]
        gather(score, W, indices, data, start, stop)
        if loss == LOGISTIC:
            length *= np.float32(0.25)
            for j in range(width):
                score[j] = _sigmoid(score[j])
        curvature = length + alpha
        hinge = loss == SQUARED_HINGE
        row = np.uint64(i)
        for j in range(width):
            y, old = Y[row, j], duals[row, j]
            new = old + (y - score[j] - alpha * old) / curvature
            new = zero if (hinge & ((y > zero) != (new > zero))) | (y != y) else new
            duals[row, j] = new
            step[j] = new - old
        for j in range(width):
            intercept[j] += bias * step[j]
            gradient[j] += (step[j] * curvature) * (step[j] * curvature)
        scatter(step, W, indices, data, start, stop)
    return gradient


@compiled
def _products(indptr: Array, indices: Array, data: Array, W: Array, scores: Array) -> None:
    for i in range(len(indptr) - 1):
        gather(scores[i], W, indices, data, indptr[i], indptr[i + 1])


def block_scores(X: Matrix, W: Array, intercept: Array) -> Array:
    """X·W + intercept for CSR X (n×d, float32) and W (d×WIDTH), several times faster than scipy."""
    scores = np.tile(intercept, (X.shape[0], 1))
    _products(*csr_parts(X), np.ascontiguousarray(W), scores)
    return scores


def solve_block(
    X: Matrix,
    Y: Array,
    rows: Array,
    offset: Array,
    alpha: float,
    loss: int,
    tol: float,
    seed: int,
    epochs: int = MAX_EPOCHS,
) -> tuple[Array, Array]:
    """Fit the columns of Y (n×b, b ≤ WIDTH) on `rows` of X (CSR, float32); return w and b.

    It stops when every output's gradient has fallen to `tol` times that of the first pass.
    """
    n, width = Y.shape
    padded = min(each for each in WIDTHS if each >= width)
    targets = np.full((n, padded), np.nan, np.float32)
    targets[:, :width] = Y
    intercept = np.zeros(padded, np.float32)
    intercept[:width] = offset
    duals, W = _aligned_zeros(n, padded), _aligned_zeros(X.shape[1], padded)
    state = (targets, duals, W, intercept, np.zeros(n, np.float32), _aligned_zeros(2, padded))
    csr = csr_parts(X)
    rng = np.random.default_rng(seed)
    goal = None
    for _ in range(epochs):
        order = _shuffled(rows, rng)
        gradient = _epoch(*csr, order, *state, np.float32(alpha), loss)
        goal = tol**2 * gradient + 1e-10 if goal is None else goal
        if (gradient <= goal).all():
            break
    return W[:, :width], intercept[:width]


def _shuffled(rows: Array, rng: np.random.Generator) -> Array:
    """The rows in random order; a long list in short runs of neighbours, which the cache likes."""
    run = 8 if len(rows) > 4000 else 1
    places = (rng.permutation(-(-len(rows) // run))[:, None] * run + np.arange(run)).ravel()
    return rows[places[places < len(rows)]].astype(np.int64, copy=False)


def _aligned_zeros(n_rows: int, width: int) -> Array:
    """Rows that start on cache lines, so that no vector load straddles two."""
    flat = np.zeros(n_rows * width + 16, np.float32)
    start = -flat.ctypes.data % 64 // 4
    return flat[start : start + n_rows * width].reshape(n_rows, width)


def compile_kernel() -> None:
    """Compile now and cache the result, so that the first job does not wait for it."""
    X = sparse.csr_array(np.ones((1, 1), np.float32))
    solve_block(X, np.ones((1, 1)), np.arange(1), np.zeros(1), 1.0, SQUARED, 0.1, 0)


if __name__ == "__main__":
    # Images that were built on earlier releases run this module for that.
    runpy.run_module("core.learners.precompile", run_name="__main__")

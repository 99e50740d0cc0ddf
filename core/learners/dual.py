"""Dual coordinate descent for a block of outputs at once.

For each output it minimises Σ_i loss(y_i, offset + w·x_i + b) + α(‖w‖² + (b/BIAS)²). At the optimum
w = Σ_i β_i·x_i, where α·β_i is row i's residual, and a step solves that equation for one row. The
outputs of a block lie side by side in memory, so one pass over X updates them all with vector
instructions.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from scipy import sparse

from core.arrays import Array, Matrix

# A row of weights fills four cache lines; wider blocks fall out of the cache sooner.
WIDTH = 64
SQUARED, SQUARED_HINGE, LOGISTIC = 0, 1, 2
# The constant feature behind the intercept. Rows have length 1, and a larger one slows descent.
BIAS = 0.5
# Only a very weak penalty gets this far, and its fit has stopped improving on new rows by then.
MAX_EPOCHS = 150


def _vector_add(context: Any, target: Any, i: Any, factor: Any, source: Any, j: Any) -> Any:
    """target[i] += factor·source[j], for C-ordered float32 arrays that are WIDTH wide.

    Spelt as one vector operation, it runs several times faster than the loop that numba makes.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), WIDTH)

        def row(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[index]])

        lane = builder.insert_element(vector(None), values[2], ir.IntType(32)(0))
        factors = builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), WIDTH)(None))
        product = builder.fmul(factors, builder.load(row(3, 4), align=4), flags=["contract"])
        total = builder.fadd(builder.load(row(0, 1), align=4), product, flags=["contract"])
        builder.store(total, row(0, 1), align=4)

    return numba.void(target, numba.int64, numba.float32, source, numba.int64), generate


_add_row: Any = intrinsic(_vector_add)


def _pass_over_rows(
    indptr: Array,
    indices: Array,
    data: Array,
    order: Array,
    Y: Array,
    duals: Array,
    W: Array,
    intercept: Array,
    scratch: Array,
    alpha: np.float32,
    loss: int,
) -> Array:
    """Update `duals`, W and `intercept` in place; return each output's squared gradient."""
    zero, one = np.float32(0), np.float32(1)
    bias = np.float32(BIAS * BIAS)
    # Loops of a length known at compile time would be unrolled instead of vectorised.
    width = W.shape[1]
    score, step = scratch[0], scratch[1]
    gradient = np.zeros(width, np.float32)
    for i in order:
        # Unsigned indices spare the test for a negative one.
        start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        length = bias
        for j in range(width):
            score[j] = intercept[j]
        for p in range(start, stop):
            length += data[p] * data[p]
            _add_row(scratch, 0, data[p], W, indices[p])
        if loss == LOGISTIC:
            length *= np.float32(0.25)
            for j in range(width):
                score[j] = one / (one + np.exp(-max(score[j], np.float32(-60))))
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
        for p in range(start, stop):
            _add_row(W, indices[p], data[p], scratch, 1)
    return gradient


def compiled(function: Callable[..., Any]) -> Any:
    """As machine code that lets other threads run, cached on disk where a folder is writable."""
    flags: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "nsz", "arcp"},
    }
    try:
        return numba.njit(cache=True, **flags)(function)
    except RuntimeError:
        return numba.njit(**flags)(function)


_epoch = compiled(_pass_over_rows)


@compiled
def _products(indptr: Array, indices: Array, data: Array, W: Array, scores: Array) -> None:
    for i in range(len(indptr) - 1):
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            _add_row(scores, i, data[p], W, indices[p])


def block_scores(X: Matrix, W: Array, intercept: Array) -> Array:
    """X·W + intercept for CSR X (n×d, float32) and W (d×WIDTH), several times faster than scipy."""
    scores = np.tile(intercept, (X.shape[0], 1))
    _products(*csr_parts(X), np.ascontiguousarray(W), scores)
    return scores


def csr_parts(X: Matrix) -> tuple[Array, Array, Array]:
    """In the one set of types that the kernels are compiled for."""
    return X.indptr.astype(np.int64, copy=False), X.indices.astype(np.int32, copy=False), X.data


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
    targets = np.full((n, WIDTH), np.nan, np.float32)
    targets[:, :width] = Y
    intercept = np.zeros(WIDTH, np.float32)
    intercept[:width] = offset
    duals, W = _aligned_zeros(n), _aligned_zeros(X.shape[1])
    state = (targets, duals, W, intercept, _aligned_zeros(2))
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


def _aligned_zeros(n_rows: int) -> Array:
    """Rows that start on cache lines, so that no vector load straddles two."""
    flat = np.zeros(n_rows * WIDTH + 16, np.float32)
    start = -flat.ctypes.data % 64 // 4
    return flat[start : start + n_rows * WIDTH].reshape(n_rows, WIDTH)


def compile_kernel() -> None:
    """Compile now and cache the result, so that the first job does not wait for it."""
    X = sparse.csr_array(np.ones((1, 1), np.float32))
    solve_block(X, np.ones((1, 1)), np.arange(1), np.zeros(1), 1.0, SQUARED, 0.1, 0)


if __name__ == "__main__":
    # The cache is keyed by the module's name, so compile the imported copy. A label tree
    # runs every kernel.
    from core.learners.label_tree.growing import compile_kernels

    compile_kernels()

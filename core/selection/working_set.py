"""Minimise the objective over all k rows of A while holding only the few that are not zero."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from core.arrays import Array
from core.progress import step_done
from core.selection.gram import DenseGram, Gram, blocks, row_dots
from core.selection.penalty import Penalty, row_norms
from core.selection.sparsa import sparsa

# Rows enter in batches of at least this many, since each round costs a pass over all rows.
MIN_GROWTH = 32
# While rows are still entering, solve only to this share of their worst violation.
EARLY_ACCURACY = 0.1
# Outputs correlated beyond 1 − TWINS are copies of each other.
TWINS = 1e-12
# With variances of at most 1, a smaller violation cannot be told from none.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Solution:
    """The rows `rows` of A; the others are zero."""

    rows: Array
    A: Array
    converged: bool = False

    @classmethod
    def zero(cls, k: int, dtype: DTypeLike = np.float64) -> "Solution":
        return cls(np.empty(0, np.intp), np.empty((0, k), dtype))

    def on(self, rows: Array, dtype: DTypeLike) -> "Solution":
        """The same matrix, cut or padded to the given rows."""
        A = np.zeros((len(rows), self.A.shape[1]), dtype)
        _, here, there = np.intersect1d(self.rows, rows, assume_unique=True, return_indices=True)
        A[there] = self.A[here]
        return Solution(rows, A)

    def ranked(self, gram: Gram, weights: Array) -> Array:
        """The rows, by the spread of what each contributes for its weight, largest first."""
        strength = row_norms(self.A) * np.sqrt(gram.diagonal[self.rows] / weights[self.rows])
        return self.rows[np.argsort(-strength, kind="stable")]


def solve(
    gram: Gram,
    penalty: Penalty,
    weights: Array,
    start: Solution,
    *,
    tol: float,
    max_steps: int,
    max_rows: int | None = None,
) -> Solution:
    """Run SpaRSA on a working set, add the rows that most violate optimality, and repeat.

    Row i's penalty is multiplied by `weights[i]` (k, positive), and an infinite weight keeps the
    row at zero. Works in the precision of `start`. The result is `converged` if no row violates
    optimality by more than its weight times tol·(λ1 + λ2), or rounding. Gives up after
    `max_steps`, or once more than `max_rows` rows are non-zero.
    """
    rows, A = start.rows, start.A
    tolerance = max(tol * penalty.size, ROUNDING)
    open_rows = np.isfinite(weights) & (gram.diagonal > 0)
    weights = weights.astype(A.dtype)
    B = gram.rows(rows, A.dtype)
    accuracy = tolerance / 2
    steps_left = max_steps
    while True:
        step_done()
        room = max(MIN_GROWTH, len(rows))
        if max_rows is not None:
            if len(rows) > max_rows and steps_left < max_steps:
                return Solution(rows, A)
            room = max(max_rows - len(rows), 0) + 1 + max_rows // 8
        current = Solution(rows, A)
        entering, worst = _violators(gram, penalty, weights, current, B, open_rows, tolerance, room)
        if not len(entering):
            violation = penalty.violation(A, 2 * (B[:, rows] @ A - B) / weights[rows, None])
            if violation.max(initial=0) <= tolerance:
                return Solution(rows, A, converged=True)
        if steps_left <= 0:
            return Solution(rows, A)

        if len(entering):
            rows = np.concatenate([rows, entering])
            A = np.vstack([A, np.zeros((len(entering), A.shape[1]), A.dtype)])
            B = np.vstack([B, gram.rows(entering, A.dtype)])
        target = max(accuracy, EARLY_ACCURACY * worst)
        # In terms of w_i·A_i, and of the outputs divided by w_i, the penalty has no weights.
        w = weights[rows, None]
        A, steps = sparsa(B[:, rows] / w / w.T, B / w, A * w, penalty, target, steps_left)
        A /= w
        # A round costs several steps, and a solver that is stuck must still run out of them.
        steps_left -= max(steps, max_steps // 100)
        if not len(entering):
            accuracy /= 2
        alive = row_norms(A) > 0
        if not alive.all():
            rows, A, B = rows[alive], A[alive], B[alive]


def _violators(
    gram: Gram,
    penalty: Penalty,
    weights: Array,
    current: Solution,
    B: Array,
    open_rows: Array,
    tolerance: float,
    room: int,
) -> tuple[Array, float]:
    """Up to `room` zero rows that should not be, and the worst violation among them.

    Closes in `open_rows` the copies of other outputs that it meets.
    """
    rows, A = current.rows, current.A
    limit = penalty.lambda1 + tolerance
    candidates = np.setdiff1d(np.flatnonzero(open_rows), rows, assume_unique=True)
    screened = not isinstance(gram, DenseGram) and len(candidates) > len(rows)
    if screened:
        bounds = _gradient_bounds(gram, A, B)[candidates] / weights[candidates]
        order = np.argsort(-bounds, kind="stable")
        candidates = candidates[order[bounds[order] > limit]]
        if A.dtype == np.float32:
            # A search for a count proves nothing, so it need not look past the likeliest rows.
            candidates = candidates[: 2 * room]
    pulls = np.zeros(len(candidates))
    for block in blocks(len(candidates), A.shape[1]):
        half_gradient = B[:, candidates[block]].T @ A
        half_gradient -= gram.rows(candidates[block], A.dtype)
        half_gradient /= weights[candidates[block], None]
        pulls[block] = 2 * Penalty(0, penalty.lambda2 / 2).pull(half_gradient)
        if screened and np.count_nonzero(pulls > limit) >= room:
            break
    order = np.argsort(-pulls, kind="stable")[:room]
    order = order[pulls[order] > limit]
    if not len(order):
        return candidates[order], 0.0
    entering = candidates[order]
    copies = _copies(gram, weights, entering, rows)
    open_rows[entering[copies]] = False
    if copies.all():
        return _violators(gram, penalty, weights, current, B, open_rows, tolerance, 2 * room)
    return entering[~copies], float(pulls[order[0]]) - penalty.lambda1


def _gradient_bounds(gram: Gram, A: Array, B: Array) -> Array:
    """An upper bound on ‖∇_i‖ for every row, without forming the k×k gradient 2(BᵀA − G)."""
    cross = (A @ A.T) @ B - 2 * gram.times(A)
    squares = gram.squared_row_norms * (1 + 1e-6) + np.einsum("ij,ij->j", B, cross)
    return 2 * np.sqrt(np.maximum(squares, 0))


def _copies(gram: Gram, weights: Array, entering: Array, rows: Array) -> Array:
    """Which entering outputs are a multiple, no larger for its weight, of one already there.

    The optimum never needs them, but would share weight with them and so waste landmarks.
    """
    others = np.concatenate([rows, entering])
    G = gram.block(entering, others)
    own, other = gram.diagonal[entering, None], gram.diagonal[others]
    dearer = (weights[entering, None] / weights[others]).astype(np.float64) ** 2
    twins = ((1 - TWINS) * own * other <= G * G) & (own <= (1 + TWINS) * dearer * other)
    return np.tril(twins, len(rows) - 1).any(axis=1)


def objective(gram: Gram, penalty: Penalty, weights: Array, solution: Solution) -> float:
    B = gram.rows(solution.rows)
    fit = row_dots(solution.A, B[:, solution.rows] @ solution.A - 2 * B).sum()
    weighted = solution.A * weights[solution.rows, None]
    return max(float(gram.diagonal.sum() + fit), 0.0) + penalty.value(weighted)

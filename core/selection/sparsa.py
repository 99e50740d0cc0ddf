"""SpaRSA (Wright, Nowak and Figueiredo, 2009) on a fixed set of rows."""

from collections import deque

import numpy as np

from core.arrays import Array
from core.selection.gram import invert_lower, row_dots, stable_cholesky
from core.selection.newton import newton
from core.selection.penalty import Penalty

# A step must improve on the worst of this many past objectives, by this share of its length.
MEMORY = 10
SUFFICIENT_DECREASE = 1e-4
# Keeps the step finite along a direction in which the objective is flat.
MIN_CURVATURE = 1e-10
# Rotating pays once the outputs outnumber the rows by this factor.
ROTATE_FROM = 3
# After this many steps, Newton's method is the cheaper way to finish.
PATIENCE = 60


def sparsa(
    Q: Array, B: Array, A: Array, penalty: Penalty, tolerance: float, max_steps: int
) -> tuple[Array, int]:
    """Minimise ⟨A, QA⟩ − 2⟨A, B⟩ + penalty(A), starting from A, in the precision of A.

    For rows W, Q = G[W, W] and B = G[W, :]. Stops when no row's proximal gradient is longer than
    `tolerance`. Returns the solution and the number of steps taken.
    """
    if penalty.lambda2:
        return _descend(Q, B, A, penalty, tolerance, max_steps)
    if B.shape[1] < ROTATE_FROM * len(B):
        return _descend_and_finish(Q, B, A, penalty, tolerance, max_steps)
    # Without λ2 the problem is unchanged by a rotation of the columns, and its solution lies in
    # the row space of B. With B = L·basis, w columns do the work of k.
    B64 = B.astype(np.float64, copy=False)
    L = stable_cholesky(B64 @ B64.T)
    basis = (invert_lower(L) @ B64).astype(A.dtype, copy=False)
    A, steps = _descend_and_finish(Q, L.astype(A.dtype), A @ basis.T, penalty, tolerance, max_steps)
    return A @ basis, steps


def _descend_and_finish(
    Q: Array, B: Array, A: Array, penalty: Penalty, tolerance: float, max_steps: int
) -> tuple[Array, int]:
    if A.dtype != np.float64 or max_steps < 2 * PATIENCE:
        return _descend(Q, B, A, penalty, tolerance, max_steps)
    A, steps = _descend(Q, B, A, penalty, tolerance, PATIENCE)
    if steps < PATIENCE:
        return A, steps
    return newton(Q, B, A, penalty.lambda1, tolerance), max(2 * PATIENCE, max_steps // 10)


def _descend(
    Q: Array, B: Array, A: Array, penalty: Penalty, tolerance: float, max_steps: int
) -> tuple[Array, int]:
    hessian = 2 * Q
    metric = np.diag(hessian).copy()
    gradient = hessian @ A - 2 * B
    cost = penalty.value(A)
    # Past objectives are kept relative to the current one, so that tiny gains are not rounded off.
    past = deque([0.0], maxlen=MEMORY)
    alpha = 1.0
    for step in range(1, max_steps + 1):
        steps = 1 / (alpha * metric)
        U = gradient * -steps[:, None]
        U += A
        trial = penalty.prox(U, steps)
        move = trial - A
        lengths = row_dots(move, move)
        length = float(metric @ lengths)
        if length == 0:
            return A, step
        bend = hessian @ move
        curvature = float(np.vdot(move, bend))
        trial_cost = penalty.value(trial)
        change = float(np.vdot(gradient, move)) + curvature / 2 + trial_cost - cost
        # The proximal step guarantees this bound, which stays exact when `change` is all rounding.
        change = min(change, curvature / 2 - alpha * length)
        if change > max(past) - SUFFICIENT_DECREASE * alpha * length:
            alpha = max(2 * alpha, curvature / length / 2)
            continue
        A, cost = trial, trial_cost
        gradient += bend
        past = deque([*(value - change for value in past), 0.0], maxlen=MEMORY)
        if (np.sqrt(lengths) / steps).max() <= tolerance:
            return A, step
        alpha = max(curvature / length, MIN_CURVATURE)
    return A, max_steps

"""The exchange pass: trade landmarks for outputs that leave less variance unexplained."""

import numpy as np

from core.arrays import Array
from core.selection.gram import Gram, stable_cholesky
from core.selection.residual import REDUNDANT, Residual

# A trade must earn this share of what is left unexplained of an average output.
MIN_PROFIT = 0.03
# Another pass follows while one removes this share of the unexplained variance.
MIN_PROGRESS = 0.004
# Progress ends the passes long before this, which only bounds the time.
MAX_PASSES = 12
# Two outputs can stand in for two landmarks so well that neither trade pays alone. Taking on a
# few spare landmarks and then dropping the least useful gets past that.
SPARES = 12
# Spares are tried again while a round removes this share of what is unexplained, up to a bound.
MIN_SPARE_PROGRESS = 0.0005
MAX_RESTARTS = 16


def complete(gram: Gram, ranked: Array, count: int, polish: bool) -> tuple[Array, Array]:
    """Turn `ranked` (strongest first) into `count` landmarks.

    Redundant ones are dropped, and empty places go to the outputs that explain most. Returns the
    linearly independent landmarks, and the padding that is needed once they explain everything.
    """
    chosen = _independent(gram, ranked)[:count]
    if len(chosen) < count or polish:
        residual = Residual(gram, chosen, count + SPARES)
        _grow(residual, count)
        chosen = np.array(residual.landmarks, dtype=np.intp)
        if polish and len(chosen) == count < len(gram.diagonal):
            chosen = _polish(gram, residual)
    by_variance = np.argsort(-gram.diagonal, kind="stable")
    return chosen, by_variance[~np.isin(by_variance, chosen)][: count - len(chosen)]


def _independent(gram: Gram, ranked: Array) -> Array:
    pivots = np.diag(stable_cholesky(gram.block(ranked, ranked)))
    return ranked[pivots**2 > REDUNDANT * gram.diagonal[ranked]]


def _grow(residual: Residual, count: int) -> None:
    while len(residual.landmarks) < count and residual.extend():
        pass


def _polish(gram: Gram, residual: Residual) -> Array:
    count = len(residual.landmarks)
    for restarts_left in range(MAX_RESTARTS, -1, -1):
        _trade(gram, residual)
        best, unexplained = np.array(residual.landmarks), residual.unexplained
        _grow(residual, count + SPARES)
        if len(residual.landmarks) == count:
            break
        pruned, left = residual.pruned(count)
        if left < unexplained:
            best = pruned
        if left >= (1 - MIN_SPARE_PROGRESS) * unexplained or not restarts_left:
            break
        residual = Residual(gram, best, count + SPARES)
    return best


def _trade(gram: Gram, residual: Residual) -> None:
    others = len(gram.diagonal) - len(residual.landmarks)
    for _ in range(MAX_PASSES):
        before = residual.unexplained
        if before <= REDUNDANT * gram.diagonal[gram.diagonal > 0].min():
            return
        min_profit = MIN_PROFIT * before / others
        profits = residual.profits()
        for slot in np.argsort(-profits)[: np.count_nonzero(profits > min_profit)]:
            residual.trade(slot, min_profit)
        if residual.unexplained >= (1 - MIN_PROGRESS) * before:
            return

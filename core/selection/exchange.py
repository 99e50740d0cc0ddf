"""The exchange pass: trade landmarks for outputs that leave less variance unexplained."""

import math
from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Limits:
    """`count` landmarks whose `costs` add up to at most `budget`; or, unless `exact`, fewer.

    `costs` is (k,), and infinite for an output that may not be chosen.
    """

    costs: Array
    count: int
    budget: float = math.inf
    exact: bool = True

    def spare(self, chosen: Array | list[int]) -> float:
        """What is left of the budget."""
        return self.budget - float(self.costs[chosen].sum())

    def open(self, chosen: Array | list[int]) -> Array:
        """The mask of the outputs that can join `chosen` and leave enough for the other places."""
        spare, places = self.spare(chosen), self.count - len(chosen) - 1
        if self.exact and places and spare < math.inf:
            spare -= np.partition(np.delete(self.costs, chosen), places - 1)[:places].sum()
        return np.isfinite(self.costs) & (self.costs <= spare)

    def prices(self) -> Array:
        """(k,) What a gain is divided by. A free output has a tiny price, so that it ranks."""
        finite = np.isfinite(self.costs)
        if self.budget == math.inf:
            return np.ones(len(self.costs))
        return np.where(finite, np.maximum(self.costs, 1e-9 * self.costs[finite].max() or 1), 1)


def complete(gram: Gram, ranked: Array, limits: Limits, polish: bool) -> tuple[Array, Array]:
    """Turn `ranked` (strongest first) into landmarks within the limits.

    Redundant ones are dropped, and empty places go to the outputs that explain most for their
    cost. Returns the linearly independent landmarks, and the padding that an exact count needs
    once they explain everything.
    """
    chosen = _within(independent(gram, ranked), limits)
    if len(chosen) < limits.count or polish:
        residual = Residual(gram, chosen, limits.count + SPARES)
        _grow(residual, limits)
        chosen = np.array(residual.landmarks, dtype=np.intp)
        full = len(chosen) == limits.count or not limits.exact
        if polish and full and 0 < len(chosen) < np.isfinite(limits.costs).sum():
            chosen = _polish(gram, residual, limits)
    order = np.lexsort((-gram.diagonal, limits.costs))
    return chosen, order[~np.isin(order, chosen)][: (limits.count - len(chosen)) * limits.exact]


def independent(gram: Gram, ranked: Array) -> Array:
    """`ranked` without the outputs that those before them determine."""
    pivots = np.diag(stable_cholesky(gram.block(ranked, ranked)))
    return ranked[pivots**2 > REDUNDANT * gram.diagonal[ranked]]


def _within(ranked: Array, limits: Limits) -> Array:
    if limits.budget == math.inf:
        return ranked[: limits.count]
    chosen: list[int] = []
    for output in ranked.tolist():
        if len(chosen) < limits.count and limits.open(chosen)[output]:
            chosen.append(output)
    return np.array(chosen, dtype=np.intp)


def _grow(residual: Residual, limits: Limits, prices: Array | None = None) -> None:
    prices = limits.prices() if prices is None else prices
    while len(residual.landmarks) < limits.count:
        if not residual.extend(limits.open(residual.landmarks), prices):
            return


def _polish(gram: Gram, residual: Residual, limits: Limits) -> Array:
    # Under a budget, spares are sought in turn for their value for money and for their value
    # alone: the first kind replaces a dear landmark by cheap ones, and the second the reverse.
    ways = [(limits.prices(), SPARES)]
    if limits.budget < math.inf:
        ways += [(np.ones(len(limits.costs)), 1), (limits.prices(), 2)]
    best, least, failures = np.array(residual.landmarks), math.inf, 0
    for turn in range(MAX_RESTARTS * len(ways) + 1):
        _trade(gram, residual, limits)
        _grow(residual, limits)
        if residual.unexplained < least:
            best, least = np.array(residual.landmarks), residual.unexplained
        (prices, spares), size = ways[turn % len(ways)], len(residual.landmarks)
        _grow(residual, replace(limits, count=size + spares, budget=math.inf), prices)
        if len(residual.landmarks) == size:
            break
        pruned, left = _pruned(gram, residual, limits, keep_last=spares == 1)
        failures = failures + 1 if left >= (1 - MIN_SPARE_PROGRESS) * least else 0
        if left < least:
            best, least = pruned, left
        if failures == len(ways):
            break
        residual = Residual(gram, best, limits.count + SPARES)
    return best


def _pruned(gram: Gram, residual: Residual, limits: Limits, keep_last: bool) -> tuple[Array, float]:
    """Back within the limits, and what is then unexplained; infinite if that failed."""
    landmarks = np.array(residual.landmarks)
    prices = np.ones(len(landmarks)) if limits.exact else limits.prices()[landmarks]
    if keep_last:
        prices[-1] *= 1e-12
    for kept, left in residual.pruning(prices):
        chosen = landmarks[kept]
        if len(chosen) <= limits.count and limits.spare(chosen) >= 0:
            if limits.budget == math.inf:
                return chosen, left
            refilled = Residual(gram, chosen, limits.count)
            _grow(refilled, limits)
            if len(refilled.landmarks) == limits.count or not limits.exact:
                return np.array(refilled.landmarks), refilled.unexplained
            break
    return landmarks, math.inf


def _trade(gram: Gram, residual: Residual, limits: Limits) -> None:
    others = len(gram.diagonal) - len(residual.landmarks)
    allowed, costs = np.isfinite(limits.costs), limits.costs

    def affordable(slots: slice | int) -> Array:
        """For each of these landmarks, the mask of the outputs that could take its place."""
        if limits.budget == math.inf:
            return allowed
        most = costs[residual.landmarks][slots] + limits.spare(residual.landmarks)
        return costs <= most[..., None]

    for _ in range(MAX_PASSES):
        before = residual.unexplained
        if before <= REDUNDANT * gram.diagonal[gram.diagonal > 0].min():
            return
        min_profit = MIN_PROFIT * before / others
        profits = residual.profits(affordable)
        for slot in np.argsort(-profits)[: np.count_nonzero(profits > min_profit)]:
            residual.trade(slot, min_profit, affordable(slot))
        if residual.unexplained >= (1 - MIN_PROGRESS) * before:
            return

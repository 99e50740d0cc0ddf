"""An order of the outputs in which every beginning is a good set to measure."""

import math

import numpy as np

from core.arrays import Array
from core.selection.constraints import Constraints
from core.selection.exchange import Limits, complete
from core.selection.gram import Gram
from core.selection.required import Given
from core.selection.residual import Residual

# Below this many landmarks, the greedy order is about as good as any.
MIN_HALVED = 4


def nested_order(
    gram: Gram, given: Given, constraints: Constraints, landmarks: Array, length: int, polish: bool
) -> Array:
    """The required outputs, the other `landmarks`, and then more, up to `length` in all.

    Each next output explains most for its cost. That alone starts with outputs that are good only
    by themselves, so with `polish` the best half of the landmarks comes first, and the best half
    of that before it.
    """
    k, everything = len(gram.diagonal), np.arange(len(gram.diagonal))
    rings = [np.isin(everything, landmarks) & constraints.optional]
    while polish and rings[0].sum() >= MIN_HALVED:
        half = np.isin(everything, _better_half(given.gram, constraints, rings[0]))
        if not 0 < half.sum() < rings[0].sum():
            break
        rings.insert(0, half)
    costs = np.where(constraints.allowed, constraints.costs, np.inf)
    prices = Limits(costs, k, budget=0).prices()
    residual, order = Residual(gram, everything[:0], length), dict[int, None]()
    for ring in (constraints.required, *rings, constraints.optional):
        while len(order) < length and residual.extend(ring, prices):
            order[residual.landmarks[-1]] = None
        if ring is not constraints.optional:
            # A landmark that adds nothing to the others is still one of the model's.
            order |= dict.fromkeys(np.flatnonzero(ring).tolist())
    return np.fromiter(order, np.intp)[:length]


def _better_half(gram: Gram, constraints: Constraints, among: Array) -> Array:
    costs, count = np.where(among, constraints.costs, np.inf), int(among.sum())
    limits = Limits(costs, count // 2, math.inf)
    if not constraints.uniform:
        limits = Limits(costs, count, costs[among].sum() / 2, exact=False)
    return complete(gram, np.empty(0, np.intp), limits, polish=True)[0]

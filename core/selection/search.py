"""The search for the λ1 that selects a wanted number of landmarks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.selection.gram import Gram
from core.selection.penalty import Penalty
from core.selection.working_set import Solution, solve

# Only the set of non-zero rows matters here, and it settles long before their values do.
LOOSE_TOL = 0.05
MAX_STEPS = 100
# The share of surplus rows that may be cut off instead of searching on.
SURPLUS = 0.1
# A search that has not met the count by then is finished by cutting off or adding rows.
MAX_SOLVES = 16
# Below this share of λmax, single precision no longer tells which rows are zero.
FLOOR = 1e-4
# The most that λ1 is divided by at once, since an overshoot lets in many rows at great cost.
MAX_FALL = 4.0
# λ1 falls by this factor while no row enters; finer steps would hardly change the coefficients.
PLATEAU_STEP = 0.75


@dataclass(frozen=True)
class Point:
    lambda1: float
    ranked: Array

    @property
    def size(self) -> int:
        return len(self.ranked)


class CountSearch:
    """Walks down from λmax in single precision, each solve starting from the last."""

    def __init__(
        self, gram: Gram, penalty: Callable[[float], Penalty], weights: Array, lambda_max: float
    ) -> None:
        self._gram, self._penalty, self._weights = gram, penalty, weights
        self.floor = FLOOR * lambda_max
        self._points = [Point(lambda_max, np.empty(0, np.intp))]
        self._reached: dict[int, Point] = {}
        self.latest = Solution.zero(len(gram.diagonal), np.float32)

    def reach(self, count: int) -> tuple[float, Array]:
        """A λ1 and its non-zero rows, strongest first: `count` or a few more, if there are any."""
        if count not in self._reached:
            self._reached[count] = self._find(count)
        return self._reached[count].lambda1, self._reached[count].ranked

    def _find(self, count: int) -> Point:
        count = min(count, int(np.count_nonzero(self._gram.diagonal / self._weights)))
        most = int(count * (1 + SURPLUS)) + 1
        goal = (count + most) / 2
        above = sorted((p for p in self._points if p.size < count), key=lambda p: -p.lambda1)
        if not above:
            return self._points[0]
        below = None
        max_rows = most + count // 4 + 4
        for _ in range(MAX_SOLVES):
            if below is not None:
                if below.size <= most or below.lambda1 > 0.99 * above[-1].lambda1:
                    break
                lambda1 = _between(above[-1], below, goal)
            elif above[-1].lambda1 <= self.floor:
                break
            elif len(above) == 1:
                lambda1 = max(self._first_guess(most), self.floor)
            else:
                lambda1 = max(_beyond(above, goal), self.floor)
            start = self.latest.on(self._ranked()[:max_rows], np.float32)
            self.latest = self._solve(lambda1, start, max_rows)
            point = Point(lambda1, self._ranked())
            if point.size >= count:
                below = point
            else:
                above.append(point)
            if point.size <= most:
                self._points.append(point)
        return below or above[-1]

    def lowest(self, lambda1: float, rows: Array) -> float:
        """From `lambda1` down, the last λ1 at which no other row joins these."""
        solution = self.latest.on(rows, np.float32)
        while (lower := PLATEAU_STEP * lambda1) > self.floor:
            solution = self._solve(lower, solution, len(rows))
            if not np.isin(solution.rows, rows).all():
                break
            lambda1 = lower
        return lambda1

    def _ranked(self) -> Array:
        return self.latest.ranked(self._gram, self._weights)

    def _solve(self, lambda1: float, start: Solution, max_rows: int) -> Solution:
        penalty = self._penalty(lambda1)
        return solve(
            self._gram,
            penalty,
            self._weights,
            start,
            tol=LOOSE_TOL,
            max_steps=MAX_STEPS,
            max_rows=max_rows,
        )

    def _first_guess(self, count: int) -> float:
        """The λ1 for this count if the outputs were independent. Correlation only lowers it."""
        pulls = np.sort(np.sqrt(self._gram.squared_row_norms) / self._weights)[::-1]
        share = float(pulls[min(count, len(pulls) - 1)] / pulls[0])
        return self._points[0].lambda1 * min(share, 0.95) / (1 + LOOSE_TOL)


def _beyond(above: list[Point], goal: float) -> float:
    """Extrapolate, taking the count to grow as a power of 1/λ1."""
    last = above[-1]
    size = max(last.size, 1)
    earlier = next((p for p in reversed(above) if 1.3 * p.size < size), None)
    power = 2.0
    if earlier is not None and earlier.lambda1 > last.lambda1:
        power = math.log(size / max(earlier.size, 1)) / math.log(earlier.lambda1 / last.lambda1)
    fall = math.log(goal / size) / max(power, 0.25)
    if len(above) > 1 and above[-2].size >= last.size:
        # A plateau, such as follows the last true landmark: cross it in growing strides.
        fall = max(fall, 2 * math.log(above[-2].lambda1 / last.lambda1))
    return last.lambda1 / math.exp(min(max(fall, 0.02), math.log(MAX_FALL)))


def _between(above: Point, below: Point, goal: float) -> float:
    size = max(above.size, 1)
    share = math.log(goal / size) / math.log(below.size / size)
    return above.lambda1 * (below.lambda1 / above.lambda1) ** min(max(share, 0.2), 0.8)

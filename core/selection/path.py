"""Landmarks for a given penalty, or a given count along the path of falling penalties."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from core.arrays import Array, Matrix
from core.errors import InputError
from core.selection.constraints import ROUNDING, Constraints
from core.selection.covariance import Covariance
from core.selection.exchange import Limits, complete, independent
from core.selection.gram import blocks, lifted
from core.selection.order import nested_order
from core.selection.penalty import Penalty, row_norms
from core.selection.required import Given
from core.selection.residual import Residual
from core.selection.search import CountSearch
from core.selection.working_set import Solution, objective, solve

# Near the limit of what the gradient resolves. The step counts only bound a solve that stalls.
TOL = 1e-6
MAX_STEPS = 20_000
MAX_STEPS_ON_LANDMARKS = 2000
# Enough to see whether a landmark's row will vanish.
ROUGH_TOL = 0.01
ROUGH_STEPS = 150
# λ1 is halved until every landmark has a row; one that is still zero at 1/4096 adds nothing.
MAX_HALVINGS = 12
# A walk toward a budget first looks at this many landmarks, to learn what they tend to cost.
FIRST_COUNT = 8


@dataclass(frozen=True)
class Selection:
    """Landmarks, and the map Yc ≈ Yc[:, landmarks] @ coef in the units of Y.

    `objective`, `lambda1`, `lambda2` and `weights` (the spread of what each landmark contributes)
    belong to the problem as solved, so to scaled outputs under `standardize`. `converged` says
    that `coef` meets the optimality conditions to `tol`: over all k rows for a given λ1 without
    the exchange pass, and otherwise over the rows of these landmarks.
    """

    landmarks: Array
    coef: Array
    objective: float
    converged: bool
    lambda1: float
    lambda2: float
    weights: Array


def select_landmarks(
    Y: Matrix,
    *,
    n_landmarks: int | None = None,
    lambda1: float | None = None,
    lambda2: float = 0.0,
    standardize: bool = False,
    polish: bool = True,
    tol: float = TOL,
    must_include: Any = None,
    must_exclude: Any = None,
    costs: Any = None,
    budget: float | None = None,
    max_error: float | None = None,
) -> Selection:
    """Find the columns of Y (n×k, dense or sparse, NaN for unknown) that explain the others.

    With Yc the centred Y, minimises over k×k matrices A

        (1/n)·‖Yc − Yc·A‖²  +  Σ_i w_i·(λ1·‖A_i‖₂ + λ2·‖A_i‖₁)

    The landmarks are the non-zero rows A_i. Their number is set by `lambda1`, by the exact
    `n_landmarks`, by a `budget` for their costs, or by `max_error`, the share of Y's variance
    that least squares on them may leave. A budget may go with a count or with `max_error`.

    The weight w_i is 0 for an output in `must_include`, infinite for one in `must_exclude`, and
    otherwise its cost over the median cost. Outputs are given by position or, if Y is a data
    frame, by name. `costs` maps them to numbers (1 where absent), or lists all k.

    `standardize` first scales every output to unit variance. `polish` then trades landmarks for
    outputs that leave a smaller least-squares residual, and solves again on the new rows.
    `tol` bounds each row's violation of optimality, as a share of λ1 + λ2.
    """
    sizes = sum(size is not None for size in (n_landmarks, lambda1, max_error))
    if sizes > 1 or (budget is None and not sizes) or None not in (budget, lambda1):
        raise InputError(
            "Give one of n_landmarks and lambda1, or of budget and max_error: each sets the "
            "number of landmarks. A budget can also go with n_landmarks or max_error."
        )
    covariance = Covariance(Y)
    outputs: Any = list(map(str, Y.columns)) if hasattr(Y, "columns") else len(covariance.mean)
    constraints = Constraints.of(outputs, must_include, must_exclude, costs)
    path = LandmarkPath(
        covariance, standardize=standardize, lambda2=lambda2, tol=tol, constraints=constraints
    )
    if lambda1 is not None:
        return path.at(lambda1, polish)
    if budget is not None:
        constraints.check(None, _checked("budget", budget))
    if max_error is not None:
        budget = constraints.least_budget(
            lambda spent: path.unexplained(path.landmarks(None, polish, spent)),
            _checked("max_error", max_error),
            budget,
        )
    return path.select(n_landmarks, polish, budget)


class LandmarkPath:
    """Selections from one covariance, each starting from the work of those before.

    λ2 is `lambda2` if that is given, and otherwise `lambda2_ratio`·λ1. `lift` adds that share to
    each variance, as noise would, which steers away from sets that fit only these rows well.
    """

    def __init__(
        self,
        covariance: Covariance,
        *,
        standardize: bool = False,
        lambda2: float | None = None,
        lambda2_ratio: float = 0.0,
        tol: float = TOL,
        constraints: Constraints | None = None,
        lift: float = 0.0,
    ) -> None:
        variance = covariance.diagonal
        # The solver sees variances of at most 1, so that single precision cannot overflow.
        self._unit = 1.0 if standardize else float(variance.max()) or 1.0
        varies = variance > 0
        self._scale = 1 / np.sqrt(np.where(varies & standardize, variance, self._unit))
        self._k = len(variance)
        self._constraints = constraints = constraints or Constraints.of(self._k)
        self._required = np.flatnonzero(constraints.required)
        self._weights = constraints.weights
        self._costs = np.where(constraints.optional, constraints.costs, np.inf)
        self._variance = variance * self._scale**2
        self._whole = lifted(covariance.gram.scaled(self._scale * varies), lift)
        self._given = Given(self._whole, self._required)
        self._gram = self._given.gram
        self._lambda2 = _checked("lambda2", lambda2 or 0.0) / self._unit
        self._ratio = _checked("lambda2_ratio", lambda2_ratio) if lambda2 is None else 0.0
        # Not a method: the search holds it, and a cycle would keep G until a collection.
        self._penalty = partial(_penalty, self._lambda2, self._ratio)
        self._tol = _checked("tol", tol)
        self._chosen: dict[tuple[int | None, bool, float | None], tuple[Array, Array, float]] = {}

    @property
    def lambda_max(self) -> float:
        """The least λ1 that selects nothing but the required outputs."""
        return self._top * self._unit

    def landmarks(
        self, count: int | None, polish: bool = True, budget: float | None = None
    ) -> Array:
        """Ascending indices: exactly `count`, or as many as serve best within `budget`.

        Fastest for a rising series of counts.
        """
        count, budget = self._size(count, budget)
        if count == self._constraints.most:
            return np.flatnonzero(self._constraints.allowed)
        chosen, padding, _ = self._choose(count, polish, budget)
        return np.sort(np.concatenate([self._required, chosen, padding]))

    def order(self, landmarks: Array, length: int, polish: bool = True) -> Array:
        """Up to `length` outputs in the order in which to measure them, `landmarks` first."""
        return nested_order(self._whole, self._given, self._constraints, landmarks, length, polish)

    def unexplained(self, landmarks: Array) -> float:
        """The share of the variance that least squares on these and the required ones leaves."""
        chosen = independent(self._gram, landmarks[self._gram.diagonal[landmarks] > 0])
        left = Residual(self._gram, chosen, len(chosen)).unexplained
        share = left / (float(self._variance.sum()) or 1.0)
        return share if share > ROUNDING else 0.0

    def select(
        self, count: int | None, polish: bool = True, budget: float | None = None
    ) -> Selection:
        """`landmarks(count)` with their rows of A, at a λ1 as low as this count allows.

        Only a landmark that adds nothing to the others, or that λ2 silences, has a zero row.
        """
        landmarks = self.landmarks(count, polish, budget)
        if len(landmarks) == self._k:
            return self._selection(0.0, self._minimise(0.0), landmarks)
        count, budget = self._size(count, budget)
        chosen, _, lambda1 = self._choose(count, polish, budget)
        if polish or budget is not None:
            # Exchanged landmarks are off the path. Below twice the largest row of their residual,
            # another output would enter even beside an unshrunk fit.
            entry = 2 * (Residual(self._gram, chosen, len(chosen)).row_norms / self._weights).max()
            lambda1 = min(lambda1, max(float(entry), self._search.floor))
        else:
            lambda1 = self._search.lowest(lambda1, chosen)
        solution = self._search.latest
        for halvings in range(MAX_HALVINGS + 1):
            solution = self._minimise_on(chosen, lambda1, solution, rough=True)
            if len(solution.rows) == len(chosen) or halvings == MAX_HALVINGS:
                solution = self._minimise_on(chosen, lambda1, solution)
            if len(solution.rows) == len(chosen) or halvings == MAX_HALVINGS:
                break
            lambda1 /= 2
        return self._selection(lambda1, solution, landmarks)

    def at(self, lambda1: float, polish: bool = True) -> Selection:
        """The selection at this λ1, which has only required outputs from `lambda_max` upward."""
        lambda1 = _checked("lambda1", lambda1) / self._unit
        solution = self._minimise(lambda1)
        if polish and 0 < len(solution.rows) < len(self._candidates):
            ranked = solution.ranked(self._gram, self._weights)
            traded, _ = self._complete(ranked, len(ranked), polish=True)
            polished = self._minimise_on(traded, lambda1, solution)
            solution = Solution(polished.rows, polished.A, polished.converged & solution.converged)
        return self._selection(lambda1, solution, np.union1d(self._required, solution.rows))

    @cached_property
    def _candidates(self) -> Array:
        return np.flatnonzero(self._constraints.optional & (self._gram.diagonal > 0))

    @cached_property
    def _top(self) -> float:
        bounds = 2 * np.sqrt(self._gram.squared_row_norms) / self._weights
        if not (self._lambda2 or self._ratio):
            return float(bounds.max())
        top = 0.0
        order = np.argsort(-bounds)
        for block in blocks(self._k, 64 * self._k):
            if bounds[order[block][0]] <= top:
                break
            gradient = 2 * self._gram.rows(order[block]) / self._weights[order[block], None]
            low, high = top, float(bounds[order[block][0]])
            if self._penalty(low).pull(gradient).max() <= low:
                continue
            for _ in range(50):
                middle = (low + high) / 2
                enters = self._penalty(middle).pull(gradient).max() > middle
                low, high = (middle, high) if enters else (low, middle)
            top = high
        return top

    @cached_property
    def _search(self) -> CountSearch:
        return CountSearch(self._gram, self._penalty, self._weights, self._top)

    def _size(self, count: int | None, budget: float | None) -> tuple[int | None, float | None]:
        """Checked, and without a budget that only counts or that buys everything."""
        constraints = self._constraints
        if budget is None or count is not None:
            self._checked_count(count)
        constraints.check(count, budget)
        if budget is not None and constraints.affordable(budget) == constraints.most and not count:
            return constraints.most, None
        if budget is not None and constraints.uniform:
            return count or constraints.affordable(budget), None
        return count, budget

    def _choose(
        self, count: int | None, polish: bool, budget: float | None
    ) -> tuple[Array, Array, float]:
        """Besides the required outputs: the independent landmarks, the padding, and their λ1."""
        if (key := (count, polish, budget)) not in self._chosen:
            spare = None
            if budget is not None:
                spare = budget * (1 + ROUNDING) - self._constraints.costs[self._required].sum()
            places = (count or self._constraints.affordable(budget or 0)) - len(self._required)
            lambda1, ranked = (
                self._spend(places, spare)
                if spare is not None and not count
                else self._search.reach(places)
            )
            chosen, padding = self._complete(ranked, places, polish, spare, exact=bool(count))
            if not len(chosen) + len(padding) + len(self._required):
                padding = np.array([self._costs.argmin()])
            self._chosen[key] = chosen, padding, lambda1
        return self._chosen[key]

    def _spend(self, most: int, budget: float) -> tuple[float, Array]:
        """As `CountSearch.reach`, for about the first point whose rows use up the budget."""
        count = min(most, FIRST_COUNT)
        while True:
            lambda1, ranked = self._search.reach(count)
            spent = self._costs[ranked].sum()
            if spent >= budget or count >= most or len(ranked) < count:
                return lambda1, ranked
            growth = min(1.1 * budget / spent, 2) if spent else 2
            count = min(most, math.ceil(growth * count))

    def _complete(
        self,
        ranked: Array,
        count: int,
        polish: bool,
        budget: float | None = None,
        exact: bool = True,
    ) -> tuple[Array, Array]:
        limits = Limits(self._costs, count, math.inf if budget is None else budget, exact)
        if budget is None and polish and not self._constraints.uniform:
            # Trades look only at the error, so they must not undo what the weights saved.
            ranked = np.concatenate(complete(self._gram, ranked, limits, polish=False))
            limits = replace(limits, budget=self._costs[ranked].sum() * (1 + ROUNDING))
        return complete(self._gram, ranked[self._gram.diagonal[ranked] > 0], limits, polish)

    def _minimise(self, lambda1: float) -> Solution:
        penalty, rows = self._penalty(lambda1), self._candidates
        if not penalty.size and len(rows) == np.count_nonzero(self._gram.diagonal):
            return Solution(rows, (rows[:, None] == np.arange(self._k)).astype(float), True)
        if not penalty.size:
            rows = independent(self._gram, rows)
            B = self._gram.rows(rows)
            return Solution(rows, np.linalg.solve(B[:, rows], B), True)
        start = Solution.zero(self._k)
        return solve(self._gram, penalty, self._weights, start, tol=self._tol, max_steps=MAX_STEPS)

    def _minimise_on(
        self, rows: Array, lambda1: float, near: Solution, rough: bool = False
    ) -> Solution:
        weights = np.full(self._k, np.inf)
        weights[rows] = self._weights[rows]
        start = near.on(rows, np.float64)
        tol, steps = (ROUGH_TOL, ROUGH_STEPS) if rough else (self._tol, MAX_STEPS_ON_LANDMARKS)
        return solve(self._gram, self._penalty(lambda1), weights, start, tol=tol, max_steps=steps)

    def _selection(self, lambda1: float, solution: Solution, landmarks: Array) -> Selection:
        penalty = self._penalty(lambda1)
        A = self._given.joined(solution).on(landmarks, np.float64).A
        return Selection(
            landmarks=landmarks,
            coef=A * self._scale[landmarks, None] / self._scale,
            objective=objective(self._gram, penalty, self._weights, solution) * self._unit,
            converged=solution.converged,
            lambda1=penalty.lambda1 * self._unit,
            lambda2=penalty.lambda2 * self._unit,
            weights=row_norms(A) * np.sqrt(self._variance[landmarks] * self._unit),
        )

    def _checked_count(self, count: int | None) -> None:
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= self._k:
            raise InputError(
                f"n_landmarks is {count!r}; use a whole number from 1 to {self._k}, "
                "the number of outputs."
            )


def _penalty(lambda2: float, ratio: float, lambda1: float) -> Penalty:
    return Penalty(lambda1, lambda2 + ratio * lambda1)


def _checked(name: str, value: float) -> float:
    if not (isinstance(value, Real) and 0 <= value < math.inf):
        raise InputError(f"{name} is {value!r}; use a finite number from 0.")
    return float(value)

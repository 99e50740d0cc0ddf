"""Landmarks for a given penalty, or a given count along the path of falling penalties."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral, Real

import numpy as np

from core.arrays import Array, Matrix
from core.errors import InputError
from core.selection.covariance import Covariance
from core.selection.exchange import complete
from core.selection.gram import blocks
from core.selection.penalty import Penalty, row_norms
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
) -> Selection:
    """Find the columns of Y (n×k, dense or sparse, NaN for unknown) that explain the others.

    With Yc the centred Y, minimises over k×k matrices A

        (1/n)·‖Yc − Yc·A‖²  +  λ1·Σ_i ‖A_i‖₂  +  λ2·Σ_ij |A_ij|

    The landmarks are the non-zero rows A_i. Give either `lambda1` or the exact `n_landmarks`.
    `standardize` first scales every output to unit variance. `polish` then trades landmarks for
    outputs that leave a smaller least-squares residual, and solves again on the new rows.
    `tol` bounds each row's violation of optimality, as a share of λ1 + λ2.
    """
    if (n_landmarks is None) == (lambda1 is None):
        raise InputError("Give one of n_landmarks and lambda1: each sets the number of landmarks.")
    path = LandmarkPath(Covariance(Y), standardize=standardize, lambda2=lambda2, tol=tol)
    if n_landmarks is not None:
        return path.select(n_landmarks, polish)
    assert lambda1 is not None
    return path.at(lambda1, polish)


class LandmarkPath:
    """Selections from one covariance, each starting from the work of those before.

    λ2 is `lambda2` if that is given, and otherwise `lambda2_ratio`·λ1.
    """

    def __init__(
        self,
        covariance: Covariance,
        *,
        standardize: bool = False,
        lambda2: float | None = None,
        lambda2_ratio: float = 0.0,
        tol: float = TOL,
    ) -> None:
        variance = covariance.diagonal
        # The solver sees variances of at most 1, so that single precision cannot overflow.
        self._unit = 1.0 if standardize else float(variance.max()) or 1.0
        varies = variance > 0
        self._scale = 1 / np.sqrt(np.where(varies & standardize, variance, self._unit))
        self._gram = covariance.gram.scaled(self._scale * varies)
        self._k = len(variance)
        self._lambda2 = _checked("lambda2", lambda2 or 0.0) / self._unit
        self._ratio = _checked("lambda2_ratio", lambda2_ratio) if lambda2 is None else 0.0
        # Not a method: the search holds it, and a cycle would keep G until a collection.
        self._penalty = partial(_penalty, self._lambda2, self._ratio)
        self._tol = _checked("tol", tol)
        self._chosen: dict[tuple[int, bool], tuple[Array, Array, float]] = {}

    @property
    def lambda_max(self) -> float:
        """The least λ1 that selects nothing."""
        return self._top * self._unit

    def landmarks(self, count: int, polish: bool = True) -> Array:
        """Exactly `count` ascending indices. Fastest for a rising series of counts."""
        if self._checked_count(count) == self._k:
            return np.arange(self._k)
        independent, padding, _ = self._choose(count, polish)
        return np.sort(np.concatenate([independent, padding]))

    def select(self, count: int, polish: bool = True) -> Selection:
        """`landmarks(count)` with their rows of A, at a λ1 as low as this count allows.

        Only a landmark that adds nothing to the others, or that λ2 silences, has a zero row.
        """
        landmarks = self.landmarks(count, polish)
        if count == self._k:
            return self._selection(0.0, self._minimise(0.0), landmarks)
        independent, _, lambda1 = self._choose(count, polish)
        if polish:
            # Exchanged landmarks are off the path. Below twice the largest row of their residual,
            # another output would enter even beside an unshrunk fit.
            entry = 2 * Residual(self._gram, independent, len(independent)).largest_row
            lambda1 = min(lambda1, max(entry, self._search.floor))
        else:
            lambda1 = self._search.lowest(lambda1, independent)
        solution = self._search.latest
        for halvings in range(MAX_HALVINGS + 1):
            solution = self._minimise_on(independent, lambda1, solution, rough=True)
            if len(solution.rows) == len(independent) or halvings == MAX_HALVINGS:
                solution = self._minimise_on(independent, lambda1, solution)
            if len(solution.rows) == len(independent) or halvings == MAX_HALVINGS:
                break
            lambda1 /= 2
        return self._selection(lambda1, solution, landmarks)

    def at(self, lambda1: float, polish: bool = True) -> Selection:
        """The selection at this λ1, which is empty from `lambda_max` upward."""
        lambda1 = _checked("lambda1", lambda1) / self._unit
        solution = self._minimise(lambda1)
        if polish and 0 < len(solution.rows) < np.count_nonzero(self._gram.diagonal):
            ranked = solution.ranked(self._gram)
            traded, _ = complete(self._gram, ranked, len(ranked), polish=True)
            polished = self._minimise_on(traded, lambda1, solution)
            solution = Solution(polished.rows, polished.A, polished.converged & solution.converged)
        return self._selection(lambda1, solution, np.sort(solution.rows))

    @cached_property
    def _top(self) -> float:
        bounds = 2 * np.sqrt(self._gram.squared_row_norms)
        if not (self._lambda2 or self._ratio):
            return float(bounds.max())
        top = 0.0
        order = np.argsort(-bounds)
        for block in blocks(self._k, 64 * self._k):
            if bounds[order[block][0]] <= top:
                break
            gradient = 2 * self._gram.rows(order[block])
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
        return CountSearch(self._gram, self._penalty, self._top)

    def _choose(self, count: int, polish: bool) -> tuple[Array, Array, float]:
        if (count, polish) not in self._chosen:
            lambda1, ranked = self._search.reach(count)
            self._chosen[count, polish] = (*complete(self._gram, ranked, count, polish), lambda1)
        return self._chosen[count, polish]

    def _minimise(self, lambda1: float) -> Solution:
        penalty = self._penalty(lambda1)
        if not penalty.size:
            rows = np.flatnonzero(self._gram.diagonal)
            return Solution(rows, (rows[:, None] == np.arange(self._k)).astype(float), True)
        start = Solution.zero(self._k)
        return solve(self._gram, penalty, start, tol=self._tol, max_steps=MAX_STEPS)

    def _minimise_on(
        self, rows: Array, lambda1: float, near: Solution, rough: bool = False
    ) -> Solution:
        allowed = np.zeros(self._k, bool)
        allowed[rows] = True
        start = near.on(rows, np.float64)
        tol, steps = (ROUGH_TOL, ROUGH_STEPS) if rough else (self._tol, MAX_STEPS_ON_LANDMARKS)
        penalty = self._penalty(lambda1)
        return solve(self._gram, penalty, start, tol=tol, max_steps=steps, allowed=allowed)

    def _selection(self, lambda1: float, solution: Solution, landmarks: Array) -> Selection:
        penalty = self._penalty(lambda1)
        A = solution.on(landmarks, np.float64).A
        weights = row_norms(A) * np.sqrt(self._gram.diagonal[landmarks] * self._unit)
        return Selection(
            landmarks=landmarks,
            coef=A * self._scale[landmarks, None] / self._scale,
            objective=objective(self._gram, penalty, solution) * self._unit,
            converged=solution.converged,
            lambda1=penalty.lambda1 * self._unit,
            lambda2=penalty.lambda2 * self._unit,
            weights=weights,
        )

    def _checked_count(self, count: int) -> int:
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= self._k:
            raise InputError(
                f"n_landmarks is {count!r}; use a whole number from 1 to {self._k}, "
                "the number of outputs."
            )
        return count


def _penalty(lambda2: float, ratio: float, lambda1: float) -> Penalty:
    return Penalty(lambda1, lambda2 + ratio * lambda1)


def _checked(name: str, value: float) -> float:
    if not (isinstance(value, Real) and 0 <= value < math.inf):
        raise InputError(f"{name} is {value!r}; use a finite number from 0.")
    return float(value)

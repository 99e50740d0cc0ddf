"""Landmarks that must be there. Their rows carry no penalty, so least squares eliminates them."""

import numpy as np

from core.arrays import Array
from core.selection.exchange import independent
from core.selection.gram import Gram, invert_lower, stable_cholesky
from core.selection.residual import REDUNDANT
from core.selection.working_set import Solution


class Given:
    """`gram` is the covariance given the `required` outputs: all that is left to select for."""

    def __init__(self, gram: Gram, required: Array) -> None:
        self.rows, self.gram = independent(gram, required[gram.diagonal[required] > 0]), gram
        B = gram.rows(self.rows)
        M = invert_lower(stable_cholesky(B[:, self.rows]))
        V = M @ B
        self._coef = M.T @ V
        if len(self.rows):
            rest = gram.less(V)
            self.gram = rest.scaled(1.0 * (rest.diagonal > REDUNDANT * gram.diagonal))

    def joined(self, solution: Solution) -> Solution:
        """A solution for `gram`, with the rows of the required outputs that go with it."""
        if not len(self.rows):
            return solution
        A = self._coef - self._coef[:, solution.rows] @ solution.A
        rows = np.r_[self.rows, solution.rows]
        return Solution(rows, np.vstack([A, solution.A]), solution.converged)

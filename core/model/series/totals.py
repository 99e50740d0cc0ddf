"""Outputs that are sums of others, and answers that keep those sums."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix


@dataclass(frozen=True)
class Totals:
    """Output `totals[i]` is the sum of those that row i of `parts` (t×k) marks, none a total.

    `variance` (k,) says how readily each output gives way.
    """

    totals: Array
    parts: Matrix
    variance: Array

    @cached_property
    def _excess(self) -> Matrix:
        """t×k: from a row to how far each total exceeds its parts."""
        t = len(self.totals)
        own = sparse.csr_array((np.ones(t), (np.arange(t), self.totals)), self.parts.shape)
        return own - self.parts

    @cached_property
    def _shares(self) -> Array:
        return self._shares_by(self.variance)

    def _shares_by(self, variance: Array) -> Array:
        weighted = self._excess.multiply(variance).tocsr()
        gram = (weighted @ self._excess.T).toarray()
        unit = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        units = np.outer(unit, unit)
        return np.asarray((np.linalg.pinv(gram / units, 1e-10, hermitian=True) / units) @ weighted)

    def reconciled(self, rows: Array) -> Array:
        """The nearest rows (n×k) that add up, by weighted least squares."""
        return np.asarray(rows - (self._excess @ rows.T).T @ self._shares)

    def summed(self, rows: Array) -> Array:
        rows = rows.copy()
        rows[:, self.totals] = (self.parts @ rows.T).T
        return rows

    def around(self, rows: Array, measured: Array) -> Array:
        """`reconciled`, but the `measured` cells (n×k) stay as they are."""
        rows = rows.copy()
        patterns, which = np.unique(measured, axis=0, return_inverse=True)
        for i, pattern in enumerate(patterns):
            alike = which.ravel() == i
            excess = (self._excess @ rows[alike].T).T
            rows[alike] -= excess @ self._shares_by(self.variance * ~pattern)
        return rows

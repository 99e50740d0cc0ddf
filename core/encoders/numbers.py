"""Numbers and booleans, imputed and standardised."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Kind, Table
from core.data.wild import missing_codes
from core.encoders.weighting import gap_columns


@dataclass(frozen=True)
class NumberEncoder:
    """Encodes the columns at `positions` of a table's numbers; sparsely if it was fitted so.

    Each column of `codes` holds a column's place and a value that stands for "missing" there.
    """

    kinds: ClassVar[tuple[Kind, ...]] = ("number", "boolean")

    positions: Array
    mean: Array
    scale: Array
    sparse: bool
    codes: Array | None = None

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        positions = table.positions(cls.kinds)
        if not len(positions):
            return []
        X = cls._expanded(table.numbers[:, positions])
        codes = missing_codes(X)
        return [cls(positions, *cls._moments(_blanked(X, codes)), bool(sparse.issparse(X)), codes)]

    @property
    def width(self) -> int:
        return len(self.mean)

    def transform(self, table: Table) -> Matrix:
        X = sparse.csr_array(table.numbers) if self.sparse else dense(table.numbers)
        X = self._expanded(X if len(self.positions) == X.shape[1] else X[:, self.positions])
        X = _blanked(X, self.codes)
        if not self.sparse:
            return np.where(np.isnan(X), 0.0, (X - self.mean) * self.scale)
        data = np.where(np.isnan(X.data), self.mean[X.indices], X.data) * self.scale[X.indices]
        return sparse.csr_array((data, X.indices, X.indptr), shape=X.shape)

    def to_state(self) -> dict[str, Any]:
        return dict(vars(self))

    @staticmethod
    def _expanded(X: Matrix) -> Matrix:
        return X

    @staticmethod
    def _moments(X: Matrix) -> tuple[Array, Array]:
        return moments(X)


class GapEncoder(NumberEncoder):
    """For each column of numbers that is often empty, whether it is."""

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        positions = table.positions(cls.kinds)
        if not len(positions):
            return []
        X = table.numbers[:, positions]
        positions = positions[gap_columns(_blanked(X, missing_codes(X)))]
        if not (count := len(positions)):
            return []
        codes = missing_codes(table.numbers[:, positions])
        # A column that is empty in half of the rows then has a deviation of 1, as numbers do.
        parts = np.zeros(count), np.full(count, 2.0), bool(sparse.issparse(X)), codes
        return [cls(positions, *parts)]

    def transform(self, table: Table) -> Matrix:
        marks = np.isnan(_blanked(dense(table.numbers[:, self.positions]), self.codes)) * self.scale
        return sparse.csr_array(marks) if self.sparse else marks


def _blanked(X: Matrix, codes: Array | None) -> Matrix:
    """Once scaled, a code could no longer be told by its digits."""
    if codes is None:
        return X
    X = X.astype(np.float64)
    for j, code in codes.T:
        if sparse.issparse(X):
            X.data[(X.indices == j) & (X.data == code)] = np.nan
        else:
            X[X[:, int(j)] == code, int(j)] = np.nan
    return X


def moments(X: Matrix) -> tuple[Array, Array]:
    """Each column's mean in X (n×d), and the factor that scales it; 0 silences a constant one."""
    n, width = X.shape
    if sparse.issparse(X):
        # Centring would fill the matrix, and unit variance would blow up the rare columns.
        missing = np.isnan(X.data)
        data = np.where(missing, 0.0, X.data)
        count = n - np.bincount(X.indices, missing, width)
        mean = np.bincount(X.indices, data, width) / np.maximum(count, 1)
        spread = np.zeros(width)
        np.maximum.at(spread, X.indices, np.abs(data))
    else:
        known = ~np.isnan(X)
        count = np.maximum(known.sum(axis=0), 1)
        mean = np.where(known, X, 0.0).sum(axis=0, dtype=np.float64) / count
        spread = np.sqrt((np.where(known, X - mean, 0.0) ** 2).sum(axis=0) / count)
    varies = spread > np.maximum(1e-12 * np.abs(mean), 1e-30)
    return mean, np.divide(1.0, spread, out=np.zeros(width), where=varies)

"""Imputing and scaling of encoded features, learnt from training rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, csr_rows, dense, has_missing, stored
from core.data.wild import missing_codes
from core.encoders.shaping import Shapes, Shaping

WEIGHTINGS = ("standard", "range", "plain", "tfidf")
# Below this share of filled cells, sparse products beat dense ones.
SPARSE_DENSITY = 0.3
# A column needs so many gaps, and so many values, before its being empty can teach anything.
_LEAST_GAPS = 5


def canonical(X: Matrix) -> Matrix:
    """X (n×d) as CSR if it is mostly zeros and else dense, so its container changes nothing."""
    cells = X.shape[0] * X.shape[1]
    if np.count_nonzero(stored(X)) >= SPARSE_DENSITY * cells:
        return np.asarray(dense(X), dtype=np.float64)
    X = sparse.csr_array(X, dtype=np.float64, copy=True)
    X.sum_duplicates()
    X.eliminate_zeros()
    return X


def weightings_for(X: Matrix) -> list[str]:
    """The weightings worth trying on a canonical X, the likeliest first."""
    if not sparse.issparse(X):
        return ["standard", "plain"]
    if (X.data < 0).any():
        return ["plain", "standard"]
    return ["tfidf", "range"] + ([] if (X.data == 1).all() else ["standard", "plain"])


def gap_columns(X: Matrix) -> Array:
    """The columns of X (n×d) in which NaN is common enough to learn from."""
    X = X.tocsr() if sparse.issparse(X) else X
    count = _column_sums(X, np.isnan(stored(X)))
    return np.flatnonzero(np.minimum(count, X.shape[0] - count) >= _LEAST_GAPS)


def has_gaps(X: Matrix) -> bool:
    """Whether a canonical X has such columns, or codes that stand for a missing value."""
    return bool(has_missing(X) and len(gap_columns(X))) or missing_codes(X) is not None


@dataclass(frozen=True)
class Weighting:
    """x ↦ (x − shift)·scale, with `fill` for a missing value.

    'standard' divides by each column's deviation, 'range' by its largest magnitude, and 'plain'
    keeps the columns' proportions. Only columns that are mostly non-zero are shifted, so sparse
    data stays sparse. 'tfidf' damps counts, weights by rarity and gives rows unit length. Under
    each, the mean squared length of a row is 1, so one range of penalties suits all data.
    `shaping` comes first, but for 'tfidf', whose rows no single value can lengthen.

    Each of the columns `gaps` adds a feature at the end, which is `mark` where it is missing.
    """

    kind: str
    fill: Array
    shift: Array
    scale: Array
    shaping: Shaping | None = None
    gaps: Array | None = None
    mark: float = 0.0

    @classmethod
    def fit(cls, X: Matrix, kind: str, shapes: Shapes = (), marks_gaps: bool = False) -> Self:
        """From training rows X (n×d), with NaN for a missing value."""
        shaping = None if kind == "tfidf" else Shaping.fit(X, shapes)
        reshaped = shaping.apply(X) if shaping and len(shaping.curved) else X
        weighting = replace(cls._fit(reshaped, kind), shaping=shaping)
        if not (marks_gaps and len(gaps := gap_columns(reshaped))):
            return weighting
        # A column that is empty in half of the rows then weighs as much as the average feature.
        return replace(weighting, gaps=gaps, mark=2 / float(np.sqrt(X.shape[1])))

    @classmethod
    def _fit(cls, X: Matrix, kind: str) -> Self:
        n, d = X.shape
        missing = np.isnan(stored(X))
        if missing.any():
            present = _column_sums(X, np.where(missing, 0, stored(X)))
            fill = present / np.maximum(n - _column_sums(X, missing), 1)
        else:
            fill = _column_sums(X, stored(X)) / max(n, 1)
        used = _column_sums(X, stored(X) != 0)
        if kind == "tfidf":
            return cls(kind, fill, np.zeros(d), (np.log((1 + n) / (1 + used)) + 1) * (used > 0))
        shift = np.where(used > n / 2, fill, 0.0) if sparse.issparse(X) else fill
        shifted = cls(kind, fill, shift, np.ones(d)).apply(X)
        square = _column_sums(shifted, stored(shifted) ** 2) / n
        spread = np.sqrt(np.maximum(square - (fill - shift) ** 2, 0))
        # Rounding leaves a constant column a spread in its last digits.
        varies = spread > 1e-12 * np.abs(fill)
        if kind == "range":
            spread = dense(abs(shifted).max(axis=0)).ravel()
        scale = np.divide(1, 1 if kind == "plain" else spread, out=np.zeros(d), where=varies)
        return cls(kind, fill, shift, scale / (np.sqrt(square @ scale**2) or 1))

    @classmethod
    def none(cls, d: int) -> Self:
        """Leaves d columns as they are, but for a missing value, which becomes 0."""
        return cls("plain", np.zeros(d), np.zeros(d), np.ones(d))

    @cached_property
    def _changes_nothing(self) -> bool:
        plain = self.kind == "plain" and not self.shaping and self.gaps is None
        return plain and not self.shift.any() and bool((self.scale == 1).all())

    def apply(self, X: Matrix, dtype: type = np.float64) -> Matrix:
        """The weighted rows, n×d and then the `gaps`; X itself is not changed."""
        if self._changes_nothing and sparse.issparse(X) and not has_missing(X):
            return X.astype(dtype, copy=False)
        if self.shaping:
            X = self.shaping.apply(X)
        weighted = self._scaled(X, dtype)
        if self.gaps is None:
            return weighted
        marks: Array = (self.mark * np.isnan(dense(X[:, self.gaps]))).astype(dtype)
        if sparse.issparse(weighted):
            return sparse.hstack([weighted, sparse.csr_array(marks)], format="csr")
        return np.hstack([weighted, marks])

    def origins(self) -> Array:
        """For each weighted feature, the column of X that it comes from."""
        columns = np.arange(len(self.fill))
        return columns if self.gaps is None else np.r_[columns, self.gaps]

    def _scaled(self, X: Matrix, dtype: type) -> Matrix:
        if sparse.issparse(X):
            return self._apply_sparse(X.tocsr(), dtype)
        missing = np.isnan(X)
        if missing.any():
            X = np.where(missing, self.fill, X)
        if self.kind == "tfidf":
            X = np.log1p(np.maximum(X, 0)) * self.scale
            X /= np.maximum(np.sqrt(np.einsum("ij,ij->i", X, X)), 1e-300)[:, None]
        else:
            X = X - self.shift
            X *= self.scale
        return _bounded(X, dtype)

    def _apply_sparse(self, X: Matrix, dtype: type) -> Matrix:
        n, values = X.shape[0], X.data.astype(np.float64, copy=False)
        if has_missing(X):
            values = np.where(np.isnan(values), self.fill[X.indices], values)
        if self.kind == "tfidf":
            values = np.log1p(np.maximum(values, 0)) * self.scale[X.indices]
            rows = np.repeat(np.arange(n), np.diff(X.indptr))
            values /= np.maximum(np.sqrt(np.bincount(rows, values**2, n)), 1e-300)[rows]
        else:
            values = values * self.scale[X.indices]
            if self.shift.any():
                offset = sparse.csr_array((self.shift * self.scale)[None, :])
                X = sparse.csr_array((values, X.indices, X.indptr), shape=X.shape)
                X = X - offset[np.zeros(n, dtype=int)]
                values = X.data
        return csr_rows(_bounded(values, dtype), X.indices, X.indptr, X.shape[1])


def _bounded(values: Array, dtype: type) -> Array:
    """Values in `dtype`, held where no later product or square can overflow."""
    np.minimum(values, 1e15, out=values)
    np.maximum(values, -1e15, out=values)
    return values.astype(dtype, copy=False)


def _column_sums(X: Matrix, values: Array) -> Array:
    """Sums by column of `values`, which stand in the places of X's stored values."""
    if sparse.issparse(X):
        cells = csr_rows(values.astype(np.float64, copy=False), X.indices, X.indptr, X.shape[1])
        return np.asarray(np.ones(X.shape[0]) @ cells)
    return np.asarray(values.sum(axis=0, dtype=np.float64))

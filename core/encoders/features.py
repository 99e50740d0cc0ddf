"""The encoding of a table's columns, learnt from training rows and stored as plain data."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.alignment import align
from core.data.dataset import STRING_KINDS, Column, Table
from core.data.dates import N_DATE_PARTS, date_parts
from core.data.rows import RowReader
from core.encoders.categories import CategoryEncoder
from core.encoders.words import TextEncoder

# Past this many columns of levels, a dense matrix would be mostly zeros.
MAX_DENSE_LEVELS = 256


class FeatureEncoder:
    """Turns rows into a table, and a table into a matrix.

    A table of numbers and booleans passes through unchanged (`scaled` is False), so that the
    model can fold its scaling into its weights. Any other becomes a finished matrix: imputed and
    standardised numbers and date parts, then each category's levels and each text's TF-IDF.
    """

    def __init__(
        self,
        columns: tuple[Column, ...],
        ignored: Sequence[str],
        sparse: bool,
        words: dict[str, CategoryEncoder | TextEncoder],
        mean: Array,
        scale: Array,
    ) -> None:
        self.columns, self.ignored, self.sparse = columns, tuple(ignored), sparse
        self._words, self._mean, self._scale = words, mean, scale
        self._reader = RowReader(columns, ignored, sparse)
        kinds = np.array([column.kind for column in columns if column.kind not in STRING_KINDS])
        self._dates = np.flatnonzero(kinds == "date") if kinds.size else np.empty(0, np.intp)
        self._others = np.delete(np.arange(kinds.size), self._dates)
        self.scaled = bool(words or self._dates.size)
        levels = sum(encoder.width for encoder in words.values())
        has_text = any(column.kind == "text" for column in columns)
        self._wide = sparse or has_text or levels > MAX_DENSE_LEVELS
        self.n_encoded = len(mean) + levels if self.scaled else len(columns)

    @classmethod
    def fit(cls, table: Table, ignored: Sequence[str] = ()) -> Self:
        words: dict[str, CategoryEncoder | TextEncoder] = {}
        for column in table.columns:
            if column.kind == "text":
                words[column.name] = TextEncoder.fit(table.strings[column.name])
            elif column.kind == "category":
                words[column.name] = CategoryEncoder.fit(table.strings[column.name])
        layout = (table.columns, ignored, bool(sparse.issparse(table.numbers)), words)
        encoder = cls(*layout, np.empty(0), np.empty(0))
        if not encoder.scaled:
            return encoder
        mean, scale = _moments(encoder._expand(table.numbers))
        # A few weeks hardly vary in season; standardised, any later month would be far out.
        cycles = scale[encoder._others.size :].reshape(-1, N_DATE_PARTS)[:, 1:]
        np.minimum(cycles, 1.0, out=cycles)
        return cls(*layout, mean, scale)

    def read(self, rows: Any) -> Table:
        """Rows in any of their forms, a 2-D array or a sparse matrix, checked cell by cell."""
        return self._reader.read(rows)

    def align(self, table: Table) -> Table:
        return align(table, self.columns, self.sparse)

    def transform(self, table: Table) -> Matrix:
        if not self.scaled:
            return table.numbers
        blocks = [self._standardise(self._expand(table.numbers))] if self._mean.size else []
        blocks += [encoder.transform(table.strings[name]) for name, encoder in self._words.items()]
        if not self._wide:
            return np.hstack([dense(block) for block in blocks])
        blocks = [block if sparse.issparse(block) else sparse.csr_array(block) for block in blocks]
        return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr")

    def to_state(self) -> dict[str, Any]:
        return {
            "names": [column.name for column in self.columns],
            "kinds": [column.kind for column in self.columns],
            "spellings": {c.name: dict(c.spelling) for c in self.columns if c.spelling},
            "ignored": list(self.ignored),
            "sparse": self.sparse,
            "words": {name: encoder.to_state() for name, encoder in self._words.items()},
            "mean": self._mean,
            "scale": self._scale,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        columns = tuple(
            Column(name, kind, state["spellings"].get(name, {}))
            for name, kind in zip(state["names"], state["kinds"], strict=True)
        )
        words: dict[str, CategoryEncoder | TextEncoder] = {
            c.name: (TextEncoder if c.kind == "text" else CategoryEncoder)(**state["words"][c.name])
            for c in columns
            if c.kind in STRING_KINDS
        }
        return cls(columns, state["ignored"], state["sparse"], words, state["mean"], state["scale"])

    def _expand(self, numbers: Matrix) -> Matrix:
        """The numbers with each date replaced by its parts, sparse if the training rows were."""
        as_trained = sparse.csr_array if self.sparse else dense
        numbers = as_trained(numbers)
        if not self._dates.size:
            return numbers
        dates = dense(numbers[:, self._dates]).T
        blocks = [numbers[:, self._others], *(as_trained(date_parts(date)) for date in dates)]
        return sparse.hstack(blocks, format="csr") if self.sparse else np.hstack(blocks)

    def _standardise(self, X: Matrix) -> Matrix:
        if not self.sparse:
            return np.where(np.isnan(X), 0.0, (X - self._mean) * self._scale)
        data = np.where(np.isnan(X.data), self._mean[X.indices], X.data) * self._scale[X.indices]
        return sparse.csr_array((data, X.indices, X.indptr), shape=X.shape)


def _moments(X: Matrix) -> tuple[Array, Array]:
    """Each column's mean, and the factor that scales it; 0 silences a constant column."""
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

"""Ridge regression in terms of its training rows, which costs the same for any number of labels."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from core.arrays import Array, Matrix, dense, row_product
from core.model.label_tree import N_RANKED
from core.outputs.scores import Ranked, stacked, top

# A feature that this share of the rows have is multiplied sooner as part of a dense matrix.
_DENSE_SHARE = 0.025
_DENSE_AT_ONCE, _ROWS_AT_ONCE = 4096, 256


def gram(X: Matrix) -> Array:
    """n×n: the products of the rows of X (n×d), in single precision."""
    if not sparse.issparse(X):
        X = X.astype(np.float32, copy=False)
        return np.asarray(X @ X.T)
    X = sparse.csc_array(X, dtype=np.float32)
    common = np.diff(X.indptr) > _DENSE_SHARE * X.shape[0]
    rare, columns = X[:, ~common].tocsr(), np.flatnonzero(common)
    K = dense(rare @ rare.T)
    for at in range(0, len(columns), _DENSE_AT_ONCE):
        block = dense(X[:, columns[at : at + _DENSE_AT_ONCE]])
        K += block @ block.T
    return K


def regularised_inverse(K: Array, alpha: float) -> Array:
    """(K + α·m·I)⁻¹, where m is the mean of the diagonal of K (n×n)."""
    K = K.copy()
    K[np.diag_indices_from(K)] += alpha * (K.diagonal().mean() or 1)
    return np.ascontiguousarray(linalg.inv(K, overwrite_a=True, assume_a="pos"))


def held_out_weights(inverse: Array, held: Array) -> Array:
    """len(held)×n: how a fit without the `held` rows weighs the others' outputs, for each."""
    weights = -linalg.solve(inverse[np.ix_(held, held)], inverse[held], assume_a="pos")
    weights[:, held] = 0
    return np.asarray(weights)


@dataclass(frozen=True)
class RowRidge:
    """A row x scores the labels `columns`, of `n_labels`, as x·`rows`·`inverse`·`labels`.

    `rows` (CSR, d×n) has the weighted training rows, and `labels` (CSR, n×c) their labels.
    """

    n_labels: int
    columns: Array
    rows: Matrix
    inverse: Array
    labels: Matrix

    def __call__(self, X: Matrix) -> Ranked:
        """Each row's best labels, from weighted features X (n×d), with scores from 0 to 1."""
        blocks = range(0, max(X.shape[0], 1), _ROWS_AT_ONCE)
        return self.ranked([self._weights(X[at : at + _ROWS_AT_ONCE]) for at in blocks])

    def ranked(self, weights: list[Array]) -> Ranked:
        """From blocks of rows, each row with its weight for every training row."""
        best = stacked([top(np.ascontiguousarray(it @ self.labels), N_RANKED) for it in weights])
        assert isinstance(best, Ranked)
        # Squeezed and not cut off at 1, so that the surest labels keep their order.
        values = np.tanh(np.maximum(best.values, 0))
        return Ranked(self.columns[best.columns], values, self.n_labels)

    def shares(self, whole: Matrix, parts: Matrix, labels: Array) -> Array:
        """p×m: what each of the `parts` (CSR, p×d) of a row adds to the scores of m labels."""
        wanted = sparse.csr_array(self.columns[:, None] == labels, dtype=self.labels.dtype)
        return np.asarray(self._likeness(parts) @ (self.inverse @ dense(self.labels @ wanted)))

    def _weights(self, X: Matrix) -> Array:
        return np.asarray(row_product(self._likeness(X), self.inverse))

    def _likeness(self, X: Matrix) -> Array:
        """X @ `rows`. The product is dense, which scipy's own would take twice as long to find."""
        X = sparse.csr_array(X, dtype=self.rows.dtype)
        likeness = np.empty((X.shape[0], self.rows.shape[1]), X.dtype)
        for i, (start, stop) in enumerate(pairwise(X.indptr)):
            likeness[i] = self.rows[X.indices[start:stop]].T @ X.data[start:stop]
        return likeness

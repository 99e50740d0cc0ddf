"""The array types of the package, and the operations that must work on dense and sparse alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
# A 2-D ndarray or a scipy CSR array. scipy ships no types, so the union cannot be spelled.
Matrix: TypeAlias = Any

_row_by_row = ContextVar("row_by_row", default=False)


def dense(M: Matrix) -> Array:
    return M.toarray() if sparse.issparse(M) else np.asarray(M)


def stored(M: Matrix) -> Array:
    """The values that M holds in memory: all of them, or a sparse matrix's explicit ones."""
    return M.data if sparse.issparse(M) else M


def csr_rows(values: Array, columns: Array, starts: Array, width: int) -> Matrix:
    """The CSR array of these parts, which must be sound: a lone row's are not checked.

    scipy's checks take as long as encoding a short text, and a prediction makes several arrays.
    """
    if len(starts) != 2:
        return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, width))
    row = object.__new__(sparse.csr_array)
    vars(row).update(_empty_row(width))
    row.data, row.indices, row.indptr = values, columns, starts.astype(columns.dtype, copy=False)
    return row


@lru_cache(256)
def _empty_row(width: int) -> dict[str, Any]:
    return vars(sparse.csr_array((1, width)))


@contextmanager
def row_by_row() -> Iterator[None]:
    """Within this, `row_product` gives each row the very digits that it would get alone."""
    token = _row_by_row.set(True)
    try:
        yield
    finally:
        _row_by_row.reset(token)


def row_product(X: Matrix, W: Matrix) -> Matrix:
    """X (n×d) @ W (d×k). BLAS adds up in one order for a single row, and in another for several."""
    if _row_by_row.get() and isinstance(X, np.ndarray) and isinstance(W, np.ndarray):
        return (np.ascontiguousarray(X)[:, None, :] @ W)[:, 0]
    return X @ W


def unit_rows(M: Array) -> Array:
    """The rows of M (n×w) at unit length; rows of zeros stay as they are."""
    return np.asarray(M / np.maximum(np.linalg.norm(M, axis=1, keepdims=True), 1e-12))


def has_missing(M: Matrix) -> bool:
    return bool(np.isnan(stored(M)).any())


def known_moments(Y: Matrix) -> tuple[Array, Array]:
    """The mean and variance of each column's known values; 0 for a column with none."""
    n, k = Y.shape
    missing = np.isnan(stored(Y))
    values = np.where(missing, 0, stored(Y)).astype(np.float64)
    if sparse.issparse(Y):
        columns = Y.tocoo().col
        count = np.maximum(n - np.bincount(columns, missing, k), 1)
        mean = np.bincount(columns, values, k) / count
        return mean, np.maximum(np.bincount(columns, values**2, k) / count - mean**2, 0)
    count = np.maximum(n - missing.sum(axis=0), 1)
    mean = values.sum(axis=0) / count
    return mean, (np.where(missing, 0, values - mean) ** 2).sum(axis=0) / count


def cell_keys(M: Matrix) -> Array:
    """The flat position of each stored value of a CSR array; ascending if its rows are sorted."""
    return np.repeat(np.arange(M.shape[0]) * M.shape[1], np.diff(M.indptr)) + M.indices


def values_at(keys: Array, values: Array, wanted: Array) -> Array:
    """The values of the `wanted` keys (any shape); 0 for one not among the ascending `keys`."""
    if not len(keys):
        return np.zeros(wanted.shape, values.dtype)
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.asarray(values[places] * (keys[places] == wanted))


def cells_at(M: Matrix, rows: Array, columns: Array) -> Array:
    """M[rows, columns], without the tenth of a millisecond that scipy takes to check them."""
    if not sparse.issparse(M):
        return np.asarray(M[rows, columns])
    M = M if M.has_sorted_indices else M.sorted_indices()
    return values_at(cell_keys(M), M.data, rows * M.shape[1] + columns)

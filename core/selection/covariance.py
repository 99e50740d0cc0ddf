"""The mean and covariance of the outputs, from dense, sparse or partly unknown Y."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from core.arrays import Array, Matrix, dense, stored
from core.errors import InputError
from core.selection.gram import DenseGram, FactoredGram, blocks
from core.selection.missing import (
    Completion,
    completed_covariance,
    completed_factor,
    fit_completion,
)

# Up to this many outputs, G is held whole (32 MB).
MAX_DENSE_OUTPUTS = 2048
# Beyond this, squares of covariances overflow.
MAX_MAGNITUDE = 1e100
# How many dense multiplications cost as much as one in a sparse product.
SPARSE_COST = 200


class Covariance:
    """G = YcᵀYc/n for an n×k matrix Y, dense or sparse, with NaN for an unknown value.

    G is always positive semi-definite, and the row of a constant output is exactly zero.
    `known` (k,) is the share of each output's values that are known.
    """

    def __init__(self, Y: Matrix) -> None:
        Y = _checked(Y)
        self.n_rows: int = Y.shape[0]
        self.gram: DenseGram | FactoredGram
        self._completion: Completion | None = None
        mean, counts, varies = _sparse_means(Y) if sparse.issparse(Y) else _dense_means(Y)
        self.known: Array = counts / self.n_rows
        wide = len(mean) > MAX_DENSE_OUTPUTS
        # Filling in a wide sparse table would make it dense.
        if (counts < self.n_rows).any() and not (wide and sparse.issparse(Y)):
            self._completion = fit_completion(Y, mean)
            found, G = (completed_factor if wide else completed_covariance)(Y, self._completion)
            mean = np.where(varies, found, mean)
            G *= varies
            self.gram = FactoredGram(G, 0 * mean) if wide else DenseGram(G * varies[:, None])
        else:
            self.gram = _of_sparse(Y, mean, counts) if sparse.issparse(Y) else _of_dense(Y, mean)
        self.mean: Array = mean
        self.diagonal: Array = self.gram.diagonal

    def completed(self, Y: Matrix) -> Matrix:
        """Rows of these outputs, with unknown cells at the values that the estimate gave them."""
        return self._completion(Y) if self._completion else Y

    def rows(self, indices: ArrayLike) -> Array:
        return self.gram.rows(np.asarray(indices, dtype=np.intp))


def _checked(Y: Matrix) -> Matrix:
    try:
        if sparse.issparse(Y):
            Y = sparse.csr_array(Y, dtype=np.float64, copy=True)
            Y.sum_duplicates()
        else:
            Y = np.asarray(Y)
            Y = Y if Y.dtype.kind in "biuf" else Y.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Y is not a matrix of numbers ({error}).") from error
    if Y.ndim != 2 or 0 in Y.shape:
        raise InputError(f"Y has shape {Y.shape}; give rows × outputs, at least one of each.")
    values = stored(Y)
    if values.size and values.dtype.kind == "f":
        extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        for value in map(float, extremes):
            if abs(value) > MAX_MAGNITUDE:
                row, column = (int(axis[0]) for axis in (value == Y).nonzero())
                raise InputError(
                    f"Y holds {value} in row {row}, output {column}; "
                    f"use values within ±{MAX_MAGNITUDE:g}, or NaN for an unknown one."
                )
    return Y


def _dense_means(Y: Array) -> tuple[Array, Array, Array]:
    """Of each column's known values: their mean, their number, and whether they vary."""
    n, k = Y.shape
    known = np.zeros(k)
    total = np.zeros(k)
    for block in blocks(n, k):
        present = ~np.isnan(Y[block])
        known += present.sum(axis=0)
        total += Y[block].sum(axis=0, dtype=np.float64, where=present)
    low, high = np.fmin.reduce(Y, axis=0), np.fmax.reduce(Y, axis=0)
    # A sum of equal values is rounded, and would leave a constant output some variance.
    mean = np.where(low == high, low, total / np.maximum(known, 1))
    return mean, known, low < high


def _of_dense(Y: Array, mean: Array) -> DenseGram | FactoredGram:
    n, k = Y.shape
    if k > max(n, MAX_DENSE_OUTPUTS):
        Z = Y - mean
        Z /= np.sqrt(n)
        return FactoredGram(Z, np.zeros(k))
    return _whole(Y, mean)


def _sparse_means(Y: Matrix) -> tuple[Array, Array, Array]:
    n, k = Y.shape
    column, unknown = Y.indices, np.isnan(Y.data)
    known = n - np.bincount(column[unknown], minlength=k)
    mean = np.bincount(column, np.where(unknown, 0.0, Y.data), k) / np.maximum(known, 1)
    full = np.bincount(column, minlength=k) == n
    varies = np.bincount(column, ~unknown & (Y.data != 0), k) > 0
    if full.any():
        low, high = np.full(k, np.inf), np.full(k, -np.inf)
        np.fmin.at(low, column, Y.data)
        np.fmax.at(high, column, Y.data)
        mean = np.where(full & (low == high), low, mean)
        varies &= ~(full & (low == high))
    return mean, known, varies


def _of_sparse(Y: Matrix, mean: Array, known: Array) -> DenseGram | FactoredGram:
    """Takes ownership of Y."""
    n, k = Y.shape
    column, unknown = Y.indices, np.isnan(Y.data)
    full = np.bincount(column, minlength=k) == n
    pairs = (np.diff(Y.indptr).astype(float) ** 2).sum()
    if k <= MAX_DENSE_OUTPUTS and SPARSE_COST * pairs > n * k * k:
        return _whole(Y, mean)

    # An unknown value counts as the mean, and its column is stretched back to its variance.
    Y.data[unknown] = mean[column[unknown]]
    # Only a column without zeros can have a mean so large that the rank-one term would cancel
    # its variance, and such a column can be centred in place.
    offset = np.where(full, mean, 0.0)
    root = np.sqrt(np.maximum(known, 1))
    Y.data = (Y.data - offset[column]) / root[column]
    c = (mean - offset) * np.sqrt(n) / root
    if k > MAX_DENSE_OUTPUTS:
        return FactoredGram(Y, c)
    return DenseGram(dense(Y.T @ Y) - np.outer(c, c))


def _whole(Y: Matrix, mean: Array) -> DenseGram:
    n, k = Y.shape
    G = np.zeros((k, k))
    for block in blocks(n, k):
        centred = dense(Y[block]) - mean
        G += centred.T @ centred
    return DenseGram(G / n)

"""The k×k matrix G through which Y enters the objective: held whole, or as a factor."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from core.arrays import Array, Matrix, dense

# The most cells that a temporary block may have.
BLOCK_CELLS = 1 << 22


def blocks(length: int, width: int) -> list[slice]:
    """Split `length` rows of `width` cells into blocks of bounded size."""
    step = max(1, BLOCK_CELLS // max(1, width))
    return [slice(start, start + step) for start in range(0, length, step)]


def row_dots(A: Array, B: Array) -> Array:
    return np.vecdot(A, B)


def stable_cholesky(M: Array) -> Array:
    """The Cholesky factor of a semi-definite M, after the least lift of its diagonal that works."""
    diagonal = np.diag(np.diag(M))
    for lift in (1e-13, 1e-11, 1e-9, 1e-7):
        try:
            return np.linalg.cholesky(M + lift * diagonal)
        except np.linalg.LinAlgError:
            continue
    return np.linalg.cholesky(M + 1e-5 * diagonal)


def invert_lower(L: Array) -> Array:
    # scipy's triangular routines run on a second BLAS, whose threads fight with numpy's.
    half = len(L) // 2
    if half < 32:
        return np.linalg.inv(L)
    inverse = np.zeros_like(L)
    top = inverse[:half, :half] = invert_lower(L[:half, :half])
    bottom = inverse[half:, half:] = invert_lower(L[half:, half:])
    inverse[half:, :half] = -bottom @ (L[half:, :half] @ top)
    return inverse


class DenseGram:
    def __init__(self, G: Array) -> None:
        self._G = G
        self.diagonal = np.diag(G).copy()

    def rows(self, indices: Array, dtype: DTypeLike = np.float64) -> Array:
        return (self._single if dtype == np.float32 else self._G)[indices]

    def block(self, rows: Array, columns: Array) -> Array:
        return self._G[rows][:, columns]

    def times(self, V: Array) -> Array:
        """V·G, for V with k columns."""
        return V @ self._G

    def scaled(self, scale: Array) -> "DenseGram":
        """G of the outputs multiplied by `scale`."""
        return DenseGram(self._G * scale[:, None] * scale)

    def less(self, V: Array) -> "DenseGram":
        """G − VᵀV, for V with k columns."""
        return DenseGram(self._G - V.T @ V)

    @cached_property
    def squared_row_norms(self) -> Array:
        return row_dots(self._G, self._G)

    @cached_property
    def _single(self) -> Array:
        return self._G.astype(np.float32)


class FactoredGram:
    """G = ZᵀZ − cᵀc, never formed. The few rows of c centre Z and leave it sparse."""

    def __init__(self, Z: Matrix, c: Array) -> None:
        self._Z, self._c = Z, np.atleast_2d(c)
        self._Zt = Z.T.tocsr() if sparse.issparse(Z) else Z.T
        self.signed_diagonal = (Z * Z).sum(axis=0) - (self._c**2).sum(axis=0)
        self.diagonal = np.maximum(self.signed_diagonal, 0.0)

    def rows(self, indices: Array, dtype: DTypeLike = np.float64) -> Array:
        rows = np.empty((len(indices), len(self.diagonal)), dtype)
        for block in blocks(*rows.shape):
            chosen = indices[block]
            rows[block] = dense((self._Zt[chosen] @ self._Z).astype(dtype))
            rows[block] -= np.dot(self._c[:, chosen].T.astype(dtype), self._c.astype(dtype))
        return rows

    def block(self, rows: Array, columns: Array) -> Array:
        return (
            dense(self._Zt[rows] @ self._Zt[columns].T) - self._c[:, rows].T @ self._c[:, columns]
        )

    def times(self, V: Array) -> Array:
        Z, Zt, c = (M.astype(V.dtype, copy=False) for M in (self._Z, self._Zt, self._c))
        product = np.empty_like(V)
        for block in blocks(len(V), max(Z.shape)):
            product[block] = (Zt @ (Z @ V[block].T)).T
            product[block] -= np.dot(V[block] @ c.T, c)
        return product

    def scaled(self, scale: Array) -> "FactoredGram":
        Z = self._Z * scale
        return FactoredGram(Z.tocsr() if sparse.issparse(Z) else Z, self._c * scale)

    def less(self, V: Array) -> "FactoredGram":
        return FactoredGram(self._Z, np.vstack([self._c, V]))

    @cached_property
    def squared_row_norms(self) -> Array:
        Z, Zt, c = self._Z, self._Zt, self._c
        norms = np.empty(len(self.diagonal))
        if sparse.issparse(Z):
            for block in blocks(len(norms), len(norms)):
                product = Zt[block] @ Z
                norms[block] = (product * product).sum(axis=1)
        else:
            norms[:] = row_dots(Zt @ (Z @ Zt), Zt)
        return np.maximum(norms + row_dots(c.T, c.T @ (c @ c.T) - 2 * (Zt @ (Z @ c.T))), 0.0)


class LiftedGram:
    """A factored G with `lift` (k,) added to its diagonal."""

    def __init__(self, gram: FactoredGram, lift: Array) -> None:
        self._gram, self._lift = gram, lift
        self.diagonal = np.maximum(gram.signed_diagonal + lift, 0.0)

    def rows(self, indices: Array, dtype: DTypeLike = np.float64) -> Array:
        rows = self._gram.rows(indices, dtype)
        rows[np.arange(len(indices)), indices] += self._lift[indices]
        return rows

    def block(self, rows: Array, columns: Array) -> Array:
        return self._gram.block(rows, columns) + (rows[:, None] == columns) * self._lift[columns]

    def times(self, V: Array) -> Array:
        return self._gram.times(V) + V * self._lift.astype(V.dtype)

    def scaled(self, scale: Array) -> "LiftedGram":
        return LiftedGram(self._gram.scaled(scale), self._lift * scale**2)

    def less(self, V: Array) -> "LiftedGram":
        return LiftedGram(self._gram.less(V), self._lift)

    @cached_property
    def squared_row_norms(self) -> Array:
        return self._gram.squared_row_norms + self.diagonal**2 - self._gram.signed_diagonal**2


Gram: TypeAlias = DenseGram | FactoredGram | LiftedGram


def lifted(gram: DenseGram | FactoredGram, share: float) -> Gram:
    """G as if each output also had noise of its own, with this share of its variance."""
    if not share:
        return gram
    if isinstance(gram, FactoredGram):
        return LiftedGram(gram, share * gram.diagonal)
    return DenseGram(gram.rows(np.arange(len(gram.diagonal))) + np.diag(share * gram.diagonal))

"""Gaussian processes as plain arrays: their kernel, their means and their variances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, dense

# Processes × rows × training rows whose kernel is held at once, which keeps it in the cache.
_BLOCK_CELLS = 200_000


def distances(A: Array, B: Array) -> Array:
    """√5 times the distance of each row of A (…×n×d) from each row of B (…×m×d)."""
    squared = A @ (-10 * B.mT)
    squared += 5 * np.einsum("...j,...j->...", A, A)[..., None]
    squared += 5 * np.einsum("...j,...j->...", B, B)[..., None, :]
    return np.asarray(np.sqrt(np.maximum(squared, 0, out=squared), out=squared))


def matern(A: Array, B: Array) -> Array:
    """The Matérn 5/2 kernel."""
    r = distances(A, B)
    K = r / 3
    K += 1
    K *= r
    K += 1
    K *= np.exp(np.negative(r, out=r), out=r)
    return K


def bent(U: Array, bends: Array) -> Array:
    """(exp(b·u) − 1)/b between −1 and 1, and its tangent beyond. A bend b of 0 changes nothing."""
    inside, bends = np.clip(U, -1, 1), np.where(bends == 0, 1e-100, bends)
    rise = np.expm1(bends * inside)
    return np.asarray(rise / bends + (rise + 1) * (U - inside))


def rescaled(y: Array, power: float) -> Array:
    """The logarithm for a power of 0."""
    return y**power if power else np.log(y)


@dataclass(frozen=True)
class Box:
    """Maps the training range of each feature to [−1, 1], and a constant feature to 0."""

    centre: Array
    scale: Array

    @classmethod
    def around(cls, X: Array) -> Self:
        half = np.ptp(X, axis=0) / 2
        scale = np.divide(1, half, out=np.zeros(len(half)), where=half > 0)
        return cls(X.min(axis=0) + half, scale)

    def __call__(self, X: Matrix) -> Array:
        return np.asarray((dense(X) - self.centre) * self.scale)


@dataclass(frozen=True)
class Covariances:
    """The kernels of s processes with some training `rows` (m×d), which are in the `box`.

    Each process has its own `lengths` and `bends` (both s×d).
    """

    box: Box
    rows: Array
    lengths: Array
    bends: Array

    def blocks(self, X: Matrix) -> Iterator[tuple[slice, slice, Array]]:
        """Some processes, some rows of X (n×d), and their kernel: processes × rows × m."""
        U, size = self.box(X), max(self.rows.shape)
        n_rows = max(min(len(U), _BLOCK_CELLS // size), 1)
        count = max(_BLOCK_CELLS // (size * max(n_rows, min(self.rows.shape))), 1)
        for first in range(0, len(self.lengths), count):
            some = slice(first, first + count)
            bends, lengths = self.bends[some, None], self.lengths[some, None]
            centres = bent(self.rows, bends) / lengths
            for at in range(0, len(U), n_rows):
                rows = slice(at, at + n_rows)
                yield some, rows, matern(bent(U[rows], bends) / lengths, centres)

    def only(self, columns: Array) -> Self:
        return replace(self, lengths=self.lengths[columns], bends=self.bends[columns])


@dataclass(frozen=True)
class Processes:
    """Process i gives its output to the power `powers[i]`: 1, ½, or 0 for the logarithm.

    On that scale it is mean[i] + kernel·weights[i], with a variance of `noise[i]` about it. Past
    `top[i]` an exponential goes on as its tangent, so that one far input cannot explode.
    """

    covariances: Covariances
    weights: Array
    mean: Array
    noise: Array
    powers: Array
    top: Array

    def __call__(self, X: Matrix) -> Array:
        values = np.empty((len(self.mean), X.shape[0]))
        for some, rows, K in self.covariances.blocks(X):
            values[some, rows] = (K @ self.weights[some, :, None])[..., 0]
        values = np.ascontiguousarray(values.T) + self.mean
        # The noise is added so that an answer is the output's mean, and not its median.
        if (logs := self.powers == 0).any():
            raw, top = values[:, logs], self.top[logs]
            rising = np.exp(np.minimum(raw, top) + self.noise[logs] / 2)
            values[:, logs] = rising * (1 + np.maximum(raw - top, 0))
        if (roots := self.powers == 0.5).any():
            values[:, roots] = np.maximum(values[:, roots], 0) ** 2 + self.noise[roots]
        return np.asarray(values)

    def only(self, columns: Array) -> "Processes":
        parts = self.weights, self.mean, self.noise, self.powers, self.top
        return Processes(self.covariances.only(columns), *(part[columns] for part in parts))


@dataclass(frozen=True)
class Variances:
    """How unsure s processes are. `roots` (s×m×m) are the inverse Cholesky factors of their
    kernels, and `least` the smallest training value of each one's output.
    """

    covariances: Covariances
    roots: Array
    signal: Array
    noise: Array
    powers: Array
    least: Array

    def __call__(self, X: Matrix, values: Array) -> Array:
        """Of the `values` (n×s) that were predicted for X (n×d), in the outputs' own units."""
        left = np.empty(values.T.shape)
        for some, rows, K in self.covariances.blocks(X):
            explained = K @ self.roots[some].mT
            left[some, rows] = 1 - np.einsum("snm,snm->sn", explained, explained)
        slope = np.maximum(values, self.least) ** (1 - self.powers)
        slope /= np.where(self.powers, self.powers, 1)
        return np.asarray((np.maximum(left.T, 0) * self.signal + self.noise) * slope**2)

"""The sparse group penalty λ1·Σ_i ‖A_i‖₂ + λ2·Σ_ij |A_ij|, whose groups are the rows of A."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.selection.gram import row_dots


def row_norms(A: Array) -> Array:
    return np.sqrt(row_dots(A, A))


def soft_threshold(A: Array, threshold: Array | float) -> Array:
    clipped = np.minimum(A, threshold)
    np.maximum(clipped, -threshold, out=clipped)
    return np.subtract(A, clipped, out=clipped)


@dataclass(frozen=True)
class Penalty:
    lambda1: float
    lambda2: float = 0.0

    @property
    def size(self) -> float:
        """What a violation of optimality is measured against."""
        return self.lambda1 + self.lambda2

    def value(self, A: Array) -> float:
        value = self.lambda1 * float(row_norms(A).sum(dtype=np.float64))
        return value + self.lambda2 * float(np.abs(A).sum()) if self.lambda2 else value

    def prox(self, U: Array, steps: Array) -> Array:
        """The proximal map, with a step for each row. May overwrite U."""
        if self.lambda2:
            U = soft_threshold(U, self.lambda2 * steps[:, None])
        norms = row_norms(U)
        kept = np.maximum(norms - self.lambda1 * steps, 0)
        U *= (kept / np.where(norms > 0, norms, 1))[:, None]
        return U

    def pull(self, gradient: Array) -> Array:
        """For each row of the gradient, the λ1 below which a zero row of A is not optimal."""
        return row_norms(soft_threshold(gradient, self.lambda2) if self.lambda2 else gradient)

    def violation(self, A: Array, gradient: Array) -> Array:
        """For each row, the distance from zero to the objective's subdifferential."""
        norms = row_norms(A)
        slope = gradient + A * (self.lambda1 / np.where(norms > 0, norms, 1))[:, None]
        if self.lambda2:
            at_zero = soft_threshold(slope, self.lambda2)
            slope = np.where(A == 0, at_zero, slope + self.lambda2 * np.sign(A))
        return np.maximum(row_norms(slope) - self.lambda1 * (norms == 0), 0)

"""Angles in degrees, as points on a circle."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Kind
from core.encoders.numbers import NumberEncoder, moments


class AngleEncoder(NumberEncoder):
    kinds: ClassVar[tuple[Kind, ...]] = ("angle",)

    @staticmethod
    def _expanded(X: Matrix) -> Matrix:
        radians = np.radians(dense(X))
        parts = np.stack([np.sin(radians), np.cos(radians)], axis=2).reshape(len(radians), -1)
        return sparse.csr_array(parts) if sparse.issparse(X) else parts

    @staticmethod
    def _moments(X: Matrix) -> tuple[Array, Array]:
        mean, scale = moments(X)
        # One factor for both keeps the circle round.
        pairs = np.where(scale > 0, scale, np.inf).reshape(-1, 2).min(axis=1)
        return mean, np.where(np.isinf(pairs), 0, pairs).repeat(2)

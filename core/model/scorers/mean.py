"""The scorer that ignores its inputs."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix
from core.model.scorers.rows import Row, Shares


@dataclass(frozen=True)
class MeanScorer:
    mean: Array

    def scores(self, X: Matrix) -> Array:
        return np.tile(self.mean, (X.shape[0], 1))

    def learnt(self) -> Array:
        return np.empty(0, np.intp)

    def contributions(self, row: Row, outputs: Array) -> Shares:
        return Shares([], np.zeros((0, len(outputs))))

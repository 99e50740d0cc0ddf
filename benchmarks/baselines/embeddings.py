"""Baselines that regress a short code of the outputs on x, and decode it."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from benchmarks.baselines.rows import Baseline, Scorer
from core.arrays import Array, Matrix

RECOVERY_STEPS = 60


class LabelPCA(Baseline):
    """The code is the outputs' leading principal components."""

    start: ClassVar = {"alpha": (1.0, 2.0)}
    compresses = True

    @cached_property
    def components(self) -> Array:
        return np.linalg.eigh(self.rows.yy)[1][:, -self.subproblems :]

    def fit(self, settings: dict[str, float]) -> Scorer:
        W = self.rows.ridge(settings["alpha"])
        return self.rows.linear(W @ self.components, self.components.T)


class LabelCCA(Baseline):
    """ml-cca: the code is y's leading canonical variates with x, decoded by least squares.

    `alpha` regularises x's covariance, and `shrinkage` y's, in units of its mean variance.
    """

    start: ClassVar = {"alpha": (1.0, 2.0), "shrinkage": (1.0, 8.0)}
    compresses = True

    @cached_property
    def _outputs(self) -> tuple[Array, Array, Array]:
        values, U = np.linalg.eigh(self.rows.yy)
        kept = values > 1e-10 * values[-1]
        return values[kept], U[:, kept], self.rows.spectrum[2] @ U[:, kept]

    def directions(self, alpha: float, shrinkage: float) -> Array:
        values, U, cross = self._outputs
        root = np.sqrt(values + shrinkage * values.mean())
        whitened = cross / np.sqrt(self.rows.spectrum[0] + alpha)[:, None] / root
        # The right singular vectors, from the eigenvectors of the smaller side.
        if len(whitened) < whitened.shape[1]:
            left = np.linalg.eigh(whitened @ whitened.T)[1][:, -self.subproblems :]
            right = np.linalg.qr(whitened.T @ left)[0]
        else:
            right = np.linalg.eigh(whitened.T @ whitened)[1][:, -self.subproblems :]
        return U @ (right / root[:, None])

    def fit(self, settings: dict[str, float]) -> Scorer:
        directions = self.directions(settings["alpha"], settings["shrinkage"])
        loadings = directions.T @ self.rows.yy
        decoder = np.linalg.solve(loadings @ directions, loadings)
        return self.rows.linear(self.rows.ridge(settings["alpha"]) @ directions, decoder)


class CompressedSensing(Baseline):
    """mlcs: the code is a random projection of y, decoded by a lasso held to [0, 1]."""

    start: ClassVar = {"alpha": (1.0, 2.0), "sparsity": (0.02, 8.0)}
    compresses = True

    @cached_property
    def projection(self) -> Array:
        shape = len(self.rows.y_mean), self.subproblems
        return np.linalg.qr(np.random.default_rng(self.seed).standard_normal(shape))[0]

    def fit(self, settings: dict[str, float]) -> Scorer:
        rows, P = self.rows, self.projection
        W = rows.ridge(settings["alpha"]) @ P
        offset = rows.y_mean @ P - rows.x_mean @ W

        def scores(X: Matrix) -> Array:
            return recover(X @ W + offset, P, settings["sparsity"] * P.shape[1] / len(P))

        return scores


def recover(codes: Array, P: Array, penalty: float, steps: int = RECOVERY_STEPS) -> Array:
    """For each code, the y in [0, 1]ᵏ that minimises ½‖y·P − code‖² + penalty·Σy, by FISTA.

    P has orthonormal columns, so the step is 1.
    """
    codes, P = codes.astype(np.float32), P.astype(np.float32)
    Y = ahead = np.zeros((len(codes), len(P)), np.float32)
    for step in range(steps):
        new = (codes - ahead @ P) @ P.T
        new += ahead
        new -= penalty
        np.clip(new, 0, 1, out=new)
        Y, ahead = new, new + step / (step + 3) * (new - Y)
    return Y

"""Multivariate regression, ‖Yc − Xc·W‖² + λ·penalty(W), with λ a share of λmax."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from benchmarks.baselines.rows import Baseline, Scorer
from core.arrays import Array
from core.selection.penalty import Penalty, row_norms
from core.selection.sparsa import sparsa

MAX_STEPS = 500
RELAXATION = 1.6


class GroupLasso(Baseline):
    """The penalty Σ_j ‖W_j‖₂ over rows, so that all outputs use the same few features."""

    start: ClassVar = {"share": (0.03, 2.0)}
    tol = 0.02
    _last: Array | None = None

    def solve(self, share: float) -> Array:
        Q, B = self.rows.xx, self.rows.xy
        used = np.diag(Q) > 1e-12
        Q, B = Q[np.ix_(used, used)].astype(np.float32), B[used].astype(np.float32)
        penalty = Penalty(2 * share * float(row_norms(B).max()))
        start = np.zeros_like(B) if self._last is None else self._last
        self._last, _ = sparsa(Q, B, start, penalty, self.tol * penalty.size, MAX_STEPS)
        W = np.zeros_like(self.rows.xy)
        W[used] = self._last
        return W

    def fit(self, settings: dict[str, float]) -> Scorer:
        return self.rows.linear(self.solve(settings["share"]))


class TraceNorm(Baseline):
    """The penalty is the sum of W's singular values, so W has low rank. Solved by ADMM."""

    start: ClassVar = {"share": (0.02, 2.0)}
    tol = 0.01
    _last: Array | None = None

    @cached_property
    def _lambda_max(self) -> float:
        B = self.rows.spectrum[2]
        return 2 * float(np.sqrt(np.linalg.eigvalsh(B @ B.T)[-1]))

    def solve(self, share: float) -> Array:
        # The norm is blind to rotations, and in X's eigenbasis the least-squares step is diagonal.
        values, V, B = self.rows.spectrum
        if share >= 1:
            return np.zeros_like(self.rows.xy)
        B, curvature = B.astype(np.float32), 2 * values[:, None].astype(np.float32)
        rho = float(np.sqrt(share) * curvature.mean())
        Z = np.zeros_like(B) if self._last is None else self._last
        U = np.zeros_like(B) if self._last is None else (2 * B - curvature * Z) / rho
        for _ in range(MAX_STEPS):
            W = (2 * B + rho * (Z - U)) / (curvature + rho)
            mixed = RELAXATION * W + (1 - RELAXATION) * Z + U
            previous, Z = Z, shrink_singular_values(mixed, share * self._lambda_max / rho)
            U = mixed - Z
            if max(map(np.linalg.norm, (W - Z, Z - previous))) <= self.tol * np.linalg.norm(Z):
                break
        self._last = Z
        return V @ Z

    def fit(self, settings: dict[str, float]) -> Scorer:
        return self.rows.linear(self.solve(settings["share"]))


def shrink_singular_values(M: Array, threshold: float) -> Array:
    squares, U = np.linalg.eigh(M @ M.T)
    kept = squares > threshold**2
    U = U[:, kept]
    return (U * (1 - threshold / np.sqrt(squares[kept]))) @ (U.T @ M)

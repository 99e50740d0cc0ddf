"""Kernel ridge on Nyström features."""

import numpy as np
from scipy import linalg, sparse

from core.arrays import Array, Matrix, dense
from core.learners.ridge import SpectralRidge
from core.model.predictors import KernelPredictor, LinearPredictor, radial_basis

MAX_CENTRES = 4000
MAX_CELLS = 200_000_000


class KernelRidge:
    """Ridge on K(x, centres)·L⁻ᵀ, where LLᵀ is the centres' own RBF kernel matrix.

    The centres are training rows drawn at random; with all rows it is exact kernel ridge.
    """

    def __init__(self, X: Matrix, gamma: float, labels: bool, seed: int) -> None:
        n, d = X.shape
        count = min(n, MAX_CENTRES, max(MAX_CELLS // n, 100))
        # Small problems can afford the precision that smooth numeric outputs reward.
        X = X.astype(np.float32 if labels or n > MAX_CENTRES else np.float64)
        chosen = X[np.sort(np.random.default_rng(seed).choice(n, count, replace=False))]
        wide = sparse.issparse(X) and count * d > 4_000_000
        self.centres = sparse.csr_array(chosen.T) if wide else dense(chosen).T.copy()
        self.gamma = gamma
        own = radial_basis(chosen.astype(np.float64), self.centres.astype(np.float64), gamma)
        own[np.diag_indices(count)] += 1e-3 if X.dtype == np.float32 else 1e-8
        self.L = linalg.cholesky(own, lower=True, check_finite=False).astype(X.dtype)
        K = radial_basis(X, self.centres, gamma)
        features = linalg.solve_triangular(self.L, K.T, lower=True, overwrite_b=True).T
        self.centre = features.mean(axis=0)
        features -= self.centre
        self.ridge = SpectralRidge(features, labels, seed)

    def fit(self, Y: Matrix, alpha: float) -> KernelPredictor:
        return self._folded(self.ridge.fit(Y, alpha))

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[KernelPredictor, Array]:
        linear, scores = self.ridge.cross_fit(Y, alpha)
        return self._folded(linear), scores

    def _folded(self, linear: LinearPredictor) -> KernelPredictor:
        coef = linalg.solve_triangular(self.L, linear.coef, lower=True, trans="T")
        intercept = linear.intercept - self.centre @ linear.coef
        dtype = linear.coef.dtype
        folded = LinearPredictor(
            np.ascontiguousarray(coef, dtype), intercept.astype(dtype), linear.link
        )
        return KernelPredictor(self.centres, self.gamma, folded)

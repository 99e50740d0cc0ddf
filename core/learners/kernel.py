"""Kernel ridge on Nyström features."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from core.arrays import Array, Matrix, dense
from core.learners.protocol import Inputs
from core.learners.ridge import SpectralRidge
from core.model.predictors import KernelPredictor, LinearPredictor, radial_basis

# The factorisation costs the cube of the centres: seconds at this many.
MAX_CENTRES = 4000
# Rows × centres, which is 800 MB in single precision.
MAX_CELLS = 200_000_000


class KernelRidge:
    """Ridge on K(x, centres)·L⁻ᵀ, where LLᵀ is the centres' own RBF kernel matrix.

    The centres are training rows drawn at random; with all rows it is exact kernel ridge.
    """

    factorised = True

    def __init__(self, inputs: Inputs, gamma: float) -> None:
        X, seed = inputs.X, inputs.seed
        n, d = X.shape
        count = min(n, MAX_CENTRES, max(MAX_CELLS // n, 100))
        # Small problems can afford the precision that smooth numeric outputs reward.
        X = X.astype(np.float32 if n > MAX_CENTRES else inputs.kind.dtype)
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
        self.ridge = SpectralRidge(replace(inputs, X=features))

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

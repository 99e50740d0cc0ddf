"""Training rows with the products that baselines share, and the shape of a baseline."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from core.arrays import Array, Matrix, dense
from core.encoders.weighting import Weighting

Scorer = Callable[[Matrix], Array]


class Rows:
    """X is weighted as the product weights it, so that a penalty near 1 is a fair start."""

    def __init__(self, X: Matrix, Y: Matrix, weighting: str) -> None:
        self.weighting = Weighting.fit(X, weighting)
        self.X, self.Y = self.weighting.apply(X), Y
        self.n = X.shape[0]
        self.x_mean, self.y_mean = (np.asarray(M.mean(axis=0), float) for M in (self.X, Y))

    @cached_property
    def xx(self) -> Array:
        return dense(self.X.T @ self.X) - self.n * np.outer(self.x_mean, self.x_mean)

    @cached_property
    def xy(self) -> Array:
        return dense(self.X.T @ self.Y) - self.n * np.outer(self.x_mean, self.y_mean)

    @cached_property
    def yy(self) -> Array:
        return dense(self.Y.T @ self.Y) - self.n * np.outer(self.y_mean, self.y_mean)

    @cached_property
    def spectrum(self) -> tuple[Array, Array, Array]:
        """The non-zero eigenvalues of `xx`, their vectors V, and Vᵀ·xy."""
        values, V = np.linalg.eigh(self.xx)
        kept = values > 1e-10 * values[-1]
        return values[kept], V[:, kept], V[:, kept].T @ self.xy

    def ridge(self, alpha: float) -> Array:
        """The d×k minimiser of ‖Yc − Xc·W‖² + α‖W‖²."""
        values, V, cross = self.spectrum
        return V @ (cross / (values + alpha)[:, None])

    def linear(self, W: Array, decoder: Array | None = None) -> Scorer:
        """x ↦ (x − x̄)·W·decoder + ȳ"""

        def scores(X: Matrix) -> Array:
            codes = X @ W - self.x_mean @ W
            return (codes if decoder is None else codes @ decoder) + self.y_mean

        return scores


class Baseline:
    """A method on one set of rows. It keeps whatever makes the next `fit` cheaper."""

    # Each setting's first value, and the factor by which validation steps from there.
    start: ClassVar[dict[str, tuple[float, float]]] = {}
    # Whether it fits only `subproblems` predictors, rather than one for each output.
    compresses: ClassVar[bool] = False

    def __init__(self, rows: Rows, subproblems: int, seed: int) -> None:
        self.rows, self.subproblems, self.seed = rows, subproblems, seed

    def fit(self, settings: dict[str, float]) -> Scorer:
        """A function from weighted rows to their n×k scores."""
        raise NotImplementedError

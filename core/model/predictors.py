"""What the learners leave behind: maps from weighted features to landmark scores."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, row_product

# How far the corners of the clipping link are rounded: enough to keep scores apart in float32.
_CORNER = 0.02
# BLAS is some hundred times faster for each product, which pays where a tenth of the rows and of
# the centres have a feature; and splitting the features pays only for a batch.
_COMMON_SHARE, _MANY_ROWS = 0.1, 256


class Predictor(Protocol):
    def __call__(self, X: Matrix) -> Array:
        """From n×d features to the expected values of s outputs, n×s."""

    def only(self, columns: Array) -> "Predictor":
        """A predictor of just the outputs at these positions, in this order."""


def apply_link(scores: Array, link: str) -> Array:
    """Turn raw scores of any shape into expected values, in place.

    'clip' holds a score within (0, 1) but rounds the corners, so that scores beyond either end
    keep their order.
    """
    if link == "logistic":
        scores *= 0.5
        np.tanh(scores, out=scores)
    elif link == "clip":
        # |f| − |f − 1| with each corner rounded, as a ratio that does not cancel in the tails.
        ends = np.sqrt(scores * scores + _CORNER**2)
        ends += np.sqrt((scores - 1) ** 2 + _CORNER**2)
        scores *= 2
        scores -= 1
        scores /= ends
    else:
        return scores
    scores += 1
    scores *= 0.5
    return scores


def squared_lengths(X: Matrix) -> Array:
    """Of each row of X (n×d)."""
    if sparse.issparse(X):
        return np.asarray(X.multiply(X).sum(axis=1)).ravel()
    return np.einsum("ij,ij->i", X, X)


def _products(X: Matrix, centres: Matrix) -> Array:
    """X·centres. Features that most rows have, as embeddings are, go far faster through BLAS."""
    if not (sparse.issparse(X) and sparse.issparse(centres)) or X.shape[0] < _MANY_ROWS:
        return dense(row_product(X, centres))
    common = np.diff(centres.indptr) > _COMMON_SHARE * centres.shape[1]
    K = dense(X[:, ~common] @ centres[~common])
    K += dense(X[:, common]) @ dense(centres[common])
    return K


def radial_basis(X: Matrix, centres: Matrix, gamma: float) -> Array:
    """exp(−γ‖x − c‖²) for each row x of X (n×d) and each column c of `centres` (d×m)."""
    K = _products(X, centres)
    K *= 2
    K -= squared_lengths(X)[:, None]
    K -= squared_lengths(centres.T)
    np.minimum(K, 0, out=K)
    K *= gamma
    return np.exp(K, out=K)


@dataclass(frozen=True)
class LinearPredictor:
    coef: Array
    intercept: Array
    link: str

    def __call__(self, X: Matrix) -> Array:
        scores = row_product(X.astype(self.coef.dtype, copy=False), self.coef)
        scores += self.intercept
        return apply_link(scores, self.link)

    def only(self, columns: Array) -> "LinearPredictor":
        return replace(self, coef=self.coef.take(columns, 1), intercept=self.intercept[columns])


@dataclass(frozen=True)
class KernelPredictor:
    centres: Matrix
    gamma: float
    linear: LinearPredictor

    def __call__(self, X: Matrix) -> Array:
        X = X.astype(self.centres.dtype, copy=False)
        starts = range(0, max(X.shape[0], 1), 2048)
        blocks = (radial_basis(X[at : at + 2048], self.centres, self.gamma) for at in starts)
        return np.concatenate([self.linear(K) for K in blocks])

    def only(self, columns: Array) -> "KernelPredictor":
        return replace(self, linear=self.linear.only(columns))


@dataclass(frozen=True)
class NetworkPredictor:
    columns: Array
    hidden: LinearPredictor
    output: LinearPredictor

    def __call__(self, X: Matrix) -> Array:
        return self.output(np.maximum(self.hidden(X[:, self.columns]), 0))

    def only(self, columns: Array) -> "NetworkPredictor":
        return replace(self, output=self.output.only(columns))


@dataclass(frozen=True)
class Layers:
    """Linear maps, with a rectifier after each but the last."""

    layers: list[LinearPredictor]

    def __call__(self, X: Matrix) -> Array:
        for layer in self.layers[:-1]:
            X = np.maximum(layer(X), 0)
        return self.layers[-1](X)

    def only(self, columns: Array) -> "Layers":
        return Layers([*self.layers[:-1], self.layers[-1].only(columns)])


@dataclass(frozen=True)
class Blend:
    parts: list[Predictor]
    weights: list[float]

    def __call__(self, X: Matrix) -> Array:
        total = self.parts[0](X) * self.weights[0]
        for part, weight in zip(self.parts[1:], self.weights[1:], strict=True):
            total += part(X) * weight
        return total

    def only(self, columns: Array) -> "Blend":
        return Blend([part.only(columns) for part in self.parts], self.weights)

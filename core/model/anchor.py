"""The part of a series' next row that each output's own past accounts for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, dense, known_moments

ANCHORS = ("level", "change", "autoregression", "shared")


def moves_slowly(Y: Matrix) -> bool:
    """Whether neighbouring rows of Y (n×k) are far more alike than rows in random order."""
    rows = dense(Y[: max(4_000_000 // Y.shape[1], 50)])
    centred = np.nan_to_num(rows - known_moments(rows)[0])
    return bool(
        len(rows) >= 50 and np.vdot(centred[1:], centred[:-1]) > np.vdot(centred, centred) / 2
    )


@dataclass(frozen=True)
class Anchor:
    """Each output as its mean plus Σ_l coef[l]·(its value at lag l − its mean), oldest lag first.

    The model learns what is left. 'change' anchors on the last value, so it learns the change;
    'level' has no anchor.
    """

    coef: Array
    mean: Array

    @classmethod
    def fit(cls, X: Matrix, Y: Matrix, kind: str) -> Self:
        """From the lagged rows X, n×(lags·k), and the rows Y that follow them, n×k."""
        k = Y.shape[1]
        lags = X.shape[1] // k
        last_value = cls(np.repeat(np.eye(lags)[-1][:, None], k, axis=1), known_moments(Y)[0])
        if kind == "change":
            return last_value
        known = ~np.isnan(dense(Y))
        past = last_value._past(X) * known[:, None, :]
        gram = np.einsum("nak,nbk->kab", past, past)
        cross = np.einsum("nak,nk->ka", past, np.where(known, dense(Y) - last_value.mean, 0))
        size = np.einsum("kaa->k", gram) / lags
        gram += np.where(size > 0, 1e-6 * size, 1)[:, None, None] * np.eye(lags)
        return cls(np.linalg.solve(gram, cross[:, :, None])[:, :, 0].T.copy(), last_value.mean)

    def __call__(self, X: Matrix) -> Array:
        return np.einsum("nak,ak->nk", self._past(X), self.coef) + self.mean

    def _past(self, X: Matrix) -> Array:
        """Rows × lags × outputs, centred; a gap takes the value before it, or else the mean."""
        past = np.clip(dense(X), -1e150, 1e150).reshape(-1, *self.coef.shape) - self.mean
        for lag in range(len(self.coef)):
            past[:, lag] = np.where(
                np.isnan(past[:, lag]), past[:, lag - 1] if lag else 0, past[:, lag]
            )
        return past

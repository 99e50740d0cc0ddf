"""Filling in unknown outputs from measured ones."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array


@dataclass(frozen=True)
class Filler:
    """The best linear guess at all outputs' errors, given the errors of any subset.

    Errors divided by `spread` have the correlation matrix F·Fᵀ + a diagonal, with F = `factors`.
    A subset of `sizes[i]` outputs is trusted as if each were measured with the added variance
    `shrinkage[i]`; `landmark_shrinkage` serves for the landmarks, which are less redundant.
    """

    spread: Array
    factors: Array
    sizes: Array
    shrinkage: Array
    landmarks: Array
    landmark_shrinkage: float
    n_rows: int

    def fill(self, errors: Array, with_ratio: bool = False) -> tuple[Array, Array]:
        known = ~np.isnan(errors) & (self.spread > 0)
        latent = np.zeros((len(errors), self.factors.shape[1]), self.factors.dtype)
        left = np.ones(errors.shape if with_ratio else 0)
        alike: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(known):
            alike.setdefault(pattern.tobytes(), []).append(row)
        for rows in alike.values():
            columns = np.flatnonzero(known[rows[0]])
            if not len(columns):
                continue
            F = self.factors[columns].astype(np.float64)
            gain = self._gain(F, columns)
            standard = errors[rows][:, columns] / self.spread[columns]
            latent[rows] = np.clip(standard, -1e15, 1e15) @ gain
            if with_ratio:
                left[rows] = self._spread_left(F, gain)
        return (latent @ self.factors.T) * self.spread, left

    def are_landmarks(self, given: Array) -> Array:
        return np.asarray((given == np.isin(np.arange(given.shape[1]), self.landmarks)).all(axis=1))

    def _gain(self, F: Array, columns: Array) -> Array:
        """(F·Fᵀ + noise)⁻¹·F, solved in whichever dimension is smaller."""
        if np.array_equal(columns, self.landmarks[self.spread[self.landmarks] > 0]):
            shrinkage = self.landmark_shrinkage
        else:
            logs = np.log(len(columns)), np.log(self.sizes), np.log(self.shrinkage)
            shrinkage = float(np.exp(np.interp(*logs)))
        noise = np.maximum(1 - (F * F).sum(axis=1), 0) + shrinkage
        if len(F) <= F.shape[1]:
            return np.linalg.solve(F @ F.T + np.diag(noise), F)
        weighted = F / noise[:, None]
        return np.linalg.solve(F.T @ weighted + np.eye(F.shape[1]), weighted.T).T

    def _spread_left(self, F: Array, gain: Array) -> Array:
        if len(F) > F.shape[1]:
            F, gain = F.T @ gain, np.eye(F.shape[1])
        coef, correlation = self.factors @ gain.T, self.factors @ F.T
        # The training error of a fit with p free parameters is too low by (n − p)/(n + p).
        used = min(float((F * gain).sum()) / self.n_rows, 0.9)
        variance = (1 - (coef * correlation).sum(axis=1)) * (1 + used) / (1 - used)
        return np.sqrt(np.clip(variance, 0, 1))

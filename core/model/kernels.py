"""The non-linear part of filling in: for each output, a kernel on the landmarks that feed it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.errors import Filling

# Rows × centres × outputs that are worked on at once: 16 MB.
BLOCK_CELLS = 4_000_000
# A value this many spreads out is as far from every centre as any further one.
FAR = 1e3


def distances(Z: Array, centres: Array, metric: Array) -> Array:
    """From rows (n×s) to centres (m×s) under each column of `metric` (s×k), as k×n×m."""
    squares = np.square(Z[:, None] - centres).reshape(-1, Z.shape[1])
    return np.sqrt(metric.T @ squares.T).reshape(metric.shape[1], len(Z), len(centres))


@dataclass(frozen=True)
class Kernel:
    """Output j is Σ_c coef[j, c]·exp(−distance to centre c), under its own column of `metric`."""

    metric: Array
    coef: Array

    def __call__(self, Z: Array, centres: Array) -> Array:
        """From n×s to n×k."""
        values = np.empty((len(Z), len(self.coef)), np.float32)
        step = max(BLOCK_CELLS // (len(centres) * max(self.metric.shape)), 1)
        for at in range(0, len(Z), step):
            K = np.exp(-distances(Z[at : at + step], centres, self.metric))
            values[at : at + step] = (K @ self.coef[:, :, None])[:, :, 0].T
        return values


@dataclass(frozen=True)
class KernelFiller:
    """What to add to the linear fill-in: the kernels' answer, less the part of it they replace.

    All is in units of `spread` (k,). `replaced` (s×k) is that share of the linear map.
    """

    landmarks: Array
    spread: Array
    centres: Array
    kernels: list[Kernel]
    replaced: Array

    def __call__(self, centred: Array) -> Array:
        """For n×k departures from the mean; 0 in a row where a landmark is NaN."""
        unit = np.where(self.spread > 0, self.spread, 1)[self.landmarks]
        Z = np.clip(centred[:, self.landmarks] / unit, -FAR, FAR).astype(np.float32)
        whole = ~np.isnan(Z).any(axis=1)
        added, Z = np.zeros(centred.shape), Z[whole]
        added[whole] = sum(kernel(Z, self.centres) for kernel in self.kernels) - Z @ self.replaced
        added[:, self.landmarks] = 0
        return added * self.spread


@dataclass(frozen=True)
class CurvedFiller:
    """The kernels go first, and the `linear` filler corrects what they leave."""

    linear: Filling
    kernels: KernelFiller

    def fill(self, errors: Array, with_ratio: bool = False) -> tuple[Array, Array]:
        added = self.kernels(errors)
        shift, left = self.linear.fill(errors - added, with_ratio)
        return added + shift, left

    def are_landmarks(self, given: Array) -> Array:
        return self.linear.are_landmarks(given)

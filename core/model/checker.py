"""Finding the readings that the other outputs, or a sensor's own past, contradict."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.scale import Scale
from core.model.smoother import Neighbours

# Rows × outputs × factors that are worked on at once: 32 MB.
_BLOCK_CELLS = 4_000_000
# Others check a reading if they explain at least this share of its variance.
CHECKED = 0.5


@dataclass(frozen=True)
class Checker:
    """On the `scale`, outputs have the covariance F·Fᵀ + diag(`noise`), with F = `factors` (k×r).

    A reading is suspect past `limit` standard deviations from what the others imply. In time, so
    is one that has been the same for `longest_run` (k,) readings; and, where no other checks it,
    one that is further than `largest_jump` (k,) from the readings on both sides.
    """

    scale: Scale
    factors: Array
    noise: Array
    limit: float
    longest_run: Array
    largest_jump: Array

    def suspects(self, Y: Array, in_time: bool) -> Array:
        """n×k booleans, for rows (NaN where not measured) that are in time order if `in_time`."""
        Z = self.scale.standard(Y)
        found = run_lengths(Y) >= self.longest_run if in_time else np.zeros(Y.shape, bool)
        Z[found] = np.nan
        contradicted, _, left = self.compare(Z)
        if in_time:
            Z[contradicted] = np.nan
            found |= (left > 1 - CHECKED) & (jumps(Z) > self.largest_jump)
        return np.asarray(found | contradicted)

    def compare(self, Z: Array) -> tuple[Array, Array, Array]:
        """For standardised rows: the contradicted cells; and without those, each cell's departure
        from what the others imply, and the variance of that. All are n×k.
        """
        step = max(_BLOCK_CELLS // self.factors.size, 1)
        blocks = [self._compare(Z[at : at + step]) for at in range(0, max(len(Z), 1), step)]
        found, departure, variance = map(np.concatenate, zip(*blocks, strict=True))
        return found, departure, variance

    def _compare(self, Z: Array) -> tuple[Array, Array, Array]:
        """A liar drags what the others are held against, so only a row's worst reading goes at a
        time, and the rest are judged again without it.
        """
        F, noise, given = self.factors, self.noise, ~np.isnan(Z)
        trusted, weighted, Z = given.copy(), F.T / noise, np.nan_to_num(Z)
        doubt = np.linalg.inv((weighted * given[:, None]) @ F + np.eye(F.shape[1]))
        leverage = np.einsum("nrk,rk->nk", doubt @ F.T, weighted)
        departure, variance, rows = np.zeros(Z.shape), np.ones(Z.shape), np.arange(len(Z))
        while len(rows):
            state = doubt[rows] @ ((Z[rows] * trusted[rows]) @ weighted.T)[:, :, None]
            free = np.maximum(1 - leverage[rows], 1e-12)
            departure[rows], variance[rows] = (Z[rows] - state[:, :, 0] @ F.T) / free, noise / free
            scores = np.abs(departure[rows]) / np.sqrt(variance[rows]) * trusted[rows]
            # Where half the readings disagree, the row is new, and no majority can be trusted.
            majority = 2 * trusted[rows].sum(axis=1) > np.maximum(given[rows].sum(axis=1), 2)
            going = majority & (scores.max(axis=1) > self.limit)
            rows, worst = rows[going], scores.argmax(axis=1)[going]
            trusted[rows, worst] = False
            pull = (doubt[rows] @ F[worst, :, None])[:, :, 0]
            pull *= (np.sqrt(variance[rows, worst]) / noise[worst])[:, None]
            doubt[rows] += pull[:, :, None] * pull[:, None]
            leverage[rows] += np.square(pull @ F.T) / noise
        return given & ~trusted, np.where(trusted, departure, np.nan), variance


def run_lengths(Y: Array) -> Array:
    """For each known cell of Y (n×k), how many readings up to it have had its value."""
    known = ~np.isnan(Y)
    earlier = Neighbours(Y, np.ones(max(len(Y) - 1, 0)))
    starts = known & ((earlier.values[0] != Y) | np.isinf(earlier.away[0]))
    count = known.cumsum(axis=0)
    return np.asarray((count - np.maximum.accumulate(count * starts, axis=0) + 1) * known)


def jumps(Z: Array) -> Array:
    """How far each cell of Z (n×k) lies beyond both of its neighbours. The last has only one."""
    near = Neighbours(Z, np.ones(max(len(Z) - 1, 0)))
    before = np.where(np.isinf(near.away[0]), Z, near.values[0])
    after = np.where(np.isinf(near.away[1]), before, near.values[1])
    return np.asarray(np.abs(Z - np.clip(Z, np.minimum(before, after), np.maximum(before, after))))

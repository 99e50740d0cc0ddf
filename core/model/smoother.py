"""Filling gaps from the other outputs, and from the rows before and after."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.dynamics import MOST_STEPS, Dynamics
from core.model.scale import Scale
from core.outputs.intervals import Intervals

# The rows on each side of a window that inform it.
CONTEXT = 96
# A window's rows × state², which the smoother holds: 64 MB.
_WINDOW_CELLS = 8_000_000


@dataclass(frozen=True)
class Smoothed:
    """Rows (n×k) on the `scale`, and the `spread` of each gap's error there."""

    centre: Array
    spread: Array
    scale: Scale
    widths: Intervals

    @property
    def values(self) -> Array:
        return self.scale.natural(self.centre)

    def bounds(self, coverage: float) -> tuple[Array, Array]:
        half = self.spread * self.widths.half_width(coverage)
        return self.scale.natural(self.centre - half), self.scale.natural(self.centre + half)


@dataclass(frozen=True)
class Smoother:
    """`dynamics` has steps of `step` units of time. What an output departs from the state lasts:
    a `share` of it carries over to its neighbours in time, fading by `persistence` in each step.

    `widths` are those of held-out errors over their expected spread, for all outputs together.
    `latest` is the time of the last training row.
    """

    scale: Scale
    dynamics: Dynamics
    step: float
    latest: float
    share: float
    persistence: float
    widths: Intervals

    def fill(self, Y: Array, times: Array) -> Smoothed:
        """Rows (n×k, NaN in their gaps) at ascending `times` (n,)."""
        return self._fill(Y, np.diff(times) / self.step)

    def fill_each(self, past: Array) -> Smoothed:
        """Unrelated histories (n×lags×k) whose rows are a step apart, as (n·lags)×k."""
        n, lags, k = past.shape
        steps = np.tile(np.r_[np.ones(lags - 1), MOST_STEPS], n)[:-1]
        return self._fill(past.reshape(-1, k), steps)

    def _fill(self, Y: Array, steps: Array) -> Smoothed:
        Z = self.scale.standard(Y)
        common, variance = in_windows(self.dynamics, Z, steps)
        own, explained = Neighbours(Z - common, steps).bridge(self.persistence)
        variance += self.dynamics.noise * (1 - self.share**2 * explained)
        gaps = np.isnan(Z)
        centre = np.where(gaps, common + self.share * own, Z)
        return Smoothed(centre, np.sqrt(variance) * gaps, self.scale, self.widths)


def in_windows(dynamics: Dynamics, Z: Array, steps: Array) -> tuple[Array, Array]:
    """`Dynamics.smooth`, in bounded memory."""
    size = max(_WINDOW_CELLS // dynamics.transition.size, 4 * CONTEXT)
    if len(Z) <= size:
        return dynamics.smooth(Z, steps)
    common, variance, stride = np.empty(Z.shape), np.empty(Z.shape), size - 2 * CONTEXT
    for at in range(0, len(Z), stride):
        first, stop = max(at - CONTEXT, 0), min(at + stride + CONTEXT, len(Z))
        found = dynamics.smooth(Z[first:stop], steps[first : stop - 1])
        for whole, part in zip((common, variance), found, strict=True):
            whole[at : at + stride] = part[at - first :][:stride]
    return common, variance


class Neighbours:
    """For each cell of M (n×k), the nearest known `values` of its column in an earlier and in a
    later row, and the steps to them. Both are 2×n×k; without one, it is 0 and infinitely far.
    """

    def __init__(self, M: Array, steps: Array) -> None:
        n, k = M.shape
        rows, known = np.arange(n)[:, None], ~np.isnan(M)
        before = np.maximum.accumulate(np.where(known, rows, -1), axis=0)
        after = np.minimum.accumulate(np.where(known, rows, n)[::-1], axis=0)[::-1]
        at = np.stack(
            [np.r_[np.full((1, k), -1), before[:-1]], np.r_[after[1:], np.full((1, k), n)]]
        )
        clock = np.r_[0, np.cumsum(np.minimum(steps, MOST_STEPS)), np.inf]
        self.values = np.r_[M, np.zeros((1, k))][at, np.arange(k)]
        self.away = np.abs(clock[at] - clock[:-1, None])

    def bridge(self, persistence: float) -> tuple[Array, Array]:
        """A first-order autoregression's expected values, and the share of variance explained."""
        a, b = persistence ** np.maximum(self.away, 0.01)
        first, second = a * (1 - b * b) / (1 - (a * b) ** 2), b * (1 - a * a) / (1 - (a * b) ** 2)
        return first * self.values[0] + second * self.values[1], first * a + second * b

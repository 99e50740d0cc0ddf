"""Intervals for each step of a forecast, which widen while a series is restless."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.model.series.shared import Views, roughness
from core.outputs.intervals import Intervals


def unrest(views: Views, moves: Array, past: Array, forecast: Array) -> Array:
    """Signs of a large error, n×horizon×k×4, from windows (n×lags×k) and their forecasts.

    They are how far the series usually moves in so many steps (`moves`, horizon×k), how rough its
    window is, how far it is expected to move, and how far it is from its mean.
    """
    z = views.window(past)
    last = z[:, -1:]
    signs = moves, roughness(z)[:, None], np.abs(views.standard(forecast) - last)
    return np.stack(np.broadcast_arrays(*signs, np.abs(last) * views.levels), axis=-1)


@dataclass(frozen=True)
class Widths:
    """An error's expected size is `unrest` times `weights` (horizon×4), in units of the spread.

    `ratios` holds, for each step, the quantiles of held-out errors over their expected size.
    """

    moves: Array
    weights: Array
    ratios: Intervals

    def half_width(self, views: Views, past: Array, forecast: Array, coverage: float) -> Array:
        """n×horizon×k"""
        size = np.einsum("nhks,hs->nhk", unrest(views, self.moves, past, forecast), self.weights)
        return size * self.ratios.half_width(coverage)[:, None] * views.spread

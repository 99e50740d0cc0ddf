"""Fitting what inputs that are known in advance add to each series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from core.arrays import Array, known_moments
from core.data.future import columns_by_series
from core.model.series.effects import Effects

# In rows: how firmly a series' own effects are held to those of all. Later rows choose.
_PULLS = (1.0, 10.0, 30.0, 100.0, 300.0)
# Effects are read from departures from the mean of so many rows, or else a trend that an input
# happens to share would pass for its effect.
_LOCAL_ROWS = 27
# Rows × series × inputs of the latest rows, which the fit holds several times over.
_MOST_CELLS = 2_000_000


def fit_effects(Y: Array, inputs: Array, names: list[str], series: Sequence[str]) -> Effects:
    """From the series (rows×k) and the inputs (rows×p), by a ridge toward a pooled ridge."""
    columns, (mean, variance) = columns_by_series(names, series), known_moments(inputs)
    spread = np.where(variance > (1e-9 * mean) ** 2, np.sqrt(variance), np.inf)
    effects = Effects(names, columns, mean, spread, np.empty(0))
    latest = max(_MOST_CELLS // columns.size, 100)
    Y, inputs = Y[-latest:], inputs[-latest:]
    known = (~np.isnan(Y) & (~np.isnan(inputs))[:, columns].any(axis=2))[:, :, None]
    both = np.concatenate([effects.features(inputs[None])[0], Y[:, :, None]], axis=2)
    both = np.where(known, both, 0)
    sums, counts = (uniform_filter1d(it, _LOCAL_ROWS, 0) for it in (both, 1.0 * known))
    both = (both - sums / np.maximum(counts, 1e-9)) * known
    F, y = both[:, :, :-1].swapaxes(0, 1), both[:, :, -1].T
    size = np.sqrt(np.square(y).sum(axis=1) / np.maximum(known.sum(axis=(0, 2)), 1))[:, None]
    y, cut = y / np.where(size > 0, size, 1), len(Y) * 3 // 4

    def loss(pull: float) -> float:
        guess = np.einsum("ktf,kf->kt", F[:, cut:], _ridge(F[:, :cut], y[:, :cut], pull))
        return float(np.square(guess - y[:, cut:]).sum())

    return replace(effects, coef=_ridge(F, y, min(_PULLS, key=loss)) * size)


def _ridge(F: Array, y: Array, pull: float) -> Array:
    """From k×rows×f and k×rows to k×f."""
    gram, cross, unit = F.swapaxes(1, 2) @ F, np.einsum("ktf,kt->kf", F, y), np.eye(F.shape[2])
    common = np.linalg.solve(gram.sum(axis=0) + unit, cross.sum(axis=0))
    return np.linalg.solve(gram + pull * unit, (cross + pull * common)[:, :, None])[:, :, 0]

"""Fitting the members of the blend that see each series alone."""

from itertools import product

import numpy as np

from core.arrays import Array
from core.model.series.members.pooled import Pooled, completed
from core.model.series.members.seasons import Adjusted, mean_of
from core.model.series.members.smoothing import MEMORY, Smoothing, less_slope, smoothed
from core.model.series.members.theta import DRIFT, Theta

_ALPHAS = (0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7, 1.0)
# Pairs of a trend's rate and a share of the slope.
_TRENDS = ((0.0, 0.0), (0.0, 1.0), (0.15, 0.0))
# Cells of the latest rows that the rates are chosen on, and of the pooled map's windows.
_RATE_CELLS, _POOLED_CELLS = 200_000, 6_000_000
# A map of all steps at once needs this many windows a step. With fewer, one step is repeated.
_WINDOWS_A_STEP = 8
# As a share of the mean square of the scaled windows.
_PENALTY = 0.01


def fit_smoothing(Y: Array, season: int) -> Smoothing:
    """From the series (rows×k), as for the others here."""
    grid = np.array([(alpha, *trend) for alpha, trend in product(_ALPHAS, _TRENDS)])
    return Smoothing(season, *_rates(Y, season, MEMORY, grid))


def fit_theta(Y: Array, season: int) -> Theta:
    return Theta(season, _rates(Y, season, 1.0, np.array([(it, 0, DRIFT) for it in _ALPHAS]))[0])


def _rates(Y: Array, season: int, memory: float, grid: Array) -> Array:
    """3×k: the mean of the `grid` (g×3), weighted by the likelihood of each series' errors.

    The prior is what all series favour, which settles those with few values.
    """
    Y = Y[-min(max(_RATE_CELLS // Y.shape[1], 2 * season, 50), 2000) :]
    adjusted = Adjusted.of(Y[None], season, memory)
    squares = np.empty((len(grid), Y.shape[1]))
    for drift in np.unique(grid[:, 2]):
        alike = grid[:, 2] == drift
        rows = less_slope(adjusted.rows, drift * adjusted.slope)
        squares[alike] = smoothed(rows, grid[alike, :1], grid[alike, 1:2])[2]
    # A slope or a trend is one more parameter, which costs 1 by Akaike's criterion.
    fit = -(~np.isnan(Y)).sum(axis=0) / 2 * np.log(squares + 1e-300)
    fit -= grid[:, 1:].any(axis=1, keepdims=True)
    shares = likelihood = np.exp(fit - fit.max(axis=0))
    for _ in range(3):
        prior = (shares / shares.sum(axis=0)).mean(axis=1, keepdims=True) + 1e-3
        shares = likelihood * prior
    return np.asarray(grid.T @ (shares / shares.sum(axis=0)))


def fit_pooled(Y: Array, season: int, width: int, horizon: int) -> Pooled:
    """Each series is scaled by its own deviation from its windows' means, so all count alike."""
    width = max(min(width, len(Y) - max(len(Y) // 4, 1)), 1)
    steps = horizon if len(Y) - width >= _WINDOWS_A_STEP * horizon else 1
    starts = np.arange(len(Y) - width - steps + 1)
    most = max(_POOLED_CELLS // (Y.shape[1] * (width + steps)), 20)
    starts = np.random.default_rng(0).permutation(starts)[:most]
    rows = Y[starts[:, None] + np.arange(width + steps)]
    usable = (np.isnan(rows[:, :width]).mean(axis=1) <= 0.2) & ~np.isnan(rows[:, width])
    past = completed(rows[:, :width], width, season)
    mean = past.mean(axis=1, keepdims=True)
    rows = np.concatenate([past, rows[:, width:]], axis=1) - mean
    power = mean_of(np.square(rows))
    # A window far rougher than the rest of its series must not count for more than they do.
    scale = np.sqrt(np.maximum(mean_of(np.where(usable[:, None], power, np.nan), 0), power / 4))
    rows = np.nan_to_num(rows / np.where(scale > 1e-9 * np.abs(mean), scale, np.inf))
    rows = rows.swapaxes(1, 2)[usable]
    X = rows[:, :width]
    gram = X.T @ X + (_PENALTY * len(X) + 1) * np.eye(width)
    coef = np.linalg.solve(gram, X.T @ rows[:, width:])
    return Pooled(season, coef if steps == horizon else _repeated(coef[:, 0], horizon))


def _repeated(coef: Array, horizon: int) -> Array:
    """The map of all steps (width×horizon), where each step's forecast joins the next window."""
    width = len(coef)
    step, rows = coef + (1 - coef.sum()) / width, np.eye(width + horizon, width)
    for at in range(horizon):
        rows[width + at] = step @ rows[at : at + width]
    return np.ascontiguousarray(rows[width:].T)

"""A blend's weights and intervals, from its members' forecasts of rows that they had not seen."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from core.arrays import Array
from core.model.series.blend import Habit, Recipe, weighted
from core.model.series.members.seasons import mean_of
from core.outputs.intervals import Intervals
from core.significance import Gap

# Weights are drawn toward equal ones as by this many horizons' worth of rows.
_PRIOR_HORIZONS = 1.0
# A member with so many times the best one's squared error would spoil even a small share.
_FAR_BEHIND = 3.0
# A member with less weight than this is not worth its time.
_LEAST_WEIGHT = 0.03
# An error's expected size keeps this share of the series' usual step, however calm its window.
_LEAST_SIZE = 0.05
# The errors are of the rows that chose the weights, and so a little smaller than later ones.
_OPTIMISM = 1.04


@dataclass(frozen=True)
class Backtest:
    """From n origins: `forecasts` (members×n×horizon×k), the `truth` (n×horizon×k, with NaN where
    unknown), and the `window` (n×lags×k) before each. The truth spans `n_rows` rows.
    """

    forecasts: Array
    truth: Array
    window: Array
    n_rows: int

    def errors(self, weights: Array) -> Array:
        return np.asarray(weighted(self.forecasts, weights, self.window[:, -1:]) - self.truth)


def is_worse(errors: Array, others: Array) -> bool:
    """Whether the first errors are measurably larger. Both n×horizon×k, by origins in order."""
    ours, theirs = (np.nansum(np.square(each), axis=(1, 2)) for each in (errors, others))
    return Gap.of(ours - theirs, theirs.mean(), ordered=True).sign > 0


def fit_weights(test: Backtest, allowed: Array) -> Array:
    """Members×horizon, from 0 and summing to 1, by least squares among the `allowed` members."""
    errors, horizon = test.forecasts[allowed] - test.truth, test.truth.shape[1]
    # No member is judged where another has no forecast.
    errors = np.where(np.isnan(errors).any(axis=0), np.nan, errors)
    squares = np.nansum(np.square(errors), axis=(1, 2, 3))
    fit, allowed = squares <= _FAR_BEHIND * squares.min(), allowed.copy()
    allowed[allowed], errors, m = fit, errors[fit], int(fit.sum())
    # Each series counts by its own errors.
    size = np.sqrt(mean_of(np.square(errors).reshape(-1, errors.shape[3]), 0))
    # But the errors of a series that hardly moves say little.
    size = np.maximum(size, np.median(size))
    errors = np.nan_to_num(errors / np.where(size > 0, size, np.inf)).transpose(2, 0, 1, 3)
    errors = errors.reshape(horizon, m, -1)
    grams = errors @ errors.swapaxes(1, 2)
    grams /= np.trace(grams, axis1=1, axis2=2)[:, None, None] + 1e-300
    # Near steps have near weights, the more so the further ahead they lie.
    places = np.log(np.arange(horizon) + 2)
    grams = np.tensordot(np.exp(-2 * np.square(places[:, None] - places)), grams, 1)
    weights = np.zeros((len(allowed), horizon))
    for step, gram in enumerate(grams):
        gram = gram / (np.trace(gram) / m or 1)
        apart = np.median(gram.diagonal()[:, None] + gram.diagonal() - 2 * gram) / 2
        pull = apart * _PRIOR_HORIZONS * horizon / test.n_rows + 1e-9
        root = np.linalg.cholesky(gram + pull * np.eye(m)).T
        weights[allowed, step] = nnls(root, np.linalg.solve(root.T, np.ones(m)))[0]
    weights /= weights.sum(axis=0)
    weights *= weights.mean(axis=1, keepdims=True) >= _LEAST_WEIGHT
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-12))


def fit_recipe(test: Backtest, weights: Array, habit: Habit, dated: bool, rows: int) -> Recipe:
    errors, unit = test.errors(weights), habit.unit(test.window)
    signs = habit.signs(test.window, np.nan_to_num(errors + test.truth)) / unit[..., None]
    # A series that never moves would narrow the intervals of all that do.
    errors = np.where(habit.move == 0, np.nan, np.abs(errors) / unit)
    horizon = errors.shape[1]
    sizes = np.zeros((horizon, signs.shape[-1]))
    for step in range(horizon):
        if (known := ~np.isnan(errors[:, step])).any():
            found = errors[:, step][known]
            # One series' leap must not set the sizes of all.
            sizes[step] = nnls(signs[:, step][known], found.clip(0, np.quantile(found, 0.995)))[0]
    sizes[:, 0] = np.maximum(sizes[:, 0], _LEAST_SIZE)
    ratios = (errors / np.einsum("nhks,hs->nhk", signs, sizes)).swapaxes(1, 2).reshape(-1, horizon)
    for step in np.flatnonzero(np.isnan(ratios).all(axis=0)).tolist():
        # With no error to go by, a step is as uncertain as that of a random walk.
        sizes[step, 0], ratios[0, step] = np.sqrt(step + 1), 1.0
    return Recipe(
        dated, rows, weights, sizes, Intervals.fit(np.maximum(_OPTIMISM * ratios, _LEAST_SIZE))
    )

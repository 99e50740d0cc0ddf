"""Fitting the learner that all series share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from core.arrays import Array, Matrix, dense, known_moments
from core.learners.deep import BATCH, fit_layers
from core.model.predictors import Blend, Predictor
from core.model.series.shared import NETWORK_RANGE, RECENT, SharedAnchor, SharedLearner, Views
from core.outputs.scores import top_columns
from core.parallel import spread_out
from core.selection.gram import blocks
from core.training.series.windows import Series, Windows

# Neighbours whose values are most alike, whose moves are, and whose values best foretell a move.
N_ALIKE, N_MOVING, N_LEADING = 5, 3, 2
N_COMPONENTS = 12
# Cells of the latest rows from which neighbours and components are found.
_VIEW_CELLS = 4_000_000
# Ridge penalties for features of unit variance, as a share of the rows.
SHARED_PENALTIES = (1e-4, 1e-2, 1.0, 100.0)
LOCAL_PENALTIES = (0.003, 0.1, 3.0)
# The series' own coefficients take 80 MB at most.
_MAX_LOCAL_CELLS = 20_000_000
# Networks, their width and their steps. Averaging several gains more than widening one.
NETWORKS = {"fast": (1, 64, 1500), "best": (4, 96, 3000)}
# More passes over few rows would only learn their noise.
_MAX_EPOCHS = 30
# Blocks of time, each of which gets its usual values from the others.
_PROFILE_BLOCKS = 5
# In rows. It settles times of the week that training never saw.
_PROFILE_PENALTY = 2.0


@dataclass(frozen=True)
class Settings:
    """The shares say how much of the series' own regressions, and of the network, is added."""

    levels: bool = True
    penalty: float = 0.01
    local_penalty: float = LOCAL_PENALTIES[-1]
    local_share: float = 0.0
    network_share: float = 0.0


class SharedFit:
    """The work that all fits on the rows before `stop` have in common."""

    def __init__(self, series: Series, stop: int, levels: bool = True) -> None:
        k = series.Y.shape[1]
        latest = dense(series.Y[max(stop - max(_VIEW_CELLS // k, 200), 0) : stop])
        self.views = views = replace(_views(series.Y[:stop], latest), levels=levels)
        self.windows = windows = series.windows(0, stop)
        z = views.window(windows.past)
        self.profile, usual = _profile(windows, views.standard(windows.future[:, 0]))
        self.F = views.features(z, usual)
        flat = self.F.reshape(-1, self.F.shape[2])
        self.centre = flat.mean(axis=0, dtype=np.float64).astype(np.float32)
        flat -= self.centre
        size = np.sqrt(np.einsum("ij,ij->j", flat, flat) / len(flat))
        self.scale = np.where(size > 1e-5, size, np.inf)
        # The first feature is 0 throughout, and so becomes the intercept.
        self.centre[0], self.scale[0], flat[:, 0] = -1, 1, 1
        flat /= self.scale
        self.change = self._changes(windows, z)
        # Larger series count for more, as in the MSE, but none for so little that it is lost.
        variance = views.spread**2
        self.weights = np.clip(variance / (variance.mean() or 1), 0.1, 10).astype(np.float32)
        self.weights *= views.spread > 0

    def learner(self, settings: Settings, effort: str = "fast", seed: int = 0) -> SharedLearner:
        coef = self._shared(settings.penalty)
        learner = SharedLearner(self.views, self.centre, self.scale, coef, profile=self.profile)
        if not (settings.local_share or settings.network_share):
            return learner
        rest = self.change - learner.change(self.F)
        if settings.local_share:
            local = self._local(rest, [settings.local_penalty])[0]
            learner = replace(learner, local=local * np.float32(settings.local_share))
        if settings.network_share:
            network = self._network(rest, settings.network_share, effort, seed)
            learner = replace(learner, network=network)
        return learner

    def tune(
        self, held: Windows, effort: str | None, seed: int = 0
    ) -> tuple[float, Settings, SharedLearner]:
        """The settings that do best on later windows, with their loss and their learner.

        With no `effort`, only the shared coefficients are tuned.
        """
        z = self.views.window(held.past)
        usual = None if self.profile is None else held.calendar @ self.profile
        F = (self.views.features(z, usual) - self.centre) / self.scale
        truth, root = self._changes(held, z), np.sqrt(self.weights)[:, None]
        known = ~np.isnan(truth)

        def cells(change: Array) -> Array:
            return (change * root)[known].astype(np.float64)

        tried = [Settings(self.views.levels, penalty) for penalty in SHARED_PENALTIES]
        errors = [cells(truth - self.learner(each).change(F)) for each in tried]
        settings, error = min(zip(tried, errors, strict=True), key=lambda pair: pair[1] @ pair[1])
        learner = self.learner(settings)
        if effort is None or not len(error):
            return float(error @ error) / max(len(error), 1), settings, learner

        rest = self.change - learner.change(self.F)
        nothing = replace(learner, coef=0 * learner.coef)
        network = self._network(rest, 1.0, effort, seed)
        by_network = cells(replace(nothing, network=network).change(F))
        outcomes = []
        for penalty, local in zip(LOCAL_PENALTIES, self._local(rest, LOCAL_PENALTIES), strict=True):
            parts = np.c_[cells(replace(nothing, local=local).change(F)), by_network]
            shares = _shares(parts, error)
            outcomes.append((float(np.mean((error - parts @ shares) ** 2)), penalty, shares, local))
        loss, penalty, shares, local = min(outcomes, key=lambda outcome: outcome[0])
        own, deep = shares.tolist()
        learner = replace(
            learner,
            local=local * np.float32(own) if own and local is not None else None,
            network=Blend([network], [deep]) if deep else None,
        )
        return (
            loss,
            replace(settings, local_penalty=penalty, local_share=own, network_share=deep),
            learner,
        )

    def _changes(self, windows: Windows, z: Array) -> Array:
        """n×k×horizon"""
        return np.ascontiguousarray(
            (self.views.standard(windows.future) - z[:, -1:]).swapaxes(1, 2)
        )

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """For each step, the weighted means of FᵀF and Fᵀy over the cells that are known."""
        f, horizon = self.F.shape[2], self.change.shape[2]
        gram, cross, total = np.zeros((horizon, f, f)), np.zeros((horizon, f)), np.zeros(horizon)
        root = np.sqrt(self.weights)[:, None]
        for block in blocks(len(self.F), self.F[0].size):
            F = (self.F[block] * root).reshape(-1, f).astype(np.float64)
            y = (self.change[block] * root).reshape(-1, horizon)
            unknown = np.isnan(y)
            gram += F.T @ F
            for step in np.flatnonzero(unknown.any(axis=0)):
                lost = F[unknown[:, step]]
                gram[step] -= lost.T @ lost
            cross += np.where(unknown, 0, y).T @ F
            total += np.resize(self.weights, len(y)) @ ~unknown
        total = np.maximum(total, 1e-9)
        return gram / total[:, None, None], cross / total[:, None]

    def _shared(self, penalty: float) -> Array:
        gram, cross = self._moments
        coef = np.linalg.solve(gram + penalty * np.eye(cross.shape[1]), cross[:, :, None])
        return np.ascontiguousarray(coef[:, :, 0].T, np.float32)

    def _local(self, rest: Array, penalties: Sequence[float]) -> list[Any]:
        """For each penalty, every series' own ridge on what the shared one leaves, k×f×horizon."""
        n, k, f = self.F.shape
        if k * f * rest.shape[2] > _MAX_LOCAL_CELLS:
            return [None] * len(penalties)
        coefs = np.empty((len(penalties), k, f, rest.shape[2]), np.float32)
        for block in blocks(k, max(n, f) * f):
            F = self.F[:, block].transpose(1, 2, 0).astype(np.float64, order="C")
            gram = F @ F.swapaxes(1, 2) / n
            cross = F @ np.nan_to_num(rest[:, block].swapaxes(0, 1)).astype(np.float64) / n
            for coef, penalty in zip(coefs, penalties, strict=True):
                coef[block] = np.linalg.solve(gram + penalty * np.eye(f), cross)
        return list(coefs)

    def _network(self, rest: Array, share: float, effort: str, seed: int) -> Predictor:
        count, width, steps = NETWORKS[effort]
        X = np.clip(self.F.reshape(-1, self.F.shape[2]), -NETWORK_RANGE, NETWORK_RANGE)
        Y = np.clip(rest.reshape(len(X), -1), -NETWORK_RANGE, NETWORK_RANGE)
        steps = min(steps, max(_MAX_EPOCHS * len(X) // BATCH, 100))
        weights = np.resize(self.weights, len(X))
        with threadpool_limits(1):
            tasks = [(X, Y, weights, width, steps, seed + i) for i in range(count)]
            return Blend(spread_out(fit_layers, tasks), [share / count] * count)


def fit_shared_anchor(X: Matrix, Y: Matrix) -> SharedAnchor:
    """From lagged rows X, n×(lags·k), and the rows Y (n×k) that follow them."""
    return SharedAnchor(SharedFit(Series(X, Y), Y.shape[0]).learner(Settings(penalty=1e-3)))


def _shares(parts: Array, error: Array) -> Array:
    """Within 0 and 1, the multiples of `parts` (n×2) that best explain `error` (n,)."""
    gram = parts.T @ parts
    L = np.linalg.cholesky(gram + (1e-9 * np.trace(gram) or 1) * np.eye(len(gram)))
    shares = lsq_linear(L.T, np.linalg.solve(L, parts.T @ error), (0, 1), method="bvls").x
    # A smaller share is not worth the time and the memory of its part.
    return np.where(shares < 0.05, 0, shares)


def _views(Y: Matrix, latest: Array) -> Views:
    mean, variance = known_moments(Y)
    empty = np.empty((0, 0))
    # The mean of equal values is rounded, and would leave a constant series some spread.
    spread = np.where(variance > (1e-12 * mean) ** 2, np.sqrt(variance), 0)
    views = Views(mean, spread, empty, empty, empty)
    z = views.window(latest[None])[0]
    k = z.shape[1]
    moves = np.diff(z, axis=0, prepend=z[:1])
    recent = z - z[np.maximum(np.arange(len(z)) - RECENT, 0)]
    now, move = _unit(z[:-1]), moves[1:]
    surprise = _unit(move - now * (now * move).sum(axis=0))
    neighbours = [
        _nearest(_unit(z), _unit(z), N_ALIKE),
        _nearest(_unit(recent), _unit(recent), N_MOVING),
        _nearest(surprise, now, N_LEADING, either_sign=True),
    ]
    components = randomized_svd(z, min(N_COMPONENTS, *z.shape), random_state=0)[2]
    size = np.log(np.maximum(spread / (spread.mean() or 1), 0.01))
    traits = np.c_[np.quantile(z, [0.05, 0.25, 0.5, 0.95], axis=0).T, size, moves.std(axis=0)]
    return Views(
        mean,
        spread,
        np.hstack(neighbours).reshape(k, -1),
        components.astype(np.float32),
        traits.astype(np.float32),
    )


def _unit(Z: Array) -> Array:
    Z = Z - Z.sum(axis=0) / max(len(Z), 1)
    return Z / np.maximum(np.linalg.norm(Z, axis=0), 1e-6)


def _nearest(own: Array, others: Array, count: int, either_sign: bool = False) -> Array:
    """For each column of `own`, the other series whose columns agree with it most, k×count."""
    k = own.shape[1]
    nearest = np.empty((k, min(count, k - 1)), np.intp)
    for block in blocks(k, k):
        C = own[:, block].T @ others
        C = np.abs(C) if either_sign else C
        C[np.arange(len(C)), np.arange(k)[block]] = -np.inf
        nearest[block] = top_columns(C, count)[:, : nearest.shape[1]]
    return nearest


def _profile(windows: Windows, z: Array) -> tuple[Array | None, Array | None]:
    """The map from the calendar to each series' usual value (c×k), and the windows' usual values.

    Those come from maps fitted on the other blocks of time. With the windows' own rows in it, a
    profile would seem far more telling than it is.
    """
    if windows.calendar is None:
        return None, None
    n, z = len(z), np.nan_to_num(z)
    B = windows.calendar[:, windows.past.shape[1]].astype(np.float64)
    gram, cross = B.T @ B + _PROFILE_PENALTY * np.eye(B.shape[1]), B.T @ z
    usual = np.empty((*windows.calendar.shape[:2], z.shape[1]), np.float32)
    for rows in np.array_split(np.arange(n), _PROFILE_BLOCKS):
        others = np.linalg.solve(gram - B[rows].T @ B[rows], cross - B[rows].T @ z[rows])
        usual[rows] = windows.calendar[rows] @ others.astype(np.float32)
    return np.linalg.solve(gram, cross).astype(np.float32), usual

"""Fitting the learner that all series share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear
from threadpoolctl import threadpool_limits

from core.arrays import Array, Matrix, dense, known_moments
from core.learners.deep import BATCH, fit_layers
from core.model.anchor import Anchor
from core.model.predictors import Blend, Predictor
from core.model.series.shared import (
    N_LEADING,
    NETWORK_RANGE,
    RECENT,
    SharedAnchor,
    SharedLearner,
    Views,
)
from core.outputs.scores import top_columns
from core.parallel import spread_out
from core.selection.gram import blocks
from core.training.series.windows import Series, Windows

# Neighbours whose values are most alike, and neighbours whose moves are.
N_ALIKE, N_MOVING = 5, 3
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
# How far a series' shares are expected to lie from those of all series.
_SHARE_SPREAD = 0.15
# More passes over few rows would only learn their noise.
_MAX_EPOCHS = 30
# Blocks of time, each of which gets its usual values from the others.
_PROFILE_BLOCKS = 5
# In rows. It settles times of the week that training never saw.
_PROFILE_PENALTY = 2.0


@dataclass(frozen=True)
class SharedSettings:
    """`shares` (k×4) says how much each series takes of its own regressions, one for each of
    `LOCAL_PENALTIES`, and of the network. Without it, only the shared coefficients are used.
    """

    levels: bool = True
    penalty: float = 0.01
    shares: Array | None = None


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

    def learner(
        self, settings: SharedSettings, effort: str = "fast", seed: int = 0
    ) -> SharedLearner:
        coef = self._shared(settings.penalty)
        learner = SharedLearner(self.views, self.centre, self.scale, coef, profile=self.profile)
        if settings.shares is None:
            return learner
        rest = self.change - learner.change(self.F)
        local = self._local(rest) if settings.shares[:, :-1].any() else None
        network = self._network(rest, effort, seed) if settings.shares[:, -1].any() else None
        return _joined(learner, local, network, settings.shares)

    def tune(
        self, held: Windows, effort: str | None, seed: int = 0
    ) -> tuple[float, SharedSettings, SharedLearner]:
        """The settings that do best on later windows, with their loss and their learner.

        With no `effort`, only the shared coefficients are tuned.
        """
        z = self.views.window(held.past)
        usual = None if self.profile is None else held.calendar @ self.profile
        F = (self.views.features(z, usual) - self.centre) / self.scale
        truth = self._changes(held, z)
        known = ~np.isnan(truth)

        def loss(learner: SharedLearner) -> float:
            squares = np.square(truth - learner.change(F), dtype=np.float64)
            return float(self.weights @ squares.sum(axis=(0, 2), where=known))

        tried = [SharedSettings(self.views.levels, penalty) for penalty in SHARED_PENALTIES]
        settings = min(tried, key=lambda each: loss(self.learner(each)))
        learner = self.learner(settings)
        if effort is None or not known.any():
            return loss(learner), settings, learner

        rest = self.change - learner.change(self.F)
        local, network = self._local(rest), self._network(rest, effort, seed)
        nothing, parts = replace(learner, coef=0 * learner.coef), len(LOCAL_PENALTIES) + 1
        alone = np.broadcast_to(np.eye(parts)[:, None], (parts, F.shape[1], parts))
        changes = [_joined(nothing, local, network, each).change(F) * known for each in alone]
        error = np.where(known, truth - learner.change(F), 0)
        shares = _shares(np.stack(changes, axis=-1), error, self.weights)
        learner = _joined(learner, local, network, shares)
        return loss(learner), replace(settings, shares=shares), learner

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

    def _local(self, rest: Array) -> Array | None:
        """For each penalty, every series' own ridge on what the shared one leaves, k×f×horizon."""
        n, k, f = self.F.shape
        if k * f * rest.shape[2] > _MAX_LOCAL_CELLS:
            return None
        coefs = np.empty((len(LOCAL_PENALTIES), k, f, rest.shape[2]), np.float32)
        for block in blocks(k, max(n, f) * f):
            F = self.F[:, block].transpose(1, 2, 0).astype(np.float64, order="C")
            gram = F @ F.swapaxes(1, 2) / n
            cross = F @ np.nan_to_num(rest[:, block].swapaxes(0, 1)).astype(np.float64) / n
            for coef, penalty in zip(coefs, LOCAL_PENALTIES, strict=True):
                coef[block] = np.linalg.solve(gram + penalty * np.eye(f), cross)
        return coefs

    def _network(self, rest: Array, effort: str, seed: int) -> Predictor:
        count, width, steps = NETWORKS[effort]
        X = np.clip(self.F.reshape(-1, self.F.shape[2]), -NETWORK_RANGE, NETWORK_RANGE)
        Y = np.clip(rest.reshape(len(X), -1), -NETWORK_RANGE, NETWORK_RANGE)
        steps = min(steps, max(_MAX_EPOCHS * len(X) // BATCH, 100))
        weights = np.resize(self.weights, len(X))
        with threadpool_limits(1):
            tasks = [(X, Y, weights, width, steps, seed + i) for i in range(count)]
            return Blend(spread_out(fit_layers, tasks), [1 / count] * count)


def fit_anchor(X: Matrix, Y: Matrix, kind: str) -> Anchor | SharedAnchor:
    """One of `ANCHORS`, from lagged rows X, n×(lags·k), and the rows Y (n×k) that follow them."""
    if kind != "shared":
        return Anchor.fit(X, Y, kind)
    # Only the most cautious of the series' own regressions, since no rows are here to tune by.
    shares = np.zeros((Y.shape[1], len(LOCAL_PENALTIES) + 1))
    shares[:, len(LOCAL_PENALTIES) - 1] = 1
    settings = SharedSettings(penalty=1e-3, shares=shares)
    return SharedAnchor(SharedFit(Series(X, Y), Y.shape[0]).learner(settings))


def _joined(
    learner: SharedLearner, local: Array | None, network: Predictor | None, shares: Array
) -> SharedLearner:
    shares = shares.astype(np.float32)
    if local is not None and shares[:, :-1].any():
        learner = replace(learner, local=np.einsum("pkfh,kp->kfh", local, shares[:, :-1]))
    if network and shares[:, -1].any():
        learner = replace(learner, network=network, network_share=shares[:, -1:].copy())
    return learner


def _shares(parts: Array, error: Array, weights: Array) -> Array:
    """The multiples (k×p), from 0 to 1, of `parts` (n×k×horizon×p) that best explain `error`.

    Each series' own are shrunk toward those of all.
    """
    n, k, horizon, p = parts.shape
    gram, cross, noise = np.empty((k, p, p)), np.empty((k, p)), np.empty(k)
    for j in range(k):
        A, y = parts[:, j].reshape(-1, p).astype(np.float64), error[:, j].ravel()
        gram[j], cross[j], noise[j] = A.T @ A, A.T @ y, y @ y / len(y)
    common = _bounded(np.tensordot(weights, gram, 1), weights @ cross)
    # A window's steps share most of their error, and so do the windows that overlap it.
    pull = noise * horizon * min(horizon, n) / _SHARE_SPREAD**2
    own = zip(gram, cross, pull, strict=True)
    shares = np.array([_bounded(G + c * np.eye(p), b + c * common) for G, b, c in own])
    # A part that the series do not want together, and none wants much, only adds noise and time.
    return shares * ((common > 0.05) | (shares.max(axis=0) > 0.5))


def _bounded(gram: Array, cross: Array) -> Array:
    L = np.linalg.cholesky(gram + (1e-9 * np.trace(gram) or 1) * np.eye(len(gram)))
    return lsq_linear(L.T, np.linalg.solve(L, cross), (0, 1), method="bvls").x


def _views(Y: Matrix, latest: Array) -> Views:
    # scikit-learn takes most of a second to import, which other jobs should not wait for.
    from sklearn.utils.extmath import randomized_svd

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
    earlier = [now[np.maximum(np.arange(len(now)) - delay, 0)] for delay in range(RECENT)]
    neighbours = [
        _nearest(_unit(z), [_unit(z)], N_ALIKE),
        _nearest(_unit(recent), [_unit(recent)], N_MOVING),
        _nearest(surprise, earlier, N_LEADING, either_sign=True),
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


def _nearest(own: Array, others: list[Array], count: int, either_sign: bool = False) -> Array:
    """For each column of `own`, the other series that agree with it most in any view, k×count."""
    k = own.shape[1]
    nearest = np.empty((k, min(count, k - 1)), np.intp)
    for block in blocks(k, k):
        C = np.stack([own[:, block].T @ view for view in others])
        C = (np.abs(C) if either_sign else C).max(axis=0)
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

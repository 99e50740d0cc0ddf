"""One learner for all series, which sees each through its own past and its neighbours'."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix, dense
from core.model.predictors import Predictor

# A value this many spreads from its mean is a fault; the bound keeps single precision finite.
FAR = 1e6
# A network knows nothing of inputs this many spreads out, and would extrapolate wildly.
NETWORK_RANGE = 6.0
# A recent move is measured over this many rows, which evens out the noise of a single one.
RECENT = 3
# The leading components that give a coarse view of all series; all of them give a fine one.
COARSE = 3
# The last so many neighbours are those that best foretell a series' moves, perhaps with a delay.
N_LEADING = 2


@dataclass(frozen=True)
class Views:
    """How a window of rows becomes the features of each series, in units of its `spread`.

    `neighbours` (k×m) are the series most related to each, `components` (r×k) the leading
    principal components, and `traits` (k×t) describe each series' usual values. Without
    `levels`, only changes are used, which suits series that never return to a mean.
    """

    mean: Array
    spread: Array
    neighbours: Array
    components: Array
    traits: Array
    levels: bool = True

    def standard(self, values: Array) -> Array:
        """For any array whose last axis is the series."""
        z = (values - self.mean) / np.where(self.spread > 0, self.spread, 1)
        return np.clip(z, -FAR, FAR).astype(np.float32)

    def window(self, past: Array) -> Array:
        """n×lags×k, standardised. A gap takes the value before it, or after it, or the mean."""
        z = self.standard(past)
        if np.isnan(z).any():
            for side in (z, z[:, ::-1]):
                for lag in range(1, z.shape[1]):
                    np.copyto(side[:, lag], side[:, lag - 1], where=np.isnan(side[:, lag]))
        return np.nan_to_num(z, copy=False)

    def features(self, z: Array, usual: Array | None = None) -> Array:
        """n×k×f, from windows z and the `usual` values at their times and after them.

        `usual` is n×(lags + horizon)×k, standardised.
        """
        lags, last = z.shape[1], z[:, -1]
        recent = last - z[:, max(lags - 1 - RECENT, 0)]
        drift = z[:, -RECENT:].mean(axis=1) - z[:, :RECENT].mean(axis=1)
        columns = [z[:, lag] - last for lag in reversed(range(lags))]
        columns += [roughness(z), drift[:, self.neighbours].sum(axis=2)]
        for values in (last, recent) if self.levels else (recent,):
            columns += [values[:, others] for others in self.neighbours.T]
        for values in (last, recent, drift) if self.levels else (recent, drift):
            columns.append(values.mean(axis=1, keepdims=True))
            columns += [values @ V.T @ V for V in (self.components[:COARSE], self.components)]
        for lag in range(max(lags - RECENT, 0), lags - 1):
            columns += [(z[:, lag] - last)[:, others] for others in self.neighbours.T[-N_LEADING:]]
        if self.levels:
            columns += [last, *self.traits.T]
        if usual is not None:
            then = usual[:, lags - 1]
            columns += [ahead - then for ahead in usual[:, lags:].swapaxes(0, 1)]
            columns += [then - usual[:, max(lags - 2, 0)], then - usual[:, :lags].mean(axis=1)]
            columns += [then] * self.levels
        features = np.empty((len(columns), *last.shape), np.float32)
        for feature, column in zip(features, columns, strict=True):
            feature[:] = column
        return np.ascontiguousarray(features.transpose(1, 2, 0))


def roughness(z: Array) -> Array:
    """The mean size of a step within each window, from n×lags×k to n×k."""
    return np.abs(np.diff(z, axis=1)).sum(axis=1) / max(z.shape[1] - 1, 1)


@dataclass(frozen=True)
class SharedLearner:
    """Predicts each series' change from its last value, for every step at once.

    The features, less `centre` and over `scale`, go through `coef` (f×horizon), which all series
    share. `local` (k×f×horizon) and `network`, times its share (k×1), add to that. `profile`
    maps the calendar's features to each series' usual value, if the learner uses times.
    """

    views: Views
    centre: Array
    scale: Array
    coef: Array
    local: Array | None = None
    network: Predictor | None = None
    network_share: Array | None = None
    profile: Array | None = None

    def __call__(self, past: Array, calendar: Array | None = None) -> Array:
        """From n×lags×k to n×horizon×k. `calendar` is n×(lags + horizon)×c."""
        z = self.views.window(past)
        usual = None if self.profile is None else calendar @ self.profile
        change = self.change((self.views.features(z, usual) - self.centre) / self.scale)
        last = np.where(
            np.isnan(past[:, -1]), z[:, -1] * self.views.spread + self.views.mean, past[:, -1]
        )
        return last[:, None] + change.swapaxes(1, 2) * self.views.spread

    def change(self, F: Array) -> Array:
        """From scaled features, n×k×f, to standardised changes, n×k×horizon."""
        flat = F.reshape(-1, F.shape[2])
        change = (flat @ self.coef).reshape(*F.shape[:2], self.coef.shape[1])
        if self.network:
            added = self.network(np.clip(flat, -NETWORK_RANGE, NETWORK_RANGE))
            change += added.reshape(change.shape) * self.network_share
        if self.local is not None:
            change += (F.swapaxes(0, 1) @ self.local).swapaxes(0, 1)
        return change


@dataclass(frozen=True)
class SharedAnchor:
    """The shared learner's next row, as the anchor of a landmark model."""

    learner: SharedLearner

    def __call__(self, X: Matrix) -> Array:
        """From lagged rows, n×(lags·k), to n×k."""
        k = len(self.learner.views.mean)
        # Blocks keep the features near 16 MB.
        step = max(4_000_000 // (k * len(self.learner.coef)), 1)
        blocks = (dense(X[at : at + step]) for at in range(0, max(X.shape[0], 1), step))
        lags = X.shape[1] // k
        return np.concatenate([self.learner(rows.reshape(-1, lags, k))[:, 0] for rows in blocks])

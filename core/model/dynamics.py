"""A Kalman smoother: outputs as noisy views of a state that follows a vector autoregression."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from core.arrays import Array

# Rows at one time are this many steps apart, which keeps the state's precision finite.
LEAST_STEP = 1 / 64
# Past this many steps, nothing is left of the state.
MOST_STEPS = 2.0**16


@dataclass(frozen=True)
class Dynamics:
    """A row is `loadings` (k×s) times the state, plus independent `noise` (k,) as variances.

    In one step the state is multiplied by `transition`, and gains the covariance `shocks`.
    With nothing known, its covariance is the identity.
    """

    loadings: Array
    noise: Array
    transition: Array
    shocks: Array

    def states(self, Z: Array, steps: Array) -> Iterator[tuple[int, Array, Array, Array]]:
        """From rows Z (n×k, NaN where unknown) and the steps between them (n − 1,), last row first:
        its number, its state's mean and covariance, and its covariance with the next state.

        The states' joint precision is block tridiagonal, so a row takes one inverse.
        """
        n, s = len(Z), len(self.transition)
        link, apart = lru_cache(64)(self._link), [*_rounded(steps).tolist(), np.inf]
        weighted = self.loadings / self.noise[:, None]
        pulls, known = np.nan_to_num(Z) @ weighted, ~np.isnan(Z)
        whole, counts = weighted.T @ self.loadings, known.sum(axis=1)
        changed = np.r_[True, (known[1:] != known[:-1]).any(axis=1)]
        inverses, prior, pull = np.empty((n, s, s)), np.eye(s), np.zeros(s)
        for t in range(n):
            if changed[t]:
                few = 2 * counts[t] < len(weighted)
                some = known[t] == few
                seen = weighted[some].T @ self.loadings[some]
                seen = seen if few else whole - seen
            precision, coupling, back = link(apart[t])
            pulls[t] += pull
            inverse = np.linalg.inv(prior + seen + back)
            inverses[t] = (inverse + inverse.T) / 2
            gain = coupling @ inverses[t]
            prior, pull = precision - gain @ coupling.T, gain @ pulls[t]
        mean, covariance = np.zeros(s), np.zeros((s, s))
        for t in reversed(range(n)):
            gain = inverses[t] @ link(apart[t])[1].T
            cross = gain @ covariance
            mean, covariance = inverses[t] @ pulls[t] + gain @ mean, inverses[t] + cross @ gain.T
            yield t, mean, covariance, cross

    def smooth(self, Z: Array, steps: Array) -> tuple[Array, Array]:
        """Each cell without its noise (n×k), and the variance of that in the unknown cells."""
        means, variance = np.empty((len(Z), len(self.transition))), np.zeros(Z.shape)
        unknown = np.isnan(Z)
        for t, mean, covariance, _ in self.states(Z, steps):
            means[t], W = mean, self.loadings[unknown[t]]
            variance[t, unknown[t]] = np.vecdot(W @ covariance, W)
        return means @ self.loadings.T, np.maximum(variance, 0)

    def _link(self, steps: float) -> tuple[Array, Array, Array]:
        """Q⁻¹, Q⁻¹·A and Aᵀ·Q⁻¹·A, for the transition A and the shocks Q of so many steps."""
        A, Q, eye = self.transition, self.shocks, np.eye(len(self.transition))
        if steps >= MOST_STEPS:
            return eye, 0 * eye, 0 * eye
        whole, part = int(steps), steps % 1
        moved, gained = eye + part * (A - eye), part * Q
        while whole:
            if whole % 2:
                moved, gained = A @ moved, A @ gained @ A.T + Q
            A, Q, whole = A @ A, A @ Q @ A.T + Q, whole // 2
        precision = np.linalg.inv(gained)
        return precision, precision @ moved, moved.T @ precision @ moved


def _rounded(steps: Array) -> Array:
    """To four binary digits, so that jittery times share their matrices."""
    digits, exponent = np.frexp(np.clip(steps, LEAST_STEP, MOST_STEPS))
    return np.asarray(np.ldexp(np.round(digits * 16) / 16, exponent))

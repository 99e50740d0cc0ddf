"""The marginal likelihood of one Gaussian process, and the settings that maximise it.

For d inputs, `settings` holds the logarithms of d lengths, then d bends, and last the logarithm of
the noise, which is a share of the signal's variance.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from core.arrays import Array
from core.learners import cholesky
from core.model.processes import bent, distances

# For inputs between −1 and 1. The least noise keeps a Cholesky factor clear of rounding.
_LENGTHS, _BENDS, _NOISES = (1e-2, 1e4), (-4.0, 4.0), (1e-9, 1e2)
_FIRST_LENGTH, _FIRST_NOISE = 1.7, 1e-2
# The deviations of weak priors: of the lengths' logarithms about their mean, and of the bends about
# 0. Without them, a few dozen rows are explained by whichever inputs happen to suit them.
_LENGTH_SPREAD, _BEND_SPREAD = 1.5, 0.9
# The search ends once so many steps together gain less than this in the log likelihood.
_PATIENCE, _LEAST_GAIN, _MOST_STEPS = 3, 0.5, 100


def first_settings(d: int) -> Array:
    return np.r_[np.full(d, np.log(_FIRST_LENGTH * np.sqrt(d))), np.zeros(d), np.log(_FIRST_NOISE)]


def unpacked(settings: Array) -> tuple[Array, Array, Array]:
    """The lengths, the bends and the noise; of one process, or of one in each row."""
    d = settings.shape[-1] // 2
    return np.exp(settings[..., :d]), settings[..., d:-1], np.exp(settings[..., -1])


def deviance(settings: Array, U: Array, y: Array) -> tuple[float, Array]:
    """Minus the log likelihood of y (n,) at U (n×d), less a constant; and its gradient.

    The kernel is Matérn 5/2 and the mean is 0. The signal's variance takes its likeliest value.
    """
    n, (lengths, bends, noise) = len(y), unpacked(settings)
    Z = bent(U, bends) / lengths
    r = distances(Z, Z)
    decay = np.exp(-r)
    slope = (1 + r) * decay
    r *= r
    r *= decay
    r /= 3
    K = np.add(r, slope, out=r)
    K.flat[:: n + 1] = 1 + noise
    if not cholesky.factorise(K):
        return 1e10, np.zeros(len(settings))
    weights = cholesky.solve(K, y)
    signal = float(y @ weights) / n
    value = n / 2 * np.log(signal) + np.log(K.diagonal()).sum()
    # LAPACK gives one triangle of K⁻¹. W + Wᵀ is K⁻¹ − wwᵀ/signal off the diagonal, and the
    # diagonal does not depend on Z.
    cholesky.invert_product(W := K)
    by_noise = noise * (W.trace() - weights @ weights / signal) / 2
    W -= np.outer(weights, weights / (2 * signal))
    W *= slope
    by_Z = 5 / 3 * (W @ Z + W.T @ Z - (W.sum(axis=0) + W.sum(axis=1))[:, None] * Z)
    by_bend = (by_Z * _bending(U, bends)).sum(axis=0) / lengths
    return float(value), np.concatenate([-(by_Z * Z).sum(axis=0), by_bend, [by_noise]])


def _bending(U: Array, bends: Array) -> Array:
    """The derivative of `bent` by the bends, whose exact form cancels near 0."""
    flat = np.abs(bends) < 1e-6
    bends = np.where(flat, 1, bends)
    rise = np.expm1(bends * U)
    return np.where(flat, U * U / 2, (U * (rise + 1) - rise / bends) / bends)


def likeliest(U: Array, y: Array, start: Array) -> tuple[Array, float]:
    """The best settings near `start`, and their deviance with the priors' part."""
    d, values = U.shape[1], list[float]()

    def penalised(settings: Array) -> tuple[float, Array]:
        value, gradient = deviance(settings, U, y)
        apart = (settings[:d] - settings[:d].mean()) / _LENGTH_SPREAD
        bends = settings[d:-1] / _BEND_SPREAD
        gradient[:d] += apart / _LENGTH_SPREAD
        gradient[d:-1] += bends / _BEND_SPREAD
        return value + (apart @ apart + bends @ bends) / 2, gradient

    # scipy goes by the argument's name.
    def stop_on_the_flat(intermediate_result: Any) -> None:
        values.append(intermediate_result.fun)
        if len(values) > _PATIENCE and values[-1 - _PATIENCE] - values[-1] < _LEAST_GAIN:
            raise StopIteration

    found = minimize(
        penalised,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[np.log(_LENGTHS)] * d + [_BENDS] * d + [np.log(_NOISES)],
        callback=stop_on_the_flat,
        options={"maxiter": _MOST_STEPS},
    )
    return found.x, float(found.fun)

"""Fitting a `Smoother`: its dynamics by EM, and the rest on runs that are hidden from it."""

from dataclasses import replace

import numpy as np

from core.arrays import Array, known_moments
from core.model.dynamics import Dynamics
from core.model.scale import Scale
from core.model.smoother import Neighbours, Smoother, in_windows
from core.outputs.intervals import Intervals
from core.selection.missing import fit_completion

MIN_ROWS = 40
MAX_STATE = 256
# Rows × state³ for one pass, past which the state is cut down, though not below the second number.
_STATE_WORK, _AMPLE_STATE = 6e9, 128
# The share of the rows that may become components. A wide table has more to say than it has rows.
_STATE_SHARE = 0.9
# Rounds of EM, and the rows × state³ that they may take together: a few seconds.
ROUNDS, _MAX_WORK = 2, 1e9
# The latest cells that are learnt from, and the rows that the trial of hidden runs learns from.
_MAX_CELLS, _MAX_ROWS, _TRIAL_ROWS = 4_000_000, 10_000, 2500
_HELD_SHARE = 0.25
_PERSISTENCES = (0.5, 0.8, 0.9, 0.97, 0.995)
# The share of cells that are hidden to try a fill-in, and the longest run of them.
_HIDDEN_SHARE, _LONGEST_RUN = 0.1, 24
# The pull of the transition toward each component's own past, in rows for each component.
_RIDGE = 2.0
_LEAST_NOISE = 1e-6
# Some of a departure is always new, or an interval next to a reading would have no width.
_MOST_SHARE = 0.95


def plain_scale(Y: Array) -> Scale:
    mean, variance = known_moments(Y)
    spread = np.sqrt(variance) * (np.fmax.reduce(Y) > np.fmin.reduce(Y))
    return Scale(np.zeros(len(mean), bool), 0 * mean, mean, spread)


def fit_smoother(
    Y: Array, times: Array, scale: Scale, max_state: int = MAX_STATE
) -> Smoother | None:
    """From rows (n×k) at ascending `times` (n,). None if too few rows follow each other."""
    most = min(max(_MAX_CELLS // Y.shape[1], 400), _MAX_ROWS)
    Z, steps = scale.standard(Y[-most:]), np.diff(times[-most:])
    if np.count_nonzero(steps) < MIN_ROWS:
        return None
    step = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    steps = steps / step
    cut = len(Z) - min(int(_HELD_SHARE * len(Z)), _TRIAL_ROWS)
    first = max(cut - _TRIAL_ROWS, 0)
    trial = _fit_dynamics(Z[first:cut], steps[first : cut - 1], max_state)
    held, steps_held = Z[cut:], steps[cut:]
    hidden = hidden_runs(np.isnan(held))
    if trial is None or not hidden.any() or not (final := _fit_dynamics(Z, steps, max_state)):
        return None
    shown = np.where(hidden, np.nan, held)
    common, variance = in_windows(trial, shown, steps_held)
    neighbours, missed = Neighbours(shown - common, steps_held), (held - common)[hidden]
    found = []
    for persistence in _PERSISTENCES:
        own, explained = (each[hidden] for each in neighbours.bridge(persistence))
        share = float(np.clip(own @ missed / max(own @ own, 1e-300), 0, _MOST_SHARE))
        left = (variance + trial.noise)[hidden]
        left -= np.broadcast_to(trial.noise, held.shape)[hidden] * share**2 * explained
        errors = missed - share * own
        found.append((errors @ errors, share, persistence, errors / np.sqrt(left)))
    _, share, persistence, ratios = min(found, key=lambda each: each[0])
    widths = Intervals.fit(ratios[:, None])
    return Smoother(scale, final, step, float(times[-1]), share, persistence, widths)


def hidden_runs(gaps: Array) -> Array:
    """Known cells to hide, given the `gaps` (n×k): runs at random, and the table's own gaps at
    another time, since real sensors often fail together.
    """
    (n, k), rng = gaps.shape, np.random.default_rng(0)
    hidden = np.roll(gaps, n // 2, axis=0) & ~gaps
    hidden &= rng.random(n // _LONGEST_RUN + 1).repeat(_LONGEST_RUN)[:n, None] < (
        2 * _HIDDEN_SHARE * (~gaps).sum() / max(hidden.sum(), 1)
    )
    longest = int(np.clip(n // 5, 1, _LONGEST_RUN))
    wanted = max(_HIDDEN_SHARE * (~gaps).sum() - hidden.sum(), _HIDDEN_SHARE * (~gaps).sum() / 4)
    lengths = np.geomspace(1, longest, 8).round().astype(int)
    for length in rng.choice(lengths, int(wanted / lengths.mean()) + 1):
        start = rng.integers(n - length + 1)
        hidden[start : start + length, rng.integers(k)] = True
    return np.asarray(hidden & ~gaps)


def _fit_dynamics(Z: Array, steps: Array, max_state: int) -> Dynamics | None:
    """The state is the leading principal components, each of unit variance."""
    n, k = Z.shape
    used = np.asarray(~np.isnan(Z).all(axis=1))
    pairs = np.flatnonzero((np.abs(steps - 1) < 0.5) & used[1:] & used[:-1])
    if len(pairs) < MIN_ROWS // 4:
        return None
    filled = completed(Z)
    affordable = max(int((_STATE_WORK / n) ** (1 / 3)), _AMPLE_STATE)
    share = _STATE_SHARE if k > n else 1 / 3
    loadings, scores = components(filled, min(max_state, affordable, int(share * len(pairs))))
    if not (s := loadings.shape[1]):
        return None
    before, after = scores[pairs], scores[pairs + 1]
    A, Q = _autoregression(before.T @ before, after.T @ before, after.T @ after, len(pairs))
    known = ~np.isnan(Z)
    counts = np.maximum(known.sum(axis=0), 1)
    # Components fit their own rows too well, by the share of the rows that they use up.
    rest = np.square((filled - scores @ loadings.T) * known).sum(axis=0) / counts / (1 - s / n) ** 2
    # Where the state holds every output, noise is a part of what no other output or row foretells.
    rounds = min(ROUNDS, int(_MAX_WORK / (n * s * s * k)))
    noise = rest + _LEAST_NOISE
    if s == np.count_nonzero(known.any(axis=0)):
        surprise = loadings @ Q @ loadings.T + np.diag(noise)
        noise = noise + 0.3 / np.diag(np.linalg.inv(surprise))
    dynamics = Dynamics(loadings, noise, A, Q)
    for _ in range(rounds):
        dynamics = _improved(dynamics, Z, steps, pairs, rest + _LEAST_NOISE)
    return dynamics


def completed(Z: Array) -> Array:
    """Standardised rows (n×k) with their unknown cells filled in by row."""
    gaps = np.isnan(Z)
    # An output that never varied is unknown throughout, and nothing can be learnt of it.
    if (gaps == gaps.all(axis=0)).all():
        return np.nan_to_num(Z)
    return np.nan_to_num(fit_completion(Z, known_moments(Z)[0])(Z))


def components(Z: Array, most: int) -> tuple[Array, Array]:
    """Loadings (k×s), and scores (n×s) of unit variance."""
    n, k = Z.shape
    values, vectors = np.linalg.eigh((Z.T @ Z if k <= n else Z @ Z.T) / n)
    kept = np.flatnonzero(values > 1e-9)[-most:]
    scores = Z @ vectors[:, kept] / np.sqrt(values[kept]) if k <= n else vectors[:, kept] * n**0.5
    return Z.T @ scores / n, scores


def _autoregression(before: Array, cross: Array, after: Array, n: int) -> tuple[Array, Array]:
    """The transition and the shocks, from sums of products over n pairs of states."""
    s = len(before)
    own, ridge = np.diag(np.diag(cross) / np.maximum(np.diag(before), 1e-12)), _RIDGE * s
    A = np.linalg.solve(before + ridge * np.eye(s), (cross + ridge * own).T).T
    A /= max(np.abs(np.linalg.eigvals(A)).max() / 0.9995, 1)
    Q = (after - A @ cross.T - cross @ A.T + A @ before @ A.T) / n
    doubt = s / (n + s)
    return A, (1 - doubt) * (Q + Q.T) / 2 + np.diag(2 * doubt * np.diag(Q) + 1e-7)


def _improved(dynamics: Dynamics, Z: Array, steps: Array, pairs: Array, least: Array) -> Dynamics:
    """One round of EM. `least` (k,) bounds the noise."""
    W, known = dynamics.loadings, ~np.isnan(Z)
    s, starts, ends = W.shape[1], set(pairs.tolist()), set((pairs + 1).tolist())
    means, doubt = np.empty((len(Z), s)), np.empty(Z.shape)
    before, cross, after = np.zeros((3, s, s))
    for t, mean, covariance, with_next in dynamics.states(Z, steps):
        means[t], doubt[t] = mean, np.vecdot(W @ covariance, W)
        if t in starts:
            before += covariance
            cross += with_next.T
        if t in ends:
            after += covariance
    a, b = means[pairs], means[pairs + 1]
    A, Q = _autoregression(before + a.T @ a, cross + b.T @ a, after + b.T @ b, len(pairs))
    squares = np.where(known, np.square(Z - means @ W.T) + doubt, 0).sum(axis=0)
    noise = np.maximum(squares / np.maximum(known.sum(axis=0), 1), least)
    return replace(dynamics, noise=noise, transition=A, shocks=Q)

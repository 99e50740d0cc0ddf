"""A Gaussian process for each output, with a length and a bend for each input, and a noise term."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from core.arrays import Array, Matrix, dense
from core.data.splitter import N_FOLDS, Split
from core.learners import cholesky
from core.learners.likelihood import first_settings, likeliest, unpacked
from core.learners.protocol import Inputs
from core.model.processes import Box, Covariances, Processes, Variances, bent, matern, rescaled
from core.parallel import Arguments, spread_out

# A factorisation costs the cube of the rows. Weights take one, of up to so many rows; the settings
# take some fifty, and so get fewer.
MAX_ROWS, _SETTLING_ROWS = 3000, 400
# Variances need rows² numbers for each process: so many rows at most, and 64 MB for all together.
_VARIANCE_ROWS, _VARIANCE_CELLS = 300, 8_000_000
# With so many rows for each setting, the settings fit their own rows little better than new ones.
_AMPLE_ROWS = 25
# Up to so many rows, settings that have seen a row would lead a fold's search to where it is right.
_FEW_ROWS = 100
# An output that varies by less than this share of its mean is too far from 0 for a log to bend.
_LEAST_VARIATION = 0.1
# Fewer values than this tell nothing of lengths.
_LEAST_VALUES = 4


@dataclass(frozen=True)
class Settled:
    """One process's settings (see `core.learners.likelihood`), and the power of its output."""

    settings: Array
    power: float


class GaussianProcesses:
    """The likelihood sets each process's noise, so it takes no penalty."""

    factorised = False

    def __init__(self, inputs: Inputs) -> None:
        X = dense(inputs.X).astype(np.float64)
        self._box, self._splitter = Box.around(X), inputs.splitter
        self._U = self._box(X)
        # Whatever needs fewer rows takes the first in this order.
        self._order = np.random.default_rng(inputs.seed).permutation(len(X))

    def fit(self, Y: Matrix, alpha: float) -> Processes:
        Y = dense(Y)
        return self.processes(Y, self.settle(Y))

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[Processes, Array]:
        Y = dense(Y)
        settled = self.settle(Y)
        return self.processes(Y, settled), self.out_of_fold(Y, settled)[0]

    def settle(self, Y: Array, like: list[Settled | None] | None = None) -> list[Settled]:
        """For each column of Y (n×s, NaN where unknown), starting from those of a `like` one."""
        U, pairs = self._U[self._order], zip(Y[self._order].T, like or repeat(None), strict=False)
        return _on_all_cores(_settle, ((U, y, other) for y, other in pairs))

    def processes(self, Y: Array, settled: list[Settled]) -> Processes:
        rows = self._order[:MAX_ROWS]
        return _processes(self._box, self._U[rows], Y[rows], settled, _on_all_cores)

    def variances(self, Y: Array, settled: list[Settled]) -> Variances:
        rows = self._order[: min(_VARIANCE_ROWS, int(np.sqrt(_VARIANCE_CELLS / len(settled))))]
        return _variances(self._box, self._U[rows], Y[rows], settled)

    def out_of_fold(self, Y: Array, settled: list[Settled]) -> tuple[Array, Array]:
        """Every row's means and variances (both n×s), from processes that did not see it."""
        splits = self._splitter.folds(N_FOLDS)
        back = np.argsort(np.concatenate([held for _, held in splits]))
        means, variances = self.held_out(Y, settled, splits)
        return means[back], variances[back]

    def held_out(
        self, Y: Array, settled: list[Settled], splits: list[Split], anew: bool = True
    ) -> tuple[Array, Array]:
        """The same for each split's held rows in turn. Without `anew`, every fold keeps the
        settings, which is quicker and flatters the processes.
        """
        order, U = self._order, self._U
        shuffled = [(order[np.isin(order, fitted)], held) for fitted, held in splits]
        pairs = zip(Y.T, settled, strict=True)
        found = _on_all_cores(_held_out, ((U, y, each, shuffled, anew) for y, each in pairs))
        means, variances = np.stack(found, axis=-1)
        return means, variances


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_all_cores(task: Callable[..., Any], arguments: Iterable[Arguments]) -> list[Any]:
    """A process to a core: its matrices are too small for BLAS's own threads to pay."""
    with _thread_pools().limit(limits=1):
        return spread_out(task, arguments)


def _in_turn(task: Callable[..., Any], arguments: Iterable[Arguments]) -> list[Any]:
    return [task(*each) for each in arguments]


def _settle(U: Array, y: Array, like: Settled | None) -> Settled:
    """On the likeliest scale. The root lies between the others, so if it loses to the logarithm,
    the plain values would too.
    """
    known = y[~np.isnan(y)]
    curved = len(known) and known.min() > 0 and known.std() > _LEAST_VARIATION * known.mean()
    best, least = Settled(first_settings(U.shape[1]), 1.0), np.inf
    if like and len(like.settings) == len(best.settings):
        best = Settled(like.settings, 1.0)
    for power in (0.0, 0.5, 1.0) if curved else (1.0,):
        settings, value = _search(U, y, best.settings, power)
        if value >= least:
            break
        best, least = Settled(settings, power), value
    return best


def _search(U: Array, y: Array, start: Array, power: float) -> tuple[Array, float]:
    """The likeliest settings, and the deviance of y itself, by which scales can be compared."""
    rows = np.flatnonzero(~np.isnan(y))[:_SETTLING_ROWS]
    # An exact copy of a row is best explained by short lengths, which explain nothing else.
    rows = rows[np.sort(np.unique(np.c_[U[rows], y[rows]], axis=0, return_index=True)[1])]
    values = rescaled(y[rows], power)
    if len(rows) < _LEAST_VALUES or not np.ptp(values):
        return start, np.inf
    settings, value = likeliest(U[rows], (values - values.mean()) / values.std(), start)
    stretch = 0 if power == 1 else (np.log(power or 1) + (power - 1) * np.log(y[rows])).sum()
    return settings, value + len(rows) * np.log(values.std()) - stretch


def _factor(U: Array, settings: Array) -> Array:
    """The lower Cholesky factor of the kernel with its noise, raised if rounding needs that."""
    lengths, bends, noise = unpacked(settings)
    Z = bent(U, bends) / lengths
    while True:
        K = matern(Z, Z)
        K.flat[:: len(K) + 1] = 1 + noise
        if cholesky.factorise(K):
            return K
        noise = 10 * noise


def _conditioned(U: Array, y: Array, settled: Settled) -> tuple[Array, float, float, float]:
    """A weight for each row, and the mean, the noise's variance and the largest value."""
    known, weights = ~np.isnan(y), np.zeros(len(y))
    values = rescaled(y[known], settled.power)
    if not len(values):
        return weights, 0.0, 0.0, 0.0
    centred = values - values.mean()
    weights[known] = cholesky.solve(_factor(U[known], settled.settings), centred)
    noise = unpacked(settled.settings)[2] * (centred @ weights[known]) / len(values)
    return weights, values.mean(), noise, values.max()


def _covariances(box: Box, U: Array, settled: list[Settled]) -> Covariances:
    lengths, bends, _ = unpacked(np.array([each.settings for each in settled]))
    return Covariances(box, U, lengths, bends)


def _processes(
    box: Box, U: Array, Y: Array, settled: list[Settled], run: Callable[..., list[Any]]
) -> Processes:
    found = run(_conditioned, ((U, y, each) for y, each in zip(Y.T, settled, strict=True)))
    weights, mean, noise, top = map(np.array, zip(*found, strict=True))
    powers = np.array([each.power for each in settled])
    # A trend may well go on to a few times the largest value.
    return Processes(_covariances(box, U, settled), weights, mean, noise, powers, top + 1)


def _variances(box: Box, U: Array, Y: Array, settled: list[Settled]) -> Variances:
    roots = np.zeros((len(settled), len(U), len(U)))
    signal, noise, least = np.zeros((3, len(settled)))
    for i, (y, each) in enumerate(zip(Y.T, settled, strict=True)):
        if not len(known := np.flatnonzero(~np.isnan(y))):
            continue
        cholesky.invert(root := _factor(U[known], each.settings))
        roots[i][np.ix_(known, known)] = root
        values = rescaled(y[known], each.power)
        signal[i] = np.mean((root @ (values - values.mean())) ** 2)
        noise[i], least[i] = signal[i] * unpacked(each.settings)[2], y[known].min()
    powers = np.array([each.power for each in settled])
    return Variances(_covariances(box, U, settled), roots, signal, noise, powers, least)


def _held_out(U: Array, y: Array, settled: Settled, splits: list[Split], anew: bool) -> Array:
    """2×rows: the means and the variances."""
    n, d = np.count_nonzero(~np.isnan(y)), U.shape[1]
    box, found = Box(np.zeros(d), np.ones(d)), []
    for fitted, held in splits:
        own, rows, few = settled, fitted[:MAX_ROWS], fitted[:_VARIANCE_ROWS]
        if anew and n < _AMPLE_ROWS * len(settled.settings):
            start = first_settings(d) if n <= _FEW_ROWS else settled.settings
            own = Settled(_search(U[fitted], y[fitted], start, own.power)[0], own.power)
        means = _processes(box, U[rows], y[rows, None], [own], _in_turn)(U[held])
        found.append(np.c_[means, _variances(box, U[few], y[few, None], [own])(U[held], means)])
    return np.concatenate(found).T

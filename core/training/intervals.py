"""Fitting what `known` outputs and intervals need, from errors on rows that were held out."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.splitter import N_FOLDS, Splitter
from core.model.errors import Errors
from core.outputs.intervals import Intervals
from core.outputs.kinds import OutputKind
from core.selection import Covariance
from core.training.filling import fit_filler

# Quantiles need no more errors than these: 160 MB, and for a fill-in, so many rows of each fold.
_MOST_CELLS = 20_000_000
_ROWS_OF_A_FOLD = 500
# Sets of known outputs other than the landmarks need a whole filler for each fold, so they get
# only as many folds as give this many rows, each of which tries a few sets.
_ROWS_FOR_OTHERS = 60
_SETS, _SETS_FOR_A_ROW = 12, 3
# Below this, a fold's filler would say little about the one that is fitted on all rows.
_LEAST_ROWS = 20


def fit_errors(
    M: Matrix,
    guess: Array | float,
    splitter: Splitter,
    covariance: Covariance,
    landmarks: Array,
    kind: OutputKind,
) -> Errors:
    """Of guessing `guess` for the rows of M (n×k), whose splitter and covariance are given."""
    filler = fit_filler(M, covariance, landmarks, splitter)
    if "intervals" not in kind.includes:
        return Errors(filler, None)
    n, k = M.shape
    intervals = Intervals.fit(dense(M[:: -(-n * k // _MOST_CELLS)]) - guess)
    if n < _LEAST_ROWS or k == 1:
        return Errors(filler, intervals)
    others = Intervals.fit(np.concatenate(list(_errors_from_others(M, splitter, landmarks))))
    return Errors(filler, intervals, intervals_from_landmarks(M, splitter, landmarks), others)


def intervals_from_landmarks(M: Matrix, splitter: Splitter, landmarks: Array) -> Intervals:
    """From the errors of filling in each fold of M (n×k) from its landmarks, by the other folds."""
    known, errors = np.isin(np.arange(M.shape[1]), landmarks), []
    for part, own, rows in _folds(M, splitter):
        covariance = Covariance(part)
        filler = fit_filler(part, covariance, landmarks, own, only_landmarks=True)
        centred = rows - covariance.mean
        errors.append(centred - filler.fill(np.where(known, centred, np.nan))[0])
    return Intervals.fit(np.concatenate(errors))


def _errors_from_others(M: Matrix, splitter: Splitter, landmarks: Array) -> Iterator[Array]:
    """Errors from random sets of known outputs, over the share of the spread that each leaves."""
    k, rng, n_rows = M.shape[1], np.random.default_rng(splitter.seed), 0
    sizes = np.geomspace(1, min(k / 2, max(4 * len(landmarks), 16)), _SETS).round()
    for part, own, rows in _folds(M, splitter):
        covariance = Covariance(part)
        filler = fit_filler(part, covariance, landmarks, own)
        sets, centred = (
            np.array([rng.permutation(k) < size for size in sizes]),
            rows - covariance.mean,
        )
        for _ in range(_SETS_FOR_A_ROW):
            known = sets[rng.integers(_SETS, size=len(rows))]
            shift, left = filler.fill(np.where(known, centred, np.nan), with_ratio=True)
            yield np.where(known, np.nan, centred - shift) / np.maximum(left, 1e-6)
        if (n_rows := n_rows + len(rows)) >= _ROWS_FOR_OTHERS:
            return


def _folds(M: Matrix, splitter: Splitter) -> Iterator[tuple[Matrix, Splitter, Array]]:
    """The fitted rows, their splitter, and some of the held rows; the latest block first."""
    most = min(_ROWS_OF_A_FOLD, max(_MOST_CELLS // (N_FOLDS * M.shape[1]), 40))
    for fitted, held in reversed(splitter.folds(N_FOLDS)):
        yield M[fitted], splitter.take(fitted), dense(M[held[:: -(-len(held) // most)]])

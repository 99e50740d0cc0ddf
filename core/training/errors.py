"""Fitting what `known` outputs and intervals need, from errors on rows that were held out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.splitter import N_FOLDS, Splitter
from core.model.associations import Associations
from core.model.errors import Errors, Filling
from core.model.pipeline import Pipeline
from core.outputs.intervals import Intervals
from core.outputs.kinds import OutputKind
from core.selection import Covariance
from core.training.data import TrainingData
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


class _Pending(Errors):
    """Errors whose parts are fitted when first asked for. A trial needs few of them, and an
    estimator none.
    """

    def settled(self) -> Errors:
        return Errors(self.filler, self.intervals, self.from_landmarks, self.from_others)


def settled(pipeline: Pipeline) -> Pipeline:
    """With every part of its errors fitted, and no hold on the training rows."""
    with_inputs, without_inputs = (
        each.settled() if isinstance(each, _Pending) else each
        for each in (pipeline.with_inputs, pipeline.without_inputs)
    )
    return replace(pipeline, with_inputs=with_inputs, without_inputs=without_inputs)


class PendingAssociations(_Pending):
    """Of labels Y (CSR, n×k) that are too many for a matrix of correlations."""

    intervals = None

    def __init__(self, Y: Matrix) -> None:
        self._Y = Y

    @cached_property
    def filler(self) -> Filling:
        return Associations.of(self._Y)


class PendingErrors(_Pending):
    """Of guessing `guess` for the rows (n×k) that `rows` gives, whose splitter is given.

    `curved` may add to the linear filler.
    """

    def __init__(
        self,
        rows: Callable[[], Matrix],
        guess: Array | float,
        splitter: Splitter,
        landmarks: Array,
        kind: OutputKind,
        covariance: Covariance | None = None,
        curved: Callable[[Filling], Filling] = lambda linear: linear,
    ) -> None:
        self._rows, self._guess, self._splitter = cache(rows), guess, splitter
        self._landmarks, self._covariance, self._curved = landmarks, covariance, curved
        self._has_intervals = kind.continuous

    @classmethod
    def of_mean(cls, data: TrainingData, landmarks: Array, *more: Any) -> Self:
        return cls(lambda: data.Y, data.mean, data.splitter, landmarks, data.kind, *more)

    @cached_property
    def filler(self) -> Filling:
        covariance = self._covariance or Covariance(self._rows())
        return self._curved(fit_filler(self._rows(), covariance, self._landmarks, self._splitter))

    @cached_property
    def intervals(self) -> Intervals | None:
        if not self._has_intervals:
            return None
        n, k = self._rows().shape
        return Intervals.fit(dense(self._rows()[:: -(-n * k // _MOST_CELLS)]) - self._guess)

    @cached_property
    def from_landmarks(self) -> Intervals | None:
        return self._of_filling(_errors_from_landmarks)

    @cached_property
    def from_others(self) -> Intervals | None:
        return self._of_filling(_errors_from_others)

    def _of_filling(self, errors: Callable[..., Iterator[Array]]) -> Intervals | None:
        if not self._has_intervals or self._splitter.n_rows < _LEAST_ROWS:
            return None
        if self._rows().shape[1] == 1:
            return None
        found = errors(self._rows(), self._splitter, self._landmarks)
        return Intervals.fit(np.concatenate(list(found)))


def _errors_from_landmarks(M: Matrix, splitter: Splitter, landmarks: Array) -> Iterator[Array]:
    """Of filling in each fold of M (n×k) from its landmarks, by the other folds."""
    known = np.isin(np.arange(M.shape[1]), landmarks)
    for part, own, rows in _folds(M, splitter):
        covariance = Covariance(part)
        filler = fit_filler(part, covariance, landmarks, own, only_landmarks=True)
        centred = rows - covariance.mean
        yield centred - filler.fill(np.where(known, centred, np.nan))[0]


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

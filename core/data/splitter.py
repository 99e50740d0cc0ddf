"""Which rows fit, which choose, and which judge."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix

# Each fold's fit sees four fifths of the rows, so what suits it also suits all of them.
N_FOLDS = 5
# From here on, a fit on two thirds of the rows scores much as one on four fifths does.
_AMPLE_ROWS = 4000
# Two rows for each fold.
MIN_ROWS_TO_TUNE = 10
# Below this, the report would rest on fewer than five rows.
MIN_ROWS_TO_REPORT = 30
# The report's rows are lost to tuning, though not to the final fit.
REPORT_SHARE = 0.15
# Held-out rows are scored against every output at once, so their number is bounded.
MAX_HELD_ROWS = 5000
MAX_HELD_CELLS = 20_000_000
# Neighbours in time vouch for each other, so they are left out together, in this many blocks.
_TIME_BLOCKS = 10
# Of the earlier rows, so that later rows of their groups can be judged. The fit needs the rest.
_MOST_GIVEN_UP = 0.3

# The rows to fit on, and the rows to score.
Split = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Splitter:
    """Makes every split of `n_rows` rows. `ordered` rows are in time order.

    Rows with the same number in `groups` (n,) stay on one side of a split. So do ordered rows with
    the same value in `times` (n,), which ascends. Where all rows are one group or one time, there
    is no such split, and rows are split singly.
    """

    n_rows: int
    seed: int = 0
    ordered: bool = False
    groups: Array | None = None
    times: Array | None = None
    most_folds: int = N_FOLDS

    def take(self, rows: Array) -> Self:
        """The splitter of these rows, numbered from 0."""
        groups, times = (None if each is None else each[rows] for each in (self.groups, self.times))
        return replace(self, n_rows=len(rows), groups=groups, times=times)

    def with_fewer_folds(self) -> Self:
        """Where rows are ample, a learner needs no more `folds` for its out-of-fold scores."""
        return replace(self, most_folds=3) if self.n_rows >= _AMPLE_ROWS else self

    @property
    def can_leave_one_out(self) -> bool:
        """Whether a fit on all other `units` is a fair judge of each."""
        return self.n_rows > 1

    @cached_property
    def units(self) -> Array:
        """(n,), numbered from 0: the least sets of rows that a fit on all the others can judge."""
        if self.times is not None:
            return self._fold_numbers(_TIME_BLOCKS)
        return self._groups

    def report(self, n_outputs: int, least: int = 1) -> Split:
        """Rows that may choose, and rows kept for the report: the latest, if rows are ordered."""
        share = max(REPORT_SHARE, least / self.n_rows)
        return self.hold_out(max(_most_rows(n_outputs), least), share)

    def hold_out_keeping(self, labels: Matrix, most: int) -> Split:
        """`hold_out`, but unless time forbids it, each of the labels (n×k) keeps a row to fit."""
        fitted, held = self.hold_out(most)
        on, units = sparse.csr_array(labels == 1, dtype=np.float32), self.units[held]
        needed = np.isin(units, units[on[held] @ (on[fitted].sum(axis=0) == 0) > 0])
        if self.ordered or 2 * needed.sum() > len(held):
            return fitted, held
        return np.union1d(fitted, held[needed]), held[~needed]

    def hold_out(self, most: int, share: float = REPORT_SHARE) -> Split:
        """One split that holds out this share of the rows, or `most` if that is fewer."""
        n = self.n_rows
        if n == 1:
            return self.folds(1)[0]
        size = min(max(round(share * n), 1), most)
        if self.ordered:
            return self._before_and_from(n - size, n)
        order = self._shuffled(1)
        start = _nearest(_starts(self._groups[order]), n - size)
        return np.sort(order[:start]), np.sort(order[start:][:most])

    def validation(self, n_outputs: int, rows: int = 2000) -> list[Split]:
        """As many of five folds as it takes to hold out `rows` rows, so large data gets one.

        Rows in time order are judged on up to three blocks at the end, each fitted on its past.
        """
        n, most = self.n_rows, _most_rows(n_outputs)
        if n == 1:
            return self.folds(1)
        if self.ordered:
            size = min(max(n // 8, 1), most)
            count = min(-(-min(rows, most) // size), 3, n - 1)
            starts = sorted({_nearest(self._moments, n - size * (i + 1)) for i in range(count)})
            return [self._before_and_from(*span) for span in pairwise([*starts, n])]
        order = self._shuffled(2)
        sizes = [len(fold) for fold in np.array_split(order, min(N_FOLDS, n))]
        starts_of_groups = _starts(self._groups[order])
        folds = np.split(
            order, sorted({_nearest(starts_of_groups, at) for at in np.cumsum(sizes)[:-1]})
        )
        count = -(-min(rows, most) // min(sizes[0], most))
        return [(np.setdiff1d(order, fold), np.sort(fold[:most])) for fold in folds[:count]]

    def folds(self, n_folds: int) -> list[Split]:
        """Splits that score every row once, so ordered rows are scored in blocks by the rest.

        A lone row has to score itself.
        """
        if self.n_rows == 1:
            return [(np.arange(1), np.arange(1))]
        fold = self._fold_numbers(min(n_folds, self.most_folds))
        return [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in np.unique(fold)]

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """At most `size` rows, ascending: the latest, if rows are ordered."""
        if self.ordered:
            return np.arange(self.n_rows)[-size:]
        return np.sort(rng.permutation(self.n_rows)[:size])

    @cached_property
    def _groups(self) -> Array:
        """Each row's group, numbered from 0 without gaps."""
        if self.groups is None or np.ptp(self.groups) == 0:
            return np.arange(self.n_rows)
        return np.unique(self.groups, return_inverse=True)[1]

    @cached_property
    def _moments(self) -> Array:
        """The rows, past the first, at which a later time begins."""
        starts = _starts(self.times) if self.times is not None else ()
        return np.asarray(starts) if len(starts) else np.arange(1, self.n_rows)

    def _shuffled(self, purpose: int) -> Array:
        """The rows in random order, but for each group's rows being side by side."""
        order = np.random.default_rng([self.seed, purpose]).permutation(self._groups.max() + 1)
        return np.argsort(np.argsort(order)[self._groups], kind="stable")

    def _fold_numbers(self, n_folds: int) -> Array:
        n, groups = self.n_rows, self._groups
        if self.ordered:
            cuts = {_nearest(self._moments, n * f // n_folds) for f in range(1, n_folds)}
            block = np.searchsorted(sorted(cuts), np.arange(n), side="right")
            # A group goes with its first row, unless that leaves a block nothing to be fitted on.
            fold = block[np.unique(groups, return_index=True)[1]][groups]
            if np.bincount(fold).max() <= n / 2 or groups.max() == n - 1:
                return np.unique(fold, return_inverse=True)[1]
        return (np.random.default_rng(self.seed).permutation(groups.max() + 1) % n_folds)[groups]

    def _before_and_from(self, start: int, stop: int) -> Split:
        """The rows before about `start`, and those from there up to `stop`.

        A group on both sides gives up its rows on one. Those that lose least give up the earlier
        ones, until that has cost a share of them; the others give up the later ones.
        """
        start, groups = _nearest(self._moments, start), self._groups
        early, late = np.arange(start), np.arange(start, stop)
        before, after = (np.bincount(groups[rows], minlength=self.n_rows) for rows in (early, late))
        judged = np.flatnonzero(after)
        judged = judged[np.argsort(before[judged] / after[judged], kind="stable")]
        judged = judged[: max(np.sum(before[judged].cumsum() <= _MOST_GIVEN_UP * start), 1)]
        apart = early[~np.isin(groups[early], judged)]
        return (apart, late[np.isin(groups[late], judged)]) if len(apart) else (early, late)


def _starts(values: Array) -> Array:
    """The places, past the first, at which a new run of equal values begins."""
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _nearest(places: Array, wanted: int) -> int:
    return int(places[np.abs(places - wanted).argmin()])


def _most_rows(n_outputs: int) -> int:
    return int(np.clip(MAX_HELD_CELLS // n_outputs, 200, MAX_HELD_ROWS))

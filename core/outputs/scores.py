"""Scores of outputs: a dense n×k array, or each row's best few in `Ranked`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, csr_rows, dense, has_missing

# The score of an unknown cell, so that it is ranked last and never comes on.
_BELOW_ALL = np.float32(-1e30)
# Columns are screened in groups of this many, whose maxima one vector operation finds.
_GROUP = 16


@dataclass(frozen=True)
class Ranked:
    """Each row's best m of `width` outputs, the best first; every other output scores 0.

    `columns` and `values` are n×m, and a row lists no column twice.
    """

    columns: Array
    values: Array
    width: int

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, rows: Array | slice) -> "Ranked":
        return Ranked(self.columns[rows], self.values[rows], self.width)

    def reordered(self, values: Array) -> "Ranked":
        """The same cells with other `values` (n×m), the best first again; ties keep their order."""
        rows, order = np.arange(len(self))[:, None], np.argsort(-values, axis=1, kind="stable")
        return Ranked(self.columns[rows, order], values[rows, order], self.width)

    def led_by(self, columns: Array) -> "Ranked":
        """As many cells, with these `columns` (n×c, c ≤ m) in front whatever their scores."""
        same = columns[:, :, None] == self.columns[:, None, :]
        rows, room = np.arange(len(self))[:, None], self.columns.shape[1] - columns.shape[1]
        values = self.values[rows, same.argmax(axis=2)] * same.any(axis=2)
        rest = np.argsort(same.any(axis=1), axis=1, kind="stable")[:, :room]
        return Ranked(
            np.hstack([columns, self.columns[rows, rest]]),
            np.hstack([values, self.values[rows, rest]]),
            self.width,
        )


Scores: TypeAlias = Array | Ranked


def listed(scores: Scores) -> Array:
    """The scores that are held: n×k, or n×m."""
    return scores.values if isinstance(scores, Ranked) else scores


def relisted(scores: Scores, values: Array) -> Scores:
    """The same cells with other values, which must keep each row's order."""
    return replace(scores, values=values) if isinstance(scores, Ranked) else values


def truth_for(scores: Scores, Y: Matrix) -> Array:
    """The cells of Y (n×k) that stand behind `listed(scores)`, in its shape."""
    if not isinstance(scores, Ranked):
        return dense(Y)
    if not (sparse.issparse(Y) and scores.columns.size):
        return np.take_along_axis(dense(Y), scores.columns, axis=1)
    rows = np.repeat(np.arange(len(scores)), scores.columns.shape[1])
    return dense(Y[rows, scores.columns.ravel()]).reshape(scores.columns.shape)


def as_matrix(scores: Scores) -> Matrix:
    """n×k: the array itself, or the listed cells that are not 0 as CSR."""
    if not isinstance(scores, Ranked):
        return scores
    kept = scores.values != 0
    starts = np.zeros(len(kept) + 1, np.intp)
    kept.sum(axis=1).cumsum(out=starts[1:])
    return csr_rows(scores.values[kept], scores.columns[kept], starts, scores.width)


def as_dense(scores: Scores) -> Array:
    """n×k."""
    if not isinstance(scores, Ranked):
        return scores
    full = np.zeros((len(scores), scores.width), scores.values.dtype)
    full[np.arange(len(scores))[:, None], scores.columns] = scores.values
    return full


def stacked(parts: Sequence[Scores]) -> Scores:
    """The rows of all parts, which must be of one form."""
    values = np.concatenate([listed(part) for part in parts])
    ranked = [part for part in parts if isinstance(part, Ranked)]
    if not ranked:
        return values
    return Ranked(np.concatenate([part.columns for part in ranked]), values, ranked[0].width)


def top(scores: Scores, count: int) -> Ranked:
    """Each row's `count` best outputs, or as many as it lists."""
    if isinstance(scores, Ranked):
        return Ranked(scores.columns[:, :count], scores.values[:, :count], scores.width)
    best = top_columns(scores, count)
    return Ranked(best, scores[np.arange(len(scores))[:, None], best], scores.shape[1])


def with_rows(scores: Scores, rows: Array, row: Array) -> Scores:
    """The scores with `row` (k,) in place of each that the booleans `rows` (n,) mark."""
    marked, row = rows[:, None], row.astype(listed(scores).dtype)[None]
    if not isinstance(scores, Ranked):
        return np.where(marked, row, scores)
    best = top(row, scores.columns.shape[1])
    columns = np.where(marked, best.columns, scores.columns)
    return Ranked(columns, np.where(marked, best.values, scores.values), scores.width)


def hide_unknown(scores: Scores, Y: Matrix) -> Scores:
    """The scores with the cells that Y (n×k) does not know ranked last."""
    if not has_missing(Y):
        return scores
    values = np.where(np.isnan(truth_for(scores, Y)), _BELOW_ALL, listed(scores))
    if not isinstance(scores, Ranked):
        return values
    return scores.reordered(values)


def top_columns(scores: Array, count: int) -> Array:
    """The `count` best columns of each row of an n×k array, the best first."""
    k = scores.shape[1]
    if 4 * count >= k:
        return np.argsort(-scores, axis=1, kind="stable")[:, :count]
    if count <= 10:
        # A few passes of argmax take a tenth of the time of a partition.
        rest, row = scores.copy(), np.arange(len(scores))
        best = np.empty((len(scores), count), np.intp)
        for rank in range(count):
            best[:, rank] = rest.argmax(axis=1)
            rest[row, best[:, rank]] = -np.inf
        return best
    rows = np.arange(len(scores))[:, None]
    if k >= 4 * _GROUP * count:
        likely = _likely_columns(scores, count)
        return likely[rows, top_columns(scores[rows, likely], count)]
    best = np.sort(np.argpartition(scores, k - count, axis=1)[:, k - count :], axis=1)
    return best[rows, np.argsort(-scores[rows, best], axis=1, kind="stable")]


def _likely_columns(scores: Array, count: int) -> Array:
    """A few columns of each row that hold its best: those of the groups with the best maxima."""
    n, k = scores.shape
    groups = k // _GROUP
    maxima = scores[:, : groups * _GROUP].reshape(n, _GROUP, groups).max(axis=1)
    first = np.sort(top_columns(maxima, count), axis=1)
    members = first[:, None, :] + groups * np.arange(_GROUP)[:, None]
    ungrouped = np.tile(np.arange(groups * _GROUP, k), (n, 1))
    return np.hstack([members.reshape(n, _GROUP * count), ungrouped])

"""Rows that repeat other rows. On both sides of a split, they would reward mere memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, stored

# Rows are copies if chance would give fewer than this many rows like them.
_BY_CHANCE = 0.05
# The rows on which the commonness of each value is counted. Fewer only make chance seem likelier.
_SAMPLE = 2000
# Cells are hashed in blocks that stay in the cache.
_BLOCK_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Repeats:
    """`copies` (n,) gives equal numbers to copies of one row, and is None if there are none.

    Where the inputs take few values, say one category, equal rows are no copies: new rows will
    equal them too, and holding out all of a kind would judge the model on a task it never has.
    """

    copies: Array | None = None

    @classmethod
    def find(cls, X: Matrix, Y: Matrix) -> Self:
        """Rows whose inputs (n×d), or inputs and outputs (n×k), are too rare to agree by chance."""
        n = Y.shape[0]
        inputs = fingerprints(X)
        repeated = np.flatnonzero(_is_repeated(inputs))
        if not len(repeated):
            return cls()
        whole = inputs + fingerprints(Y, first_column=X.shape[1])
        repeated_whole = _is_repeated(whole)
        rare = np.log(_BY_CHANCE / n)
        chance = _log_chance(X, repeated)
        by_inputs, others = repeated[chance < rare], (chance >= rare) & repeated_whole[repeated]
        by_whole = repeated[others][chance[others] + _log_chance(Y, repeated[others]) < rare]
        if not len(by_inputs) + len(by_whole):
            return cls()
        keys = _mixed(np.arange(n, dtype=np.uint64))
        keys[by_inputs], keys[by_whole] = inputs[by_inputs], whole[by_whole]
        return cls(np.unique(keys, return_inverse=True)[1])

    @property
    def count(self) -> int:
        """How many rows copy an earlier one."""
        return 0 if self.copies is None else len(self.copies) - int(self.copies.max()) - 1

    def tied_with(self, groups: Array | None) -> Array | None:
        """Groups (n,) that part neither copies nor the given groups, which count from 0."""
        if groups is None or self.copies is None:
            return self.copies if groups is None else groups
        from scipy.sparse.csgraph import connected_components

        n, first = len(groups), int(groups.max()) + 1
        links = sparse.coo_array((np.ones(n), (groups, first + self.copies)), (first + n,) * 2)
        tied: Array = connected_components(links, directed=False)[1][groups]
        # A few copies can chain large groups into one, which would leave nothing to split.
        return tied if np.bincount(tied).max() <= n / 2 else groups


def fingerprints(M: Matrix, first_column: int = 0) -> Array:
    """A 64-bit number for each row of M, the same for equal rows, dense or sparse."""
    parts = []
    for cells, starts in _hashed(M, first_column):
        sums = np.concatenate([np.zeros(1, np.uint64), cells.cumsum()])
        parts.append(np.diff(sums[starts]))
    return np.concatenate(parts)


def _hashed(M: Matrix, first_column: int = 0) -> Iterator[tuple[Array, Array]]:
    """For blocks of rows: a hash of each cell with its column, 0 for a 0, and where rows start."""
    n, width = M.shape
    salts = _mixed(np.arange(first_column + 1, first_column + width + 1, dtype=np.uint64))
    step = max(_BLOCK_CELLS * n // max(stored(M).size, 1), 1)
    for at in range(0, max(n, 1), step):
        block = M[at : at + step]
        values = np.array(stored(block), np.float64, order="C")
        values[np.isnan(values)] = np.nan
        if sparse.issparse(M):
            salt, starts = salts[block.indices], block.indptr
        else:
            salt, starts = salts, np.arange(len(block) + 1) * width
        yield (_mixed(values.view(np.uint64) ^ salt) * (values != 0)).ravel(), starts


def _mixed(bits: Array) -> Array:
    """The finaliser of SplitMix64, in which each bit of the input moves all bits of the output."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _is_repeated(keys: Array) -> Array:
    _, codes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[codes] > 1)


def _log_chance(M: Matrix, rows: Array) -> Array:
    """For these rows, the log of the chance that columns drawn apart give their non-zero cells."""
    if not len(rows):
        return np.zeros(0)
    sample = M[np.random.default_rng(0).permutation(M.shape[0])[:_SAMPLE]]
    pool = np.sort(np.concatenate([cells[cells != 0] for cells, _ in _hashed(sample)]))
    parts = []
    for cells, starts in _hashed(M[rows]):
        counts = np.searchsorted(pool, cells, "right") - np.searchsorted(pool, cells)
        logs = np.log(np.maximum(counts, 1) / sample.shape[0]) * (cells != 0)
        parts.append(np.diff(np.r_[0, logs.cumsum()][starts]))
    return np.concatenate(parts)

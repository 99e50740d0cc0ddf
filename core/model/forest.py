"""A forest of regression trees as plain arrays, which numpy alone can walk."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense

# Rows are walked in blocks whose dense inputs take at most 16 MB.
_BLOCK_CELLS = 4_000_000


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees, numbered through, with the first of each tree in `roots`.

    A row goes from node i to `children[i, 1]` if its value in `columns[feature[i]]` is above
    `threshold[i]`, and otherwise to `children[i, 0]`. A leaf is its own child.
    """

    roots: Array
    columns: Array
    feature: Array
    threshold: Array
    children: Array

    def leaves(self, X: Matrix) -> Matrix:
        """Rows × nodes as CSR, with a 1 at each row's leaf in each tree."""
        step = max(_BLOCK_CELLS // max(len(self.columns), 4 * len(self.roots)), 1)
        blocks = (X[at : at + step][:, self.columns] for at in range(0, max(X.shape[0], 1), step))
        nodes = np.concatenate([self._walk(dense(block).astype(np.float32)) for block in blocks])
        starts = np.arange(X.shape[0] + 1) * len(self.roots)
        shape = X.shape[0], len(self.feature)
        return sparse.csr_array((np.ones(len(nodes)), nodes, starts), shape=shape)

    def _walk(self, X: Array) -> Array:
        nodes, cells = np.tile(self.roots, len(X)), X.ravel()
        offsets = np.repeat(np.arange(len(X)) * X.shape[1], len(self.roots))
        walking = np.arange(len(nodes))
        while len(walking):
            at = nodes[walking]
            above = cells[offsets[walking] + self.feature[at]] > self.threshold[at]
            nodes[walking] = following = self.children[at, above.view(np.uint8)]
            walking = walking[following != at]
        return nodes


@dataclass(frozen=True)
class ForestPredictor:
    """The mean of the training rows that share a leaf with a row, over all trees.

    `members` (nodes × n) weighs each leaf's rows, which takes far less room than a value for each
    leaf and output. `centred` (n×s) is their outputs less `mean`, and 0 where `known` is 0.
    """

    trees: Trees
    members: Matrix
    centred: Array
    mean: Array
    known: Array | None = None

    def __call__(self, X: Matrix) -> Array:
        weights = self.trees.leaves(X) @ self.members
        total = weights.sum(axis=1)[:, None] if self.known is None else weights @ self.known
        scores = weights @ self.centred / np.maximum(total, 1e-12) + self.mean
        return np.asarray(scores, self.mean.dtype)

    def only(self, columns: Array) -> "ForestPredictor":
        known = None if self.known is None else self.known.take(columns, 1)
        centred = self.centred.take(columns, 1)
        return replace(self, centred=centred, mean=self.mean[columns], known=known)

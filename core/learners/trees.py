"""Extremely randomised trees, grown on all outputs at once."""

import numpy as np
from scipy import sparse
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils.extmath import randomized_svd

from core.arrays import Array, Matrix, dense, known_moments
from core.learners.dense_tree import grow_tree
from core.learners.protocol import Inputs
from core.model.forest import ForestPredictor, Trees
from core.parallel import spread_out

N_FOLDS = 5
# Enough to judge the learner by. The model has this many from each fold.
N_TREES = 30
# A split costs time for each output, so many outputs are stood in for by their leading components.
MAX_TARGETS = 16
# Each split tries this share of the inputs, but all of a few, and no more than time allows.
_SHARE_TRIED, _LEAST_TRIED, _MOST_TRIED = 2 / 3, 12, 300
# Leaves grow with the rows past this many for a tree, which bounds the model's size.
_MOST_LEAVES = 4000

# Each node's feature, threshold, and left and right child, which are negative for a leaf.
Nodes = tuple[Array, Array, Array, Array]


class ExtraTrees:
    """The penalty α is the least number of rows in a leaf."""

    factorised = False

    def __init__(self, inputs: Inputs) -> None:
        self.X = inputs.X.astype(np.float32)
        self.kind, self.splitter, self.seed = inputs.kind, inputs.splitter, inputs.seed

    def fit(self, Y: Matrix, alpha: float) -> ForestPredictor:
        Y, rows = dense(Y), np.arange(Y.shape[0])
        grown = _grow(self.X, self._targets(Y), alpha, self.seed)
        return self._filled(_as_arrays(grown), Y, rows)

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[ForestPredictor, Array]:
        """The predictor is all the folds' trees with every row in their leaves, at no more cost."""
        Y, folds = dense(Y), self.splitter.folds(N_FOLDS)
        tasks = [
            (self.X[fitted], self._targets(Y[fitted]), alpha, self.seed + number)
            for number, (fitted, _) in enumerate(folds)
        ]
        forests = spread_out(_grow, tasks)
        scores = np.empty(Y.shape, self.kind.dtype)
        for grown, (fitted, scored) in zip(forests, folds, strict=True):
            scores[scored] = self._filled(_as_arrays(grown), Y, fitted)(self.X[scored])
        trees = _as_arrays([tree for grown in forests for tree in grown])
        return self._filled(trees, Y, np.arange(len(Y))), scores

    def _targets(self, Y: Array) -> Array:
        """What the splits are chosen on: outputs of any unit count alike, and gaps as the mean."""
        mean, variance = known_moments(Y)
        unit = 1 if self.kind.shares_unit else np.where(variance > 0, np.sqrt(variance), 1)
        # Single precision hides the rounding of a change of unit, which could tip a tied split.
        Z = np.nan_to_num((Y - mean) / unit).astype(np.float32)
        if min(Z.shape) > MAX_TARGETS:
            U, sizes, _ = randomized_svd(Z, MAX_TARGETS, random_state=0)
            Z = U * sizes
        return np.ascontiguousarray(Z, np.float32)

    def _filled(self, trees: Trees, Y: Array, rows: Array) -> ForestPredictor:
        members = sparse.csr_array(trees.leaves(self.X[rows]).T)
        sizes = np.diff(members.indptr)
        members.data = 1 / np.repeat(sizes, sizes).astype(np.float32)
        dtype, unknown = self.kind.dtype, np.isnan(Y[rows])
        mean = known_moments(Y[rows])[0]
        centred: Array = np.where(unknown, 0, Y[rows] - mean).astype(dtype)
        known: Array | None = (~unknown).astype(dtype) if unknown.any() else None
        return ForestPredictor(trees, members, centred, mean.astype(dtype), known)


def _grow(X: Matrix, targets: Array, alpha: float, seed: int) -> list[Nodes]:
    n, d = X.shape
    n_tried = min(d, int(np.clip(_SHARE_TRIED * d, _LEAST_TRIED, _MOST_TRIED)))
    least_rows = max(round(alpha), n // _MOST_LEAVES, 1)
    if sparse.issparse(X):
        return _grow_sparse(X, targets, n_tried, least_rows, seed)
    X, rng = np.ascontiguousarray(X), np.random.default_rng(seed % 2**32)
    return [grow_tree(X, targets, n_tried, least_rows, rng) for _ in range(N_TREES)]


def _grow_sparse(
    X: Matrix, targets: Array, n_tried: int, least_rows: int, seed: int
) -> list[Nodes]:
    """By scikit-learn, whose splits visit only the stored values of a column."""
    X = sparse.csc_array(X)
    X.sort_indices()
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    state = np.random.RandomState(seed % 2**32)
    model = ExtraTreeRegressor(
        max_features=n_tried, min_samples_leaf=least_rows, random_state=state
    )
    grown = (model.fit(X, targets, check_input=False).tree_ for _ in range(N_TREES))
    return [(t.feature, t.threshold, t.children_left, t.children_right) for t in grown]


def _as_arrays(grown: list[Nodes]) -> Trees:
    sizes = [len(tree[0]) for tree in grown]
    roots = np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    feature, threshold, left, right = map(np.concatenate, zip(*grown, strict=True))
    children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
    children[left < 0] = np.flatnonzero(left < 0)[:, None]
    columns, feature = np.unique(np.maximum(feature, 0), return_inverse=True)
    return Trees(roots, columns, feature.astype(np.int32), threshold, children.astype(np.int32))

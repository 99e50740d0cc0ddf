"""Label trees: a router picks a row's likeliest leaves, and only their labels are candidates."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.encoders.words import TextEncoder
from core.outputs.scores import Ranked

# The leaves that a row opens in each tree.
BEAM = 10
# The labels that a row gets a score for. Far more than anyone reads, and few enough to keep.
N_RANKED = 100


@cache
def _loops() -> ModuleType:
    """On first use, since they load numba, which no other model needs."""
    TextEncoder.use_compiled_loops()
    return import_module("core.model.tree_search")


def _parts(M: Matrix, dtype: type) -> tuple[Array, Array, Array]:
    """Of M as CSR, in the types that the loops are compiled for."""
    M = M if isinstance(M, sparse.csr_array) else sparse.csr_array(M)
    whole = np.ascontiguousarray
    return whole(M.indptr, np.int64), whole(M.indices, np.int32), whole(M.data, dtype)


def _rows(X: Matrix, damping: Array) -> tuple[Array, Array, Array]:
    # Compiled loops check no index.
    if X.shape[1] != len(damping):
        raise ValueError(f"The rows have {X.shape[1]} features, and the trees {len(damping)}.")
    return _parts(X, np.float64)


def thinned(X: Matrix, damping: Array) -> Matrix:
    """X (n×d) times `damping` (d,), at unit length and without its slightest inputs, as CSR."""
    single = np.ascontiguousarray(damping, np.float32)
    starts, features, inputs = _loops().thin(*_rows(X, damping), single)
    return sparse.csr_array((inputs, features, starts.astype(np.int32)), shape=X.shape)


@dataclass(frozen=True)
class LabelTrees:
    """`labels` is trees × leaves × w, with `n_labels` in a place that holds no label.

    `weights` (CSR, d × nodes) and `intercepts` have, tree by tree, a column for each leaf's
    router and then one for each place in `labels`.
    """

    n_labels: int
    damping: Array
    labels: Array
    weights: Matrix
    intercepts: Array

    def __post_init__(self) -> None:
        # Whoever loads the trees waits for the compiler, and so no prediction does.
        self(sparse.csr_array((1, len(self.damping))))

    def __call__(self, X: Matrix) -> Ranked:
        """Each row's best labels, from weighted features X (n×d), with scores from 0 to 1."""
        sizes = self.n_labels, min(BEAM, self.labels.shape[1]), min(N_RANKED, self.n_labels)
        columns, values = _loops().search(*_rows(X, self.damping), *self._arrays, *sizes)
        return Ranked(columns, values.astype(self.intercepts.dtype, copy=False), self.n_labels)

    @cached_property
    def _arrays(self) -> tuple[Array, ...]:
        """A stored model has its large arrays in these types, so processes still share them."""
        whole = np.ascontiguousarray
        damping, intercepts = whole(self.damping, np.float32), whole(self.intercepts, np.float32)
        return damping, *_parts(self.weights, np.float32), intercepts, whole(self.labels, np.int32)

    def shares(self, whole: Matrix, parts: Matrix, labels: Array) -> Array:
        """p×m: what each of the `parts` (CSR, p×d) of a row (1×d) adds to m labels' own margins.

        A sure label's score no longer moves with its margin, so leaving a part out would show none.
        """
        row = thinned(whole, self.damping)
        features = row.indices
        stretch = row.data / dense(whole[:, features])[0]
        n_trees, n_leaves, width = self.labels.shape
        tree, place, label = np.nonzero(self.labels.reshape(n_trees, -1, 1) == labels)
        nodes = tree * n_leaves * (width + 1) + n_leaves + place
        weights = dense(self.weights[features][:, nodes]) @ np.eye(len(labels))[label] / n_trees
        return dense(parts[:, features]) * stretch @ weights

"""Label trees: a router picks a row's likeliest leaves, and only their labels are candidates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.outputs.scores import Ranked

# The leaves that a row opens in each tree.
BEAM = 10
# The labels that a row gets a score for. Far more than anyone reads, and few enough to keep.
N_RANKED = 100
# At unit length, a smaller input is noise that costs half of the work. A row whose inputs are
# all small, as an embedding's are, loses only those well below its typical one.
_LEAST_INPUT, _SHARE_OF_TYPICAL = 0.04, 0.9


def thinned(X: Matrix, damping: Array) -> Matrix:
    """X (n×d) times `damping` (d,), at unit length and without its slightest inputs, as CSR."""
    return sparse.csr_array(_thinned(X, damping), shape=X.shape)


def _thinned(X: Matrix, damping: Array) -> tuple[Array, Array, Array]:
    X = X if sparse.issparse(X) else sparse.csr_array(X)
    n, sizes = X.shape[0], np.diff(X.indptr)
    rows = np.repeat(np.arange(n, dtype=np.int32), sizes)
    values = X.data * damping[X.indices]
    values /= np.sqrt(np.maximum(np.bincount(rows, values * values, n), 1e-300))[rows]
    least = np.minimum(_LEAST_INPUT, _SHARE_OF_TYPICAL / np.sqrt(np.maximum(sizes, 1)))
    kept = np.flatnonzero(np.abs(values) >= least[rows])
    starts = np.searchsorted(kept, X.indptr).astype(X.indptr.dtype)
    return values[kept].astype(damping.dtype), X.indices[kept], starts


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

    def __call__(self, X: Matrix) -> Ranked:
        """Each row's best labels, from weighted features X (n×d), with scores from 0 to 1."""
        inputs, features, starts = _thinned(X, self.damping)
        shape = X.shape[0], min(N_RANKED, self.n_labels)
        columns, values = np.empty(shape, np.intp), np.empty(shape, self.intercepts.dtype)
        for i in range(shape[0]):
            span = slice(starts[i], starts[i + 1])
            scores = self._scores(features[span], inputs[span])
            # Few labels have a score, and ranking only those is several times quicker.
            among = np.flatnonzero(scores > 0)
            among = among if len(among) >= shape[1] else np.arange(self.n_labels)
            best = among[np.argpartition(scores[among], -shape[1])[-shape[1] :]]
            columns[i] = best[np.lexsort((best, -scores[best]))]
            values[i] = scores[columns[i]]
        # The scores of likely labels span many powers of ten; their fourth roots suit a threshold.
        return Ranked(columns, np.sqrt(np.sqrt(values)), self.n_labels)

    def shares(self, whole: Matrix, parts: Matrix, labels: Array) -> Array:
        """p×m: what each of the `parts` (CSR, p×d) of a row (1×d) adds to m labels' own margins.

        A sure label's score no longer moves with its margin, so leaving a part out would show none.
        """
        inputs, features, _ = _thinned(whole, self.damping)
        stretch = inputs / dense(whole[:, features])[0]
        n_trees, n_leaves, width = self.labels.shape
        tree, place, label = np.nonzero(self.labels.reshape(n_trees, -1, 1) == labels)
        nodes = tree * n_leaves * (width + 1) + n_leaves + place
        weights = dense(self.weights[features][:, nodes]) @ np.eye(len(labels))[label] / n_trees
        return dense(parts[:, features]) * stretch @ weights

    def _scores(self, features: Array, inputs: Array) -> Array:
        """(k,): the mean over the trees of a label's score times its leaf's, or 0 if not opened."""
        n_trees, n_leaves, width = self.labels.shape
        nodes = (self.weights[features].T @ inputs).reshape(n_trees, -1)
        starts = self.intercepts.reshape(n_trees, -1)
        trees, routed = np.arange(n_trees)[:, None], nodes[:, :n_leaves] + starts[:, :n_leaves]
        opened = np.argsort(-routed, axis=1)[:, :BEAM]
        sums, offsets = (M[:, n_leaves:].reshape(n_trees, n_leaves, width) for M in (nodes, starts))
        places = sums[trees, opened] + offsets[trees, opened]
        cost = _shortfall(places) + _shortfall(routed[trees, opened])[:, :, None]
        labels = self.labels[trees, opened].ravel()
        return np.bincount(labels, np.exp(-cost).ravel() / n_trees, self.n_labels + 1)[:-1]


def _shortfall(scores: Array) -> Array:
    """What a node costs in log score: the cube of how far its margin, 2·score − 1, is below 1."""
    gap = np.clip(2 - 2 * scores, 0, 3)
    return gap * gap * gap

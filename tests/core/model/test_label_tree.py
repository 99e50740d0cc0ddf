import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from core.model.label_tree import BEAM, N_RANKED, LabelTrees, thinned
from core.outputs.scores import as_dense

D, WIDTH = 30, 8


def random_trees(n_labels, n_trees=2, seed=0):
    rng = np.random.default_rng(seed)
    n_leaves = n_labels // WIDTH + 1
    places = np.minimum([rng.permutation(n_leaves * WIDTH) for _ in range(n_trees)], n_labels)
    nodes = n_trees * n_leaves * (WIDTH + 1)
    weights = sparse.random_array((D, nodes), density=0.3, format="csr", dtype="f", rng=rng)
    labels = places.reshape(n_trees, n_leaves, WIDTH)
    return LabelTrees(n_labels, rng.random(D, "f"), labels, weights, rng.random(nodes, "f") - 0.3)


def by_definition(trees, row):
    n_trees, n_leaves, _ = trees.labels.shape
    margins = 2 * (row @ trees.weights + trees.intercepts).reshape(n_trees, -1) - 1
    chances, totals = np.exp(-(np.clip(1 - margins, 0, 3) ** 3)), np.zeros(trees.n_labels + 1)
    for tree in range(n_trees):
        own = chances[tree, n_leaves:].reshape(n_leaves, WIDTH)
        for leaf in np.argsort(-margins[tree, :n_leaves])[:BEAM]:
            totals[trees.labels[tree, leaf]] += chances[tree, leaf] * own[leaf] / n_trees
    return totals[:-1] ** 0.25


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_labels, n_trees", [(5, 2), (300, 1), (300, 3)])
def test_the_compiled_search_lists_the_best_scores_of_the_definition(container, n_labels, n_trees):
    trees = random_trees(n_labels, n_trees)
    X = sparse.random_array((12, D), density=0.4, rng=1).toarray()
    X[3] = 0
    ranked = trees(container(X))
    for i, row in enumerate(thinned(X, trees.damping).toarray()):
        scores = by_definition(trees, row)
        assert len(set(ranked.columns[i])) == min(n_labels, N_RANKED)
        np.testing.assert_allclose(ranked.values[i], np.sort(scores)[::-1][:N_RANKED], rtol=1e-3)
        np.testing.assert_allclose(ranked.values[i], scores[ranked.columns[i]], rtol=1e-3)
        alone = trees(container(X[i : i + 1]))
        np.testing.assert_array_equal(as_dense(alone), as_dense(ranked[i : i + 1]))


def test_thinning_drops_slight_inputs_unless_all_are_slight():
    X = np.zeros((3, 900))
    X[0, :3], X[1] = [6, -4, 0.1], 1
    damping = np.r_[0.5, np.ones(899)]
    rows = thinned(X, damping)
    np.testing.assert_allclose(rows[[0]].data, [0.6, -0.8], atol=1e-3)
    assert np.diff(rows.indptr).tolist() == [2, 899, 0]


def test_no_rows_are_answered_and_rows_of_another_width_are_refused():
    trees = random_trees(20)
    assert trees(np.empty((0, D))).columns.shape == (0, 20)
    with pytest.raises(ValueError, match="31 features"):
        trees(np.ones((1, D + 1)))


def test_a_loop_is_compiled_where_no_cache_can_be_written():
    # Code given with -c has no file, so numba finds no place for its cache.
    script = (
        "import numba; from core.compiling import compiled;"
        "print(compiled(lambda x: x + 1, (numba.int64,))(2))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"3"

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import r2_score

from core.data.splitter import Splitter
from core.learners import trees
from core.learners.protocol import Inputs
from core.outputs.kinds import Numbers


def _steps(rng, n):
    X = rng.uniform(-1, 1, (n, 4)) * (rng.random((n, 4)) < 0.9)
    return X, np.column_stack([np.sign(X[:, 0] * X[:, 1]), 1e6 * np.abs(X[:, 2])])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_arrays_predict_what_the_library_s_trees_do(container):
    rng = np.random.default_rng(0)
    (X, Y), (new, _) = _steps(rng, 200), _steps(rng, 50)
    learner = trees.ExtraTrees(Inputs(container(X), Numbers(), Splitter(200)))
    grown = trees._grow(learner.X, learner._targets(Y), 3, 0)
    theirs = np.mean([tree.predict(new.astype(np.float32))[:, :, 0] for tree in grown], axis=0)
    ours = learner.fit(Y, 3)(container(new))
    np.testing.assert_allclose((ours - Y.mean(axis=0)) / Y.std(axis=0), theirs, atol=1e-4)


def test_outputs_with_gaps_are_learnt_and_their_scores_are_honest():
    rng = np.random.default_rng(1)
    (X, Y), (new, truth) = _steps(rng, 600), _steps(rng, 300)
    Y = np.column_stack([Y, rng.normal(size=600)])
    Y[rng.random(600) < 0.3, 1] = np.nan
    predictor, scores = trees.ExtraTrees(Inputs(X, Numbers(), Splitter(600))).cross_fit(Y, 1)
    assert r2_score(truth, predictor(new)[:, :2], multioutput="raw_values").min() > 0.5
    assert r2_score(Y[:, 2], scores[:, 2]) < 0.05

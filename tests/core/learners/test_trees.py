import numpy as np
import pytest
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.metrics import r2_score

from core.data.splitter import Splitter
from core.learners import trees
from core.learners.protocol import Inputs
from core.outputs.kinds import Numbers


def _steps(rng, n):
    X = rng.uniform(-1, 1, (n, 4)) * (rng.random((n, 4)) < 0.9)
    return X, np.column_stack([np.sign(X[:, 0] * X[:, 1]), 1e6 * np.abs(X[:, 2])])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_trees_predict_what_the_library_s_do(container, monkeypatch):
    monkeypatch.setattr(trees, "N_TREES", 300)
    rng = np.random.default_rng(0)
    (X, Y), (new, _) = _steps(rng, 200), _steps(rng, 50)
    Y = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    theirs, again = (
        ExtraTreesRegressor(300, min_samples_leaf=3, random_state=seed).fit(X, Y).predict(new)
        for seed in (1, 2)
    )
    ours = trees.ExtraTrees(Inputs(container(X), Numbers(), Splitter(200))).fit(Y, 3)
    chance = np.square(again - theirs).mean(axis=0)
    assert (np.square(ours(container(new)) - theirs).mean(axis=0) < 3 * chance).all()


@pytest.mark.parametrize("least", [1, 4])
def test_leaves_are_as_small_as_allowed_though_most_inputs_are_constant(least):
    rng = np.random.default_rng(2)
    X, Y = np.zeros((60, 900)), rng.normal(size=(60, 1))
    X[:, 700] = rng.permutation(60)
    forest = trees.ExtraTrees(Inputs(X, Numbers(), Splitter(60))).fit(Y, least)
    sizes = np.diff(forest.members.indptr)
    assert sizes[sizes > 0].min() == least
    assert np.allclose(forest(X), Y, atol=1e-5) == (least == 1)


def test_outputs_with_gaps_are_learnt_and_their_scores_are_honest():
    rng = np.random.default_rng(1)
    (X, Y), (new, truth) = _steps(rng, 600), _steps(rng, 300)
    Y = np.column_stack([Y, rng.normal(size=600)])
    Y[rng.random(600) < 0.3, 1] = np.nan
    predictor, scores = trees.ExtraTrees(Inputs(X, Numbers(), Splitter(600))).cross_fit(Y, 1)
    assert r2_score(truth, predictor(new)[:, :2], multioutput="raw_values").min() > 0.5
    assert r2_score(Y[:, 2], scores[:, 2]) < 0.05

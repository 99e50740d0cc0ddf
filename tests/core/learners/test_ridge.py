import numpy as np
import pytest
from sklearn.linear_model import Ridge

from core.data.splitter import Splitter
from core.learners.protocol import Inputs
from core.learners.ridge import SpectralRidge
from core.outputs.kinds import Numbers


@pytest.mark.parametrize("width", [3, 80])
def test_leaving_out_groups_equals_refitting_without_them(width):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(60, width)), rng.normal(size=(60, 2))
    groups = rng.permutation(np.repeat(np.arange(9), [1, 1, 2, 2, 3, 5, 6, 15, 25]))
    ridge = SpectralRidge(Inputs(X, Numbers(), Splitter(60, groups=groups)))
    scores = ridge.cross_fit(Y, 2.0)[1]
    for group in range(9):
        held = groups == group
        expected = Ridge(2.0).fit(X[~held], Y[~held]).predict(X[held])
        np.testing.assert_allclose(scores[held], expected, atol=1e-5)


@pytest.mark.parametrize("d", [5, 50])
def test_rows_weighed_by_their_length_are_scikit_learns_sample_weights(d):
    rng = np.random.default_rng(d)
    X = rng.normal(size=(30, d)) * rng.lognormal(size=(30, 1)) / np.sqrt(d)
    Y, groups = rng.normal(size=(30, 2)), np.r_[0, 0, 1:29]
    weights = 1 / (1 + (X * X).sum(axis=1))
    weights /= weights.mean()

    def peer(start):
        return Ridge(0.3).fit(X[start:], Y[start:], weights[start:]).predict(X)

    ridge = SpectralRidge(Inputs(X, Numbers(), Splitter(30, groups=groups)), gamma=1.0)
    predictor, scores = ridge.cross_fit(Y, 0.3)
    np.testing.assert_allclose(predictor(X), peer(0), atol=1e-7)
    np.testing.assert_allclose(scores[:2], peer(2)[:2], atol=1e-6)
    holed = np.where(np.arange(30)[:, None] < 4, np.nan, Y)
    np.testing.assert_allclose(ridge.fit(holed, 0.3)(X), peer(4), atol=1e-4)

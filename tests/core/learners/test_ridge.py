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

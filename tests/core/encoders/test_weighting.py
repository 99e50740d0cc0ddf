import numpy as np
import pytest
from scipy import sparse

from core.arrays import dense
from core.encoders.weighting import WEIGHTINGS, Weighting, canonical


@pytest.mark.parametrize("kind", WEIGHTINGS)
@pytest.mark.parametrize("density", [0.1, 0.9])
def test_rows_get_unit_mean_length_in_either_container(kind, density):
    rng = np.random.default_rng(0)
    X = rng.random((50, 30)) * (rng.random((50, 30)) < density)
    X[:, 0], X[:, 1], X[3, 2] = 2020 + rng.random(50), 0.1, np.nan
    weighting = Weighting.fit(canonical(X), kind)
    weighted = weighting.apply(X)
    np.testing.assert_allclose(dense(weighting.apply(sparse.csr_array(X))), weighted, atol=1e-9)
    assert (weighted**2).sum(axis=1).mean() == pytest.approx(1)
    assert np.isnan(X[3, 2])


def test_sparse_data_stays_sparse_beside_a_column_far_from_zero():
    X = sparse.random_array((200, 100), density=0.02, rng=0).toarray()
    X[:, 0] = 1e6 + np.arange(200)
    weighted = Weighting.fit(canonical(X), "standard").apply(canonical(X))
    assert weighted.nnz <= np.count_nonzero(X)
    assert abs(dense(weighted)[:, 0].mean()) < 1e-9

import numpy as np
import pytest
from scipy import sparse

from core.errors import InputError
from core.selection import Covariance, covariance

STORAGE = pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, sparse.coo_matrix])


@pytest.fixture(params=["whole", "factored"], autouse=True)
def layout(request, monkeypatch):
    if request.param == "factored":
        monkeypatch.setattr(covariance, "MAX_DENSE_OUTPUTS", 1)


@STORAGE
@pytest.mark.parametrize("density", [0.01, 0.8])
def test_matches_numpy_even_with_a_huge_offset(storage, density):
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((80, 120)) * (rng.random((80, 120)) < density)
    Y[:, 0] += 1.7e9
    Y[:, 1] = 0.1
    found, G = Covariance(storage(Y)), np.cov(Y.T, bias=True)
    np.testing.assert_allclose(found.mean, Y.mean(axis=0))
    np.testing.assert_allclose(found.rows(range(120)), G, atol=1e-7)
    np.testing.assert_allclose(found.diagonal, np.diag(G), atol=1e-7)
    np.testing.assert_allclose(found.gram.times(G[:3]), G[:3] @ G, atol=1e-7)
    np.testing.assert_allclose(found.gram.squared_row_norms, (G * G).sum(axis=1), atol=1e-7)
    assert not found.rows([1]).any()


@STORAGE
def test_unknown_values_are_not_zeros(storage):
    rng = np.random.default_rng(1)
    Y = 10 + rng.standard_normal((30, 3)) @ rng.standard_normal((3, 40))
    whole = Y.copy()
    Y[rng.random(Y.shape) < 0.4] = np.nan
    given = storage(Y)
    found = Covariance(given)
    G = found.rows(range(40))
    if len(G) <= covariance.MAX_DENSE_OUTPUTS or not sparse.issparse(given):
        assert np.median(np.abs(found.mean - whole.mean(axis=0))) < 0.01
        assert np.median(np.abs(G - np.cov(whole.T, bias=True))) < 0.02
    else:
        np.testing.assert_allclose(found.mean, np.nanmean(Y, axis=0))
        np.testing.assert_allclose(np.diag(G), np.nanvar(Y, axis=0))
    assert np.linalg.eigvalsh(G).min() > -1e-9
    np.testing.assert_array_equal(given.toarray() if sparse.issparse(given) else given, Y)


def test_hidden_cells_do_not_weaken_correlations(monkeypatch):
    monkeypatch.setattr(covariance, "MAX_DENSE_OUTPUTS", 100)
    rng = np.random.default_rng(2)
    Y = rng.standard_normal((20_000, 6)) @ rng.standard_normal((6, 6))
    Y /= Y.std(axis=0)
    hidden = np.where(rng.random(Y.shape) < 0.3, np.nan, Y)
    np.testing.assert_allclose(Covariance(hidden).rows(range(6)), np.cov(Y.T), atol=0.04)


@STORAGE
def test_infinity_is_refused_with_its_place(storage):
    with pytest.raises(InputError, match="-inf in row 1, output 2"):
        Covariance(storage(np.array([[1, 0, np.nan], [0, 1, -np.inf]])))


@pytest.mark.parametrize("Y", [np.ones(3), np.ones((0, 3)), [["a"]], [[1, 2], [3]]])
def test_other_things_than_a_matrix_are_refused(Y):
    with pytest.raises(InputError, match="Y "):
        Covariance(Y)

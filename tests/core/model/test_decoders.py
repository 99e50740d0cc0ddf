import numpy as np
import pytest
from scipy import sparse

from core.data.splitter import Splitter
from core.model.decoders import refit_coef, stacked_coef
from core.selection import Covariance
from core.training.filling import fit_filler


def mixed_outputs(n, k=12, s=3, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    A = np.hstack([np.eye(s), rng.standard_normal((s, k - s))])
    return rng.standard_normal((n, s)) @ A + noise * rng.standard_normal((n, k)) + 3


def test_refit_is_least_squares_and_keeps_to_its_support():
    Y, landmarks = mixed_outputs(100), np.arange(3)
    G, centred = Covariance(Y).rows(landmarks), Y - Y.mean(axis=0)
    expected = np.linalg.lstsq(centred[:, :3], centred)[0]
    np.testing.assert_allclose(refit_coef(G, landmarks, None, 1e-10), expected, atol=1e-7)
    support = np.ones((3, 12), bool)
    support[0, 5] = False
    on_two = np.linalg.lstsq(centred[:, 1:3], centred[:, 5])[0]
    np.testing.assert_allclose(refit_coef(G, landmarks, support, 1e-10)[:, 5], [0, *on_two])


@pytest.mark.parametrize("form", ["dense", "sparse", "gaps"])
def test_stacking_undoes_shrunken_scores(form):
    Y = mixed_outputs(2000, noise=0.01)
    covariance = Covariance(Y)
    prior = refit_coef(covariance.rows(np.arange(3)), np.arange(3), None, 1e-10)
    given = {"dense": Y, "sparse": sparse.csr_array(Y), "gaps": Y.copy()}[form]
    if form == "gaps":
        given[::50, 7] = np.nan
    moments = covariance.mean, covariance.diagonal
    coef, _ = stacked_coef(Y[:, :3] / 2, given, *moments, [prior], covariance.diagonal[:3])
    np.testing.assert_allclose(coef, 2 * prior, atol=0.06)


@pytest.mark.parametrize("k", [40, 1600])
def test_more_known_outputs_leave_less_error(k):
    Y = mixed_outputs(400, k=k, s=8, noise=0.5)
    covariance = Covariance(Y[:300])
    filler = fit_filler(Y[:300], covariance, np.arange(8), Splitter(300))
    errors, losses = Y[300:] - covariance.mean, []
    for count in (0, 2, 6, 16, k - 5):
        guess, _ = filler.fill(np.where(np.arange(k) < count, errors, np.nan))
        losses.append(((guess - errors)[:, -5:] ** 2).mean())
    assert losses == sorted(losses, reverse=True) and losses[-1] < 0.5

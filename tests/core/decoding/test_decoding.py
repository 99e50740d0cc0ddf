import numpy as np
import pytest
from scipy import sparse

from core.model.decoders import refit_coef, stacked_coef
from core.outputs.calibration import Calibration
from core.outputs.intervals import Intervals
from core.outputs.metrics import label_metrics
from core.outputs.thresholds import Cut, expected_f1_labels, tune_cut
from core.selection import Covariance
from core.training.filling import fit_filler


def mixed_outputs(n, k=12, s=3, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    A = np.hstack([np.eye(s), rng.standard_normal((s, k - s))])
    return rng.standard_normal((n, s)) @ A + noise * rng.standard_normal((n, k)) + 3


def labels_and_probabilities(n=4000, k=20):
    rng = np.random.default_rng(0)
    P = rng.random((n, k)) ** 5
    return (rng.random((n, k)) < P).astype(float), P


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


def test_cuts_serve_their_metric():
    Y, P = labels_and_probabilities()
    assert tune_cut(Y, P, "hamming").threshold == pytest.approx(0.5, abs=0.05)
    best_plain = max(label_metrics(Y, t <= P, P)["f1"] for t in np.arange(0.05, 0.9, 0.05))
    assert label_metrics(Y, tune_cut(Y, P, "f1").apply(P), P)["f1"] > best_plain - 0.002
    assert label_metrics(Y, expected_f1_labels(P), P)["f1"] > best_plain - 0.002


def test_rows_that_are_usually_empty_get_no_forced_label():
    Y, P = labels_and_probabilities(k=2)
    assert not tune_cut(Y, P, "f1").always_one
    assert Cut(0.9, 0, True).apply(np.array([[0.1, 0.2], [0.0, 0.0]])).tolist() == [[0, 1], [0, 0]]


def test_calibration_recovers_probabilities_and_keeps_order():
    Y, P = labels_and_probabilities()
    calibration = Calibration.fit(Y, P**3)
    assert np.abs(calibration(P**3) - P).mean() < 0.015
    mapped = calibration(np.linspace(-2, 3, 500))
    assert (np.diff(mapped) >= 0).all() and mapped[0] == 0 and mapped[-1] == 1


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.99])
def test_intervals_cover_skewed_errors_of_each_output(coverage):
    errors = np.random.default_rng(0).exponential(size=(8000, 3)) * [1, 10, 100]
    errors[:4000:2, 1] = np.nan
    half = Intervals.fit(errors[:4000]).half_width(coverage)
    np.testing.assert_allclose((errors[4000:] <= half).mean(axis=0), coverage, atol=0.03)


def test_intervals_keep_widening_past_what_the_rows_vouch_for():
    intervals = Intervals.fit(np.arange(1.0, 10)[:, None])
    widths = [intervals.half_width(c)[0] for c in (0.5, 0.9, 0.99, 0.99999)]
    assert widths[:2] == [5, 9] and 9 < widths[2] < widths[3] < np.inf


@pytest.mark.parametrize("k", [40, 1600])
def test_more_known_outputs_leave_less_error(k):
    Y = mixed_outputs(400, k=k, s=8, noise=0.5)
    covariance = Covariance(Y[:300])
    filler = fit_filler(Y[:300], covariance, np.arange(8), False, 0)
    errors, losses = Y[300:] - covariance.mean, []
    for count in (0, 2, 6, 16, k - 5):
        guess, _ = filler.fill(np.where(np.arange(k) < count, errors, np.nan))
        losses.append(((guess - errors)[:, -5:] ** 2).mean())
    assert losses == sorted(losses, reverse=True) and losses[-1] < 0.5

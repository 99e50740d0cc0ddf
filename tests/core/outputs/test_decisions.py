import numpy as np
import pytest
from scipy import sparse

from core.outputs.calibration import Calibration
from core.outputs.intervals import Intervals
from core.outputs.metrics import label_metrics
from core.outputs.scores import top
from core.outputs.thresholds import (
    Thresholds,
    expected_f1_labels,
    precision_recall,
    reach_precision,
    tune_by_label,
    tune_thresholds,
)


def labels_and_probabilities(n=4000, k=20):
    rng = np.random.default_rng(0)
    P = rng.random((n, k)) ** 5
    return (rng.random((n, k)) < P).astype(float), P


def test_thresholds_serve_their_metric():
    Y, P = labels_and_probabilities()
    assert tune_thresholds(Y, P, "hamming").threshold == pytest.approx(0.5, abs=0.05)
    best_plain = max(label_metrics(Y, t <= P, P)["f1"] for t in np.arange(0.05, 0.9, 0.05))
    assert label_metrics(Y, tune_thresholds(Y, P, "f1").apply(P), P)["f1"] > best_plain - 0.002
    assert label_metrics(Y, expected_f1_labels(P), P)["f1"] > best_plain - 0.002


def test_rows_that_are_usually_empty_get_no_forced_label():
    Y, P = labels_and_probabilities(k=2)
    assert not tune_thresholds(Y, P, "f1").always_one
    assert Thresholds(0.9, 0, True).apply(np.array([[0.1, 0.2], [0.0, 0.0]])).tolist() == [
        [0, 1],
        [0, 0],
    ]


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


def skewed_scores(n=6000):
    """Each label's scores are too high or too low in a way of its own."""
    Y, P = labels_and_probabilities(n)
    return Y, P ** np.geomspace(0.3, 3, P.shape[1])


@pytest.mark.parametrize("metric", ["micro_f1", "macro_f1"])
def test_pooled_and_averaged_f1_get_their_best_threshold(metric):
    Y, P = labels_and_probabilities()
    P[:, 10:] *= 0.3
    best = max(label_metrics(Y, t <= P, P)[metric] for t in np.arange(0.02, 0.9, 0.02))
    assert label_metrics(Y, tune_thresholds(Y, P, metric).apply(P), P)[metric] > best - 0.003


@pytest.mark.parametrize("metric", ["f1", "micro_f1", "macro_f1"])
def test_labels_get_thresholds_of_their_own_where_that_pays(metric):
    Y, S = skewed_scores()
    shared = tune_thresholds(Y[:3000], S[:3000], metric)
    own = tune_by_label(Y[:3000], S[:3000], metric, shared)
    before, after = (label_metrics(Y[3000:], r.apply(S[3000:]), S[3000:]) for r in (shared, own))
    assert after[metric] > before[metric] + 0.01
    assert (own.apply(top(S, 20)).toarray() == own.apply(S)).all()


@pytest.mark.parametrize("n", [10, 100, 4000])
def test_calibrated_scores_keep_the_shared_threshold(n):
    Y, P = labels_and_probabilities(n)
    assert tune_by_label(Y, P, "micro_f1", tune_thresholds(Y, P, "micro_f1")).by_label is None


@pytest.mark.parametrize("form", [np.asarray, lambda P: top(P, 10)])
@pytest.mark.parametrize("target", [0.8, 0.9])
def test_a_precision_target_holds_on_new_rows(form, target):
    Y, P = labels_and_probabilities(8000)
    held, scores = sparse.csr_array(Y[:4000]), form(P[:4000])
    on = reach_precision(held, scores, tune_thresholds(held, scores, "f1"), target).on(P[4000:])
    assert target - 0.01 < Y[4000:][on].mean() < target + 0.025


def test_a_modest_target_keeps_the_rule_and_a_hopeless_one_gets_the_surest_labels():
    Y, P = labels_and_probabilities()
    rule = tune_thresholds(Y, P, "f1")
    assert reach_precision(Y, P, rule, 0.3) is rule
    Y[::2] = 0
    on = reach_precision(Y, P, rule, 0.9).on(P)
    assert on.sum() >= 10 and Y[on].mean() > Y[rule.on(P)].mean() + 0.1


def test_a_lucky_handful_does_not_decide_where_precision_levels_off_near_the_target():
    P = np.linspace(1, 0.1, 2000)[:, None]
    Y = (np.arange(2000) % 9 != 8)[:, None].astype(float)
    Y[:12], Y[12:14], Y[1000:] = 1, 0, 0
    on = reach_precision(Y, P, Thresholds(0.1), 0.9).on(P)
    assert on.sum() > 500 and Y[on].mean() > 0.88


def test_the_curve_counts_known_cells_only():
    Y, P = np.array([[1, 0, np.nan], [1, 1, 0]]), np.array([[0.9, 0.6, 0.99], [0.3, 0.01, 0.1]])
    points = {point.pop("threshold"): point for point in precision_recall(Y, P)}
    assert points[0.25] == pytest.approx({"precision": 2 / 3, "recall": 2 / 3})
    assert points[0.9] == pytest.approx({"precision": 1, "recall": 1 / 3})
    assert 0.95 not in points

import numpy as np
import pytest

from core.outputs.calibration import Calibration
from core.outputs.intervals import Intervals
from core.outputs.metrics import label_metrics
from core.outputs.thresholds import Thresholds, expected_f1_labels, tune_thresholds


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

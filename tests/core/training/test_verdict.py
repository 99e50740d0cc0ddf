"""The verdict claims only what the held-out rows show, and ignored options are named."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.dataset import Dataset, RowKey, Table
from core.options import Options
from core.training.replacement import Version, rule
from core.training.train import train


def table(X, Y, task="regression", **fields):
    return Dataset(Table.of_numbers(X), Y, [f"y{j}" for j in range(Y.shape[1])], task, **fields)


def series(Y, lags=2, **fields):
    X = np.hstack([Y[lag : len(Y) - lags + lag] for lag in range(lags)])
    return table(X, Y[lags:], lags=lags, **fields)


def verdict_of(dataset, **options):
    return train(dataset, Options(**options)).report["verdict"]


@pytest.mark.parametrize("seed", range(3))
def test_landmarks_get_no_credit_for_unrelated_series(seed):
    noise = np.random.default_rng(seed).standard_normal((400, 20))
    for t in range(1, len(noise)):
        noise[t] += 0.7 * noise[t - 1]
    verdict = verdict_of(series(noise))
    assert verdict.startswith("The model beats") and "Landmarks do not serve" in verdict


def test_landmarks_get_no_credit_for_shrinking_unrelated_outputs():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 40))
    Y = rng.standard_normal((600, 16))
    Y[:, :10] += 2 * X[:, :10]
    assert "pay off" not in verdict_of(table(X, Y), learner="ridge")


def test_too_few_landmarks_are_told_from_landmarks_that_cannot_help():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((700, 10))
    Y = X[:, :4] @ rng.standard_normal((4, 40)) + 0.02 * rng.standard_normal((700, 40))
    assert "Landmarks pay off" in verdict_of(
        table(X, X[:, :4] @ rng.random((4, 40)) + 1), n_landmarks=4
    )
    few = verdict_of(table(X, Y), n_landmarks=2, learner="ridge")
    assert "pay off" not in few and "don't help" not in few


def test_measuring_is_judged_by_the_outputs_that_are_filled_in():
    rng = np.random.default_rng(0)
    curves = rng.standard_normal((300, 2)) @ rng.standard_normal((2, 30))
    nothing = np.empty((300, 0))
    # Any few outputs tell the rest here, which is no reason to say that they do not help.
    assert "Landmarks pay off" in verdict_of(table(nothing, curves), n_landmarks=5)
    noise = verdict_of(table(nothing, rng.standard_normal((300, 10))), n_landmarks=5)
    assert "not measurably better" in noise and "pay off" not in noise


@pytest.mark.parametrize(("learnable", "standing"), [(True, "better"), (False, "worse")])
def test_a_large_gap_on_few_rows_is_told_with_its_direction(learnable, standing):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 2))
    Y = X @ rng.standard_normal((2, 3)) + 0.05 * rng.standard_normal((40, 3))
    if not learnable:
        Y[-6:] *= -3

    verdict = verdict_of(table(X, Y, time=RowKey("day", np.arange(40.0))))
    assert f"looks {standing} than predicting the mean" in verdict and "too few" in verdict


def test_options_that_a_model_without_features_cannot_follow_are_named():
    Y = np.random.default_rng(0).standard_normal((60, 4))
    ignored = {"learner": "ridge", "decoder": "stacked", "own_learners": "all"}
    warnings = train(table(Y[:, :0], Y), Options(**ignored)).report["warnings"]
    assert [warning.split()[0] for warning in warnings] == list(ignored)
    assert not train(table(Y[:, :0], Y), Options()).report["warnings"]


def test_a_model_of_every_output_is_left_out_where_it_would_cost_more_than_the_model():
    rng = np.random.default_rng(0)
    dataset = table(rng.standard_normal((36, 5)), 1.0 * (rng.random((36, 1200)) < 0.03))
    report = train(replace(dataset, task="classification"), Options(n_landmarks=3)).report
    assert "per_output" not in [baseline["name"] for baseline in report["baselines"]]
    assert max(point["n_landmarks"] for point in report["curve"]) <= 16


def test_a_forecaster_that_has_lost_its_calendar_does_not_replace_the_live_one():
    hours = np.arange(560)
    Y = 20 + 4.0 * (hours % 24 == 8)[:, None] + np.random.default_rng(0).normal(0, 0.3, (560, 4))
    first, second, options = (
        series(Y[:400], times=3600.0 * hours[2:400]),
        series(Y),
        Options(horizon=6),
    )
    live, new = train(first, options), train(second, options)
    assert live.forecaster.dated and not new.forecaster.dated
    ruling = rule(Version(live, "version 1", first), new, second, lambda rows: train(rows, options))
    assert not ruling.acceptable and "without times" in ruling.warnings[0]

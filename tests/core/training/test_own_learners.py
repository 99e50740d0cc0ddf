from functools import cache

import numpy as np
import pytest

from benchmarks.planted import planted
from core import LandmarkRegressor
from core.data.dataset import Dataset, Table
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train


def dataset(X, Y):
    task = "classification" if np.isin(Y, (0, 1)).all() else "regression"
    return Dataset(Table.of_numbers(X), Y, [f"y{j}" for j in range(Y.shape[1])], task)


@cache
def unrelated(labels, seed=0):
    """Six outputs that each follow an input of their own; the later ones are rare or small."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((6000, 8))
    Y = X[:, :6] + 0.15 * rng.standard_normal((6000, 6))
    Y = (np.array([0, 0, 0, 1.5, 1.9, 2.1]) < Y) * 1.0 if labels else Y * 30.0 ** -np.arange(6)
    return dataset(X[:1200], Y[:1200]), X[1200:], Y[1200:]


def quality(model, X, Y):
    """Each output's F1 or R²."""
    guess = model.predict(X)
    if model.task == "classification":
        return 2 * (guess * Y).sum(axis=0) / (guess + Y).sum(axis=0)
    return 1 - ((guess - Y) ** 2).mean(axis=0) / Y.var(axis=0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("labels", "least"), [(True, 0.65), (False, 0.95)])
def test_no_rare_or_small_output_is_given_up(labels, least, seed):
    rows, X, Y = unrelated(labels, seed)
    model = train(rows, Options())
    assert quality(model, X, Y).min() > least
    assert "decoded" not in model.outputs()["source"] and not model.report["warnings"]


@pytest.mark.parametrize("labels", [True, False])
def test_a_count_keeps_the_pure_method_and_names_what_that_costs(labels):
    rows, X, Y = unrelated(labels)
    pure = train(rows, Options(n_landmarks=3))
    (warning,) = pure.report["warnings"]
    assert all(f"'y{j}'" in warning for j in (3, 4, 5)) and "own_learners" in warning
    assert "'y0'" not in warning and "pay off" not in pure.report["verdict"]
    assert list(pure.outputs()["source"]) == ["landmark"] * 3 + ["decoded"] * 3
    assert quality(pure, X, Y)[3:].max() < 0.1
    mended = train(rows, Options(n_landmarks=3, own_learners="auto"))
    assert list(mended.outputs()["source"]) == ["landmark"] * 3 + ["own"] * 3
    assert quality(mended, X, Y).min() > 0.65


def test_outputs_that_landmarks_serve_better_stay_decoded_unless_all_are_asked_for():
    data = planted(300, k=60, d=150, s=5)
    sources = [
        list(LandmarkRegressor(5, own_learners=own).fit(data.X, data.Y).pipeline_.sources)
        for own in ("auto", "all")
    ]
    assert sources[0].count("decoded") > 30 and sources[1].count("own") == 55


def test_numbers_too_many_for_a_learner_each_are_warned_of(monkeypatch):
    monkeypatch.setattr("core.training.data.MAX_SCORE_CELLS", 1)
    (warning,) = train(unrelated(False)[0], Options()).report["warnings"]
    assert "only the landmarks are learnt" in warning


def test_each_outputs_figures_are_kept_with_the_model(tmp_path):
    rows, X, Y = unrelated(True)
    save(train(rows, Options()), tmp_path / "model.joblib")
    model = load(tmp_path / "model.joblib")
    outputs = model.outputs()
    np.testing.assert_array_equal(outputs["support"], rows.Y.sum(axis=0))
    np.testing.assert_allclose(outputs["f1"][:3], quality(model, X, Y)[:3], atol=0.08)


def test_the_verdict_names_an_output_that_cannot_be_learnt():
    rows, _, _ = unrelated(False)
    Y = np.column_stack([rows.Y, np.random.default_rng(1).standard_normal(len(rows.Y))])
    verdict = train(dataset(rows.features.numbers, Y), Options(metric="r2")).report["verdict"]
    assert "R² is under 0.1 for 1 of the 7 outputs that these rows can judge: 'y6'." in verdict


@pytest.mark.parametrize("metric", ["macro_f1", "micro_f1", "p_at_k"])
def test_the_report_serves_the_jobs_metric(metric):
    report = train(unrelated(True)[0], Options(metric=metric)).report
    assert report["metric"] == metric.replace("p_at_k", "p_at_1")
    assert report["metrics"][report["metric"]] > 0.75 and 0 < report["standard_error"] < 0.1

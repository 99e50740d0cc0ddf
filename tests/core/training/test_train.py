import gc
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from benchmarks.planted import planted
from core.data.dataset import Dataset, Table
from core.errors import InputError
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train

PURE = Options(own_learners="none")


def dataset(X, Y, task="regression", **fields):
    names = [f"y{j}" for j in range(Y.shape[1])]
    return Dataset(Table.of_numbers(X), Y, names, task, **fields)


@cache
def trained(task):
    data = planted(1000, k=60, d=20, s=6, task=task, n_test=2000)
    return data, train(dataset(data.X, data.Y.astype(float), task), Options())


def baselines(model):
    return {each["name"]: each["metrics"] for each in model.report["baselines"]}


def known(Y, columns):
    return [{f"y{j}": float(row[j]) for j in columns} for row in Y]


def series(rows, lags):
    X = np.hstack([rows[lag : len(rows) - lags + lag] for lag in range(lags)])
    return dataset(X, rows[lags:], lags=lags)


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_the_report_agrees_with_fresh_rows(task):
    data, model = trained(task)
    report, fresh = model.report, model.evaluate(dataset(data.X_test, data.Y_test, task))
    key = report["metric"]
    assert abs(report["metrics"][key] - fresh[key]) < 3 * report["standard_error"]
    rivals = {"random_landmarks", "variance_landmarks"} if model.n_landmarks < 60 else set()
    trivial = "mean" if task == "regression" else "commonest_labels"
    expected = {"per_output", "landmarks_only", trivial} | rivals
    assert set(baselines(model)) - {"own_learners_only"} == expected
    on_curve = {point["n_landmarks"]: point["metrics"] for point in report["curve"]}
    assert on_curve[model.n_landmarks] == baselines(model)["landmarks_only"]
    assert {2, 60} < set(on_curve)


def test_the_verdict_tells_the_three_cases_apart():
    verdict = trained("regression")[1].report["verdict"]
    assert verdict.startswith("The model beats predicting the mean")
    assert "Landmarks pay off" in verdict
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 12))
    independent = train(dataset(X, X + 0.1 * rng.standard_normal(X.shape)), Options())
    assert "decoded" not in independent.outputs()["source"]
    assert "few landmarks cost accuracy" in independent.report["verdict"]
    noise = train(dataset(X, rng.standard_normal(X.shape)), Options())
    assert "not measurably better than predicting the mean" in noise.report["verdict"]
    assert noise.report["metrics"]["relative_mse"] > 0.97


def test_scores_are_calibrated():
    data, model = trained("classification")
    scores = model.predict_proba(data.X_test).ravel()
    bins = np.minimum(scores * 5, 4).astype(int)
    gaps = np.bincount(bins, scores - data.Y_test.ravel()) / np.bincount(bins)
    assert np.abs(gaps).max() < 0.04


@pytest.mark.parametrize(("with_inputs", "measured"), [(True, 0), (True, 20), (False, 20)])
def test_intervals_cover_what_they_claim(with_inputs, measured):
    data, model = trained("regression")
    Y = data.Y_test[:500]
    reply = model.answer(
        data.X_test[:500] if with_inputs else None,
        known=known(Y, range(measured)) if measured else None,
        include=["intervals"],
    )
    inside = (reply["lower"] <= Y) & (reply["upper"] >= Y)
    assert inside[:, :measured].all() and 0.87 < inside[:, measured:].mean() < 0.93


@pytest.mark.parametrize("task", ["regression", "classification"])
@pytest.mark.parametrize("with_inputs", [True, False])
def test_known_outputs_come_back_unchanged_and_inform_the_rest(task, with_inputs):
    data, model = trained(task)
    X, Y = data.X_test[:400] if with_inputs else None, data.Y_test[:400]
    guess = model.predict if task == "regression" else model.predict_proba
    errors = []
    for count in (0, 10, 45):
        np.testing.assert_array_equal(
            model.predict(X, known(Y, range(count)))[:, :count], Y[:, :count]
        )
        errors.append(((guess(X, known(Y, range(count))) - Y)[:, 45:] ** 2).mean())
    assert errors[0] > errors[1] > errors[2]


def test_a_row_with_nothing_known_is_predicted_as_without_known():
    data, model = trained("classification")
    keys = ["predictions", "scores"]
    mixed = model.answer(data.X_test[:2], known=[{}, {"y0": 1}], include=keys)
    for key, values in model.answer(data.X_test[:2], include=keys).items():
        np.testing.assert_array_equal(mixed[key][0], values[0])


def test_data_without_features_fills_in_from_its_landmarks():
    data = planted(400, k=60, d=20, s=6)
    model = train(dataset(data.X[:, :0], data.Y), Options())
    np.testing.assert_array_equal(model.landmarks_, data.landmarks)
    assert model.evaluate(dataset(data.X_test[:, :0], data.Y_test))["relative_mse"] < 0.05
    with pytest.raises(InputError, match="no features: give known"):
        model.predict([[]])


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_hidden_outputs_are_unknown_rather_than_zero(task):
    data, complete = trained(task)
    hidden = np.where(np.random.default_rng(0).random(data.Y.shape) < 0.3, np.nan, data.Y)
    model = train(
        dataset(data.X, hidden, task),
        Options(n_landmarks=complete.n_landmarks, own_learners="auto"),
    )
    ours, best = (m.evaluate(dataset(data.X_test, data.Y_test, task)) for m in (model, complete))
    if task == "regression":
        assert ours["mse"] < 1.1 * best["mse"]
    else:
        assert ours["f1"] > best["f1"] - 0.02
        assert model.predict_proba(data.X_test).mean() == pytest.approx(0.2, abs=0.01)


def test_a_random_walk_is_forecast_by_its_change():
    rows = np.random.default_rng(0).standard_normal((600, 30)).cumsum(axis=0)
    model = train(series(rows[:500], 2), Options())
    future = series(rows[500:], 2)
    repeated = ((future.Y - rows[501:-1]) ** 2).mean()
    assert model.chosen["series"] == "change"
    assert model.evaluate(future)["mse"] < 1.02 * repeated
    assert "repeating the last row" in model.report["verdict"]


def test_best_effort_learns_what_a_line_cannot():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 3))
    Y = np.cos(1.5 * X[:, :2]) @ rng.standard_normal((2, 8))
    model = train(dataset(X[:200], Y[:200]), Options(effort="best", n_landmarks=2))
    assert model.evaluate(dataset(X[200:], Y[200:]))["relative_mse"] < 0.1


def test_outputs_too_many_to_learn_together_still_get_a_full_report(monkeypatch):
    for module in ("data", "tuning.validation"):
        monkeypatch.setattr(f"core.training.{module}.MAX_SCORE_CELLS", 1)
    data = planted(300, k=200, d=10, s=4, task="classification")
    model = train(dataset(data.X, sparse.csr_array(data.Y), "classification"), PURE)
    assert model.n_landmarks <= 128 and model.report["metrics"]["f1"] > 0.6
    assert max(point["n_landmarks"] for point in model.report["curve"]) <= 128


def test_the_seed_decides_the_model():
    data = planted(120, k=20, d=5, s=3, task="classification")
    rows = dataset(data.X, data.Y, "classification")
    first, again, other = (train(rows, Options(seed=s)).predict_proba(data.X) for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_awkward_data_trains_and_answers_in_finite_numbers(seed):
    rng = np.random.default_rng(seed)
    n, d, k = (int(rng.choice(sizes)) for sizes in ([1, 2, 5, 11, 35], [0, 1, 4, 50], [1, 2, 9]))
    labels = bool(seed % 2)
    X = (
        rng.standard_normal((n, d))
        * rng.choice([0, 1e-9, 1, 1e20], d)
        * (rng.random((n, d)) < rng.random())
    )
    Y = rng.standard_normal((n, k))[:, rng.integers(k, size=k)] * rng.choice([0, 1, 1e12], k)
    Y = (rng.choice([-1e30, 0.5, 1e30], k) < Y).astype(float) if labels else Y
    for M in (X, Y[1:]):
        M[rng.random(M.shape) < rng.choice([0, 0.3, 0.97])] = np.nan
    rows = dataset(
        X, sparse.csr_array(Y) if seed % 3 else Y, "classification" if labels else "regression"
    )
    if seed % 5 == 0 and n > 2 and not np.isnan(Y[1:]).all():
        rows = replace(series(Y, 1), task=rows.task)
    options = Options(
        n_landmarks=["auto", 1, k][rng.integers(3)],
        decoder=str(rng.choice(["auto", "paper", "refit", "stacked", "network"])),
        learner=str(rng.choice(["auto", "ridge", "kernel", "logistic" if labels else "auto"])),
        lambda2=[None, 0.01][rng.integers(2)],
    )
    model = train(rows, options)
    json.dumps(
        [model.describe(), model.explain("y0"), model.feeds(3), model.evaluate(rows)],
        allow_nan=False,
    )
    inputs = rows.features.take(slice(1))
    for given in ([{"y0": 1}], [{}]):
        keys = ["predictions", "scores" if labels else "intervals"]
        assert all(
            np.isfinite(v).all() for v in model.answer(inputs, known=given, include=keys).values()
        )


def test_a_log_without_features_is_judged_on_its_latest_rows():
    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(400)[:, None] / [9, 14]) @ rng.standard_normal((2, 10))
    noise = rng.standard_normal(waves.shape) * np.where(np.arange(400) < 340, 0.01, 0.5)[:, None]
    model = train(dataset(waves[:, :0], waves + noise), Options(n_landmarks=2))
    assert model.report["metrics"]["mse"] > 0.2


def test_best_effort_decodes_outputs_that_bend_with_the_landmarks(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (700, 2))
    a, b = X.T
    Y = np.column_stack([4 * a, 4 * b, 2 * a * a, 2 * b * b, 2 * a * b])
    rows = dataset(X[:500], Y[:500] + 0.02 * rng.standard_normal((500, 5)))
    fast, best = (
        train(rows, Options(n_landmarks=2, learner="ridge", effort=effort))
        for effort in ("fast", "best")
    )
    assert best.chosen["decoder"] == "network" != fast.chosen["decoder"]
    fresh = dataset(X[500:], Y[500:])
    assert best.evaluate(fresh)["mse"] < 0.4 * fast.evaluate(fresh)["mse"]
    save(best, tmp_path / "model.joblib")
    assert np.array_equal(load(tmp_path / "model.joblib").predict(X), best.predict(X))


def test_training_leaves_no_arrays_to_the_garbage_collector():
    data = planted(200, k=20, d=5, s=4)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        train(dataset(data.X, data.Y), Options(decoder="network"))
        gc.collect()
        held = gc.get_referents(*gc.garbage)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [each.shape for each in held if isinstance(each, np.ndarray) and each.ndim == 2]

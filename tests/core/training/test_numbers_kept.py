"""Rare events, empty inputs and unlike units, none of which may be thrown away."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import r2_score

from core.data.dataset import Column, Dataset, Table
from core.data.explained import wild_outputs
from core.estimators import LandmarkRegressor
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train

RIDGE = Options(learner="ridge")


def table(X, Y, site=None, task="regression"):
    data = Dataset(Table.of_numbers(X), Y, [f"y{j}" for j in range(Y.shape[1])], task)
    if site is None:
        return data
    columns = (*data.features.columns, Column("site", "category"))
    return replace(data, features=Table(columns, X, {"site": np.array(site, object)}))


def wild(data):
    return {j: rows.tolist() for j, rows in wild_outputs(data)}


def calm(seed, n=1000):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    return X, 10 + X[:, :2] + 0.3 * rng.normal(size=(n, 2))


def test_a_rare_event_is_learnt_while_a_slip_and_a_code_stay_wild():
    X, Y = calm(0)
    X[:, 2] = np.arange(1000) % 140 == 0
    Y += 200 * X[:, 2:]
    Y[5, 0], Y[6, 1] = 230, -9999
    assert wild(table(X, Y)) == {0: [5], 1: [6]}
    model = train(table(X, Y), RIDGE)
    np.testing.assert_allclose(model.predict([[0, 0, 1], [0, 0, 0]])[:, 0], [210, 10], atol=2)
    assert "Row 6 of" in (said := " ".join(model.report["warnings"])) and "Row 1 of" not in said


@pytest.mark.parametrize("cause", ["threshold", "category", "two inputs"])
def test_what_explains_a_rare_event(cause):
    X, Y = calm(1)
    by = {"threshold": -X[:, 2], "category": -np.arange(1000), "two inputs": X[:, :2].min(axis=1)}
    event = by[cause] >= np.sort(by[cause])[-9]
    site = np.where(event & (cause == "category"), "coast", "inland")
    assert wild(table(X, Y + 500 * event[:, None], site)) == {}


@pytest.mark.parametrize("seed", range(10))
def test_slips_in_random_rows_are_explained_by_nothing(seed):
    X, Y = calm(seed, 800)
    rng = np.random.default_rng(seed)
    X, rows = np.c_[X, rng.random((800, 10)) < 0.02], rng.permutation(800)[: 2 + seed // 2]
    Y[rows, 0] *= 100
    X[rows, 0] = -9999 if seed % 2 else X[rows, 0]
    assert wild(table(X, Y)) == {0: sorted(rows)}


def telling(seed, n):
    rng = np.random.default_rng(seed)
    X, gone = rng.normal(50, 10, (n, 3)), rng.random((n, 3)) < 0.3
    Y = np.where(gone, 3, (X - 50) / 10) @ [[1, 0], [1, 1], [0, -1]]
    return np.where(gone, np.nan, X), Y + 0.1 * rng.normal(size=(n, 2))


@pytest.mark.parametrize("form", ["dense", "sparse", "codes", "with a category"])
def test_that_an_input_is_missing_is_a_feature(form, tmp_path):
    X, Y = telling(0, 500)
    X = np.nan_to_num(X, nan=-9999) if form == "codes" else X
    X = sparse.csr_array(np.c_[X, np.zeros((500, 20))]) if form == "sparse" else X
    data = table(X, Y, ["a", "b"] * 250 if form == "with a category" else None)
    fitted, new = data.features.take(slice(300)), data.features.take(slice(300, None))
    save(train(replace(data, features=fitted, Y=Y[:300]), RIDGE), tmp_path / "model")
    reply = load(tmp_path / "model").answer(new, include=["predictions", "intervals", "warnings"])
    assert r2_score(Y[300:], reply["predictions"]) > 0.99 and not any(reply["warnings"])
    assert np.mean((reply["lower"] <= Y[300:]) & (Y[300:] <= reply["upper"])) > 0.8


def test_a_gap_serves_estimators_and_can_be_a_label_s_reason():
    X, Y = telling(1, 300)
    assert LandmarkRegressor(learner="ridge").fit(X, Y).score(*telling(2, 100)) > 0.99
    model = train(table(X, 1.0 * np.isnan(X[:, 1:]), task="classification"), Options(learner="svm"))
    (reason,) = model.answer([[50, None, 50]], include=["reasons"])["reasons"][0]
    assert (reason["name"], reason["inputs"][0]["column"]) == ("y0", "x1")


@pytest.mark.parametrize("lacking", [["x0"], ["x0", "x1"], ["site"]])
def test_intervals_widen_for_the_inputs_that_a_row_lacks(lacking):
    rng = np.random.default_rng(3)
    X, site = rng.normal(size=(600, 3)), rng.choice(["a", "b", "c"], 600)
    X[:, 1] += X[:, 0]
    Y = (5 * X[:, 0] + 3 * X[:, 1] + 9 * (site == "a"))[:, None] + 0.2 * rng.normal(size=(600, 2))
    model = train(table(X[:200], Y[:200], site[:200]), RIDGE)
    whole = [
        dict(zip(model.feature_names, [*x, s], strict=True))
        for x, s in zip(X[200:], site[200:], strict=True)
    ]
    rows = [row | dict.fromkeys(lacking) for row in whole]
    reply = model.answer([*rows, whole[0]], include=["intervals", "warnings"])
    covered = (reply["lower"][:-1] <= Y[200:]) & (Y[200:] <= reply["upper"][:-1])
    assert covered.mean() > 0.8 and (lacking == ["site"] or covered.mean() < 0.97)
    assert f"lacks {lacking[0]!r}" in reply["warnings"][0][0] and reply["warnings"][-1] == []
    assert (reply["upper"] - reply["lower"])[-1].max() < 1
    told = model.answer(rows[:1], known=[{"y0": Y[200, 0]}], include=["intervals"])
    assert told["lower"][0, 0] == told["upper"][0, 0]


@pytest.mark.parametrize(("unit", "metric"), [(3, "mse"), (1000, "r2")])
def test_the_report_leads_with_the_metric_that_tuning_served(unit, metric):
    X, Y = calm(4, 60)
    model = train(table(X, Y * [1, unit]), RIDGE)
    assert model.report["metric"] == model.chosen["metric"] == metric

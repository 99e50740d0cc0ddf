"""Whole jobs on untidy tables."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import r2_score

from core.data.dataset import Column, Dataset, RowKey, Table
from core.errors import InputError
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train

RIDGE = Options(learner="ridge")


def table(X, Y, **fields):
    names = fields.pop("names", [f"y{j}" for j in range(Y.shape[1])])
    return Dataset(Table.of_numbers(X), Y, names, fields.pop("task", "regression"), **fields)


def linear(seed, n, d=5, k=4, noise=0.3):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, X @ rng.normal(size=(d, k)) / np.sqrt(d) + noise * rng.normal(size=(n, k))


@pytest.mark.parametrize("seed", range(4))
def test_the_unit_and_offset_of_one_output_change_no_other_output_s_quality(seed):
    rng = np.random.default_rng(seed)
    X, Y = linear(seed, 700, k=6)
    j, other = rng.integers(6), Y.copy()
    other[:, j] = Y[:, j] * 10.0 ** rng.choice([-6, -3, 3, 6]) + rng.choice([-1e4, 1e7])
    before, after = (
        r2_score(
            M[200:],
            train(table(X[:200], M[:200]), Options()).predict(X[200:]),
            multioutput="raw_values",
        )
        for M in (Y, other)
    )
    np.testing.assert_allclose(after, before, atol=0.015)


def test_repeated_rows_flatter_neither_the_penalty_nor_the_report():
    X, Y = linear(0, 600, d=70, noise=1.0)
    rows = np.repeat(np.arange(100), 3)
    model = train(table(X[rows], Y[rows]), RIDGE)
    fresh = model.evaluate(table(X[100:], Y[100:]))["r2"]
    assert fresh > 0.1 and model.report["metrics"]["r2"] < fresh + 0.2
    assert model.report["split"]["repeated_rows"] == 200
    assert "200 of the 300 rows repeat" in " ".join(model.report["warnings"])


def test_with_groups_the_report_is_about_new_groups():
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(40), 8)
    X = rng.normal(size=(40, 50))[patient] + 0.1 * rng.normal(size=(320, 50))
    data = table(X, rng.normal(size=(40, 3))[patient])
    grouped = train(replace(data, groups=RowKey("patient", patient.astype(str))), RIDGE).report
    assert grouped["metrics"]["r2"] < 0.1 < 0.9 < train(data, RIDGE).report["metrics"]["r2"]
    assert grouped["split"]["method"] == "groups" and "patient" in grouped["split"]["description"]


def test_with_time_the_report_is_about_the_latest_rows():
    X, Y = linear(1, 300)
    day = np.random.default_rng(1).permutation(300)
    Y[day >= 255] *= -1
    report = train(table(X, Y, time=RowKey("day", day * 1.0)), RIDGE).report
    assert report["split"]["method"] == "time" and report["metrics"]["r2"] < -1


@pytest.mark.parametrize("with_words", [False, True])
def test_wild_cells_spoil_neither_the_model_nor_a_prediction(with_words):
    X, Y = linear(2, 600)
    X += 20
    dirty, truth = X[:300].copy(), Y[:300].copy()
    dirty[:40:2, 0], dirty[50, 1], truth[60, 2], truth[70, 3] = -9999, 2e6, -9999, 1e5
    data, new = table(dirty, truth), X[300:].tolist()
    if with_words:
        columns = (*data.features.columns, Column("site", "category"))
        data = replace(data, features=Table(columns, dirty, {"site": np.array(["a", "b"] * 150)}))
        new = [[*row, "a"] for row in new]
    model = train(data, RIDGE)
    assert r2_score(Y[300:], model.predict(new), multioutput="raw_values").min() > 0.75
    assert model.report["metrics"]["r2"] > 0.7
    warned = " ".join(model.report["warnings"])
    assert all(f"Row {row} of the data" in warned for row in (1, 51, 61, 71))
    new[0][4] = 1e12
    assert np.abs(model.predict(new[:1])).max() < 10


def test_only_the_long_tails_that_mislead_are_ranked():
    X, _ = linear(3, 800, d=2)
    Y = np.column_stack([X[:, 0], np.exp(1.5 * X[:, 1])])
    X = np.exp(1.5 * X)
    model = train(table(X[:400], Y[:400]), RIDGE)
    assert model.chosen["ranked_inputs"] == 1
    assert r2_score(Y[400:], model.predict(X[400:]), multioutput="raw_values").min() > 0.95


def test_a_small_table_gets_trees_by_default_and_they_survive_saving(tmp_path):
    X = np.random.default_rng(4).uniform(-1, 1, (500, 3))
    Y = np.column_stack([X[:, 0] > 0.5, np.abs(X[:, 1]) > 0.5]) * 3.5 - 1
    # This keeps Gaussian processes out, which suit so few inputs better still.
    model = train(table(X[:200], Y[:200]), Options(own_learners="all"))
    assert "trees" in model.chosen["learner"]
    save(model, tmp_path / "model")
    predictions = load(tmp_path / "model", mmap=True).predict(X[200:])
    np.testing.assert_allclose(predictions, model.predict(X[200:]))
    assert r2_score(Y[200:], predictions) > 0.85


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    rng = np.random.default_rng(5)
    X = rng.normal(size=(900, 5))
    level = np.digitize(X[:, 3], [-0.5, 0.5])
    columns = [
        rng.poisson(np.exp(X[:, 0])),
        (3 + 1.5 * X[:, 1]).round().clip(1, 5),
        X[:, 2] > 0,
        np.eye(3)[level],
        1e4 * X[:, 4],
    ]
    names = ["visits", "stars", "smoker", "level=low", "level=mid", "level=high", "gain"]
    Y, values = np.column_stack(columns), ["low", "mid", "high"]
    data = table(X[:500], Y[:500], names=names, categories={"level": values})
    path = tmp_path_factory.mktemp("mixed") / "model"
    save(train(data, RIDGE), path)
    return load(path), X[500:], Y[500:], np.array(values)[level[500:]]


def test_each_output_stays_within_its_kind_and_trends_go_on(mixed):
    model, X, Y, _ = mixed
    reply = model.answer(3 * X, include=["predictions", "intervals"])
    for values in reply.values():
        assert values[:, 0].min() >= 0 and 1 <= values[:, 1].min() < values[:, 1].max() <= 5
        assert values[:, 2:6].min() >= 0 and values[:, 2:6].max() <= 1
    predictions = reply["predictions"]
    assert (reply["lower"] <= predictions).all() and (predictions <= reply["upper"]).all()
    np.testing.assert_allclose(predictions[:, 3:6].sum(axis=1), 1)
    assert predictions[:, 0].max() > Y[:, 0].max() and predictions[:, 6].max() > 2 * Y[:, 6].max()
    assert model.chosen["log_links"] == 1
    assert r2_score(np.exp(X[:, 0]), model.predict(X)[:, 0]) > 0.85


def test_records_speak_in_the_file_s_terms(mixed):
    model, X, Y, levels = mixed
    records = model.answer(X, include=["records"])["records"]
    assert list(records[0]) == ["visits", "stars", "smoker", "level", "gain"]
    assert [type(value) for value in records[0].values()] == [float, float, bool, str, float]
    assert np.mean([row["level"] for row in records] == levels) > 0.9
    assert np.mean([row["smoker"] for row in records] == Y[:, 2]) > 0.9


def test_a_known_category_and_a_known_value_beyond_the_bounds_stand(mixed):
    model, X, *_ = mixed
    known = [{"level": "MID", "stars": 9}, {"level=low": 0, "level=mid": 0}]
    reply = model.answer(X[:2], known=known, include=["predictions", "records", "intervals"])
    assert reply["predictions"][:, 3:6].tolist() == [[0, 1, 0], [0, 0, 1]]
    assert reply["records"][0]["stars"] == reply["lower"][0, 1] == reply["upper"][0, 1] == 9
    with pytest.raises(InputError, match="none of its values"):
        model.predict(X[:1], known=[{"level": "top"}])
    with pytest.raises(InputError, match="exactly one value of 'level'"):
        model.predict(X[:1], known=[{"level=low": 1, "level=mid": 1}])


def test_among_labels_exactly_one_value_of_a_category_is_on():
    X, _ = linear(6, 600, d=3)
    Y = np.column_stack([np.eye(3)[np.digitize(X[:, 0], [-0.5, 0.5])], X[:, 1] > 1])
    fields = {"task": "classification", "categories": {"p": ["a", "b", "c"]}}
    data = table(X[:300], Y[:300], names=["p=a", "p=b", "p=c", "urgent"], **fields)
    reply = train(data, Options(learner="svm")).answer(
        X[300:], include=["predictions", "scores", "top"]
    )
    assert (reply["predictions"][:, :3].sum(axis=1) == 1).all()
    assert (reply["predictions"] == Y[300:]).mean(axis=0).min() > 0.93
    np.testing.assert_allclose(reply["scores"][:, :3].sum(axis=1), 1, rtol=1e-4)
    assert [row[0]["score"] for row in reply["top"]] == reply["scores"].max(axis=1).tolist()


def test_records_list_tags_under_their_column():
    X, _ = linear(7, 60, d=2)
    data = table(X, 1.0 * (X > 0), names=["a", "b"], task="classification", tags="topics")
    reply = train(data, Options()).answer([[2, 2], [2, -2]], include=["records"])
    assert reply["records"] == [{"topics": ["a", "b"]}, {"topics": ["a"]}]


def test_intervals_from_known_outputs_cover_errors_that_are_far_from_normal():
    rng = np.random.default_rng(8)
    Y = (rng.random((1600, 3)) < 0.06) * 8.0 @ rng.normal(size=(3, 30))
    Y += rng.normal(size=Y.shape)
    model = train(table(np.empty((800, 0)), Y[:800]), Options(n_landmarks=4))
    for columns in (model.landmarks_, np.arange(0, 30, 4)):
        known = [{f"y{j}": row[j] for j in columns} for row in Y[800:]]
        reply = model.answer(known=known, include=["intervals"])
        covered = (reply["lower"] <= Y[800:]) & (Y[800:] <= reply["upper"])
        assert 0.86 < np.delete(covered, columns, axis=1).mean() < 0.94
    report = model.report
    assert 0.86 < report["coverage"]["measured"] < 0.94
    assert report["filled_in"]["mse"] == pytest.approx(report["metrics"]["mse"] * 30 / 26)

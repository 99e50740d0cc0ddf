"""Whole jobs on a small simulator."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import r2_score

from core.data.dataset import Column, Dataset, Table
from core.errors import InputError
from core.estimators import LandmarkClassifier, LandmarkRegressor
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train


def runs(n, seed=0, k=40):
    """The last input does nothing."""
    X, t = np.random.default_rng(seed).random((n, 3)), np.linspace(0, 1, k)
    decay = (1 + X[:, :1]) * np.exp(-(1 + 3 * X[:, 1:2]) * t)
    return X, decay + 0.6 * np.sin(6 * X[:, :1] + 2 * t) + 1


def table(X, Y):
    return Dataset(Table.of_numbers(X), Y, [f"y{j}" for j in range(Y.shape[1])], "regression")


NEW, TRUTH = runs(300, seed=1)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("emulator") / "model"
    save(train(table(*runs(80)), Options()), path)
    return load(path, mmap=True)


def widths(model, X, **more):
    reply = model.answer(X, include=["intervals"], **more)
    return reply["upper"] - reply["lower"]


def test_a_default_job_finds_processes_and_says_what_landmarks_saved(model):
    assert model.chosen["learner"] == "gp" and model.chosen["own_learners"] == 0
    assert model.n_landmarks <= 12
    assert r2_score(TRUTH, model.predict(NEW), multioutput="raw_values").min() > 0.999
    report = model.report
    assert f"saves {40 - model.n_landmarks} Gaussian processes" in report["verdict"]
    baselines = {each["name"]: each["metrics"]["mse"] for each in report["baselines"]}
    assert report["metrics"]["mse"] < baselines["linear"] / 100


def test_the_report_ranks_the_inputs(model):
    inputs = model.report["inputs"]
    assert [each["name"] for each in inputs] == ["x0", "x1", "x2"]
    assert inputs[0]["importance"] > 0.5 and inputs[2]["importance"] < 1e-3


def test_intervals_cover_and_widen_away_from_the_training_rows(model):
    reply = model.answer(NEW, include=["intervals"])
    assert 0.8 < np.mean((reply["lower"] <= TRUTH) & (reply["upper"] >= TRUTH)) < 0.99
    near, edge, far = widths(model, [[0.5, 0.5, 0.5], [1.1, 0.5, 0.5], [1.6, 0.5, 0.5]])
    assert (2 * near < edge).all() and (2 * edge < far).all()


def test_a_known_output_stands_and_leaves_other_rows_alone(model):
    both = widths(model, NEW[:2], known=[{"y3": TRUTH[0, 3]}, {}])
    assert both[0, 3] == 0 and (np.delete(both[0], 3) > 0).all()
    np.testing.assert_allclose(both[1], widths(model, NEW[1:2])[0], rtol=1e-2)


def test_twenty_rows_are_enough_and_the_estimator_pickles():
    fitted = LandmarkRegressor().fit(*runs(20))
    assert fitted.chosen_["learner"] == "gp" and fitted.score(NEW, TRUTH) > 0.97
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict(NEW), fitted.predict(NEW)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_line_keeps_its_ridge(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(25 + 25 * seed, 4))
    Y = X @ rng.normal(size=(4, 6)) + rng.normal(size=(len(X), 6))
    assert LandmarkRegressor().fit(X, Y).chosen_["learner"] == "ridge"


def test_an_output_that_landmarks_miss_gets_a_process_or_a_warning():
    X, Y = runs(40)
    data, options = table(X, np.c_[Y, np.cos(5 * X[:, 2])]), {"must_exclude": ["y40"]}
    own = train(data, Options(learner="gp", **options))
    assert own.pipeline.sources[40] == "own" and own.chosen["own_learners"] == 1
    assert r2_score(np.cos(5 * NEW[:, 2]), own.predict(NEW)[:, 40]) > 0.99
    assert widths(own, NEW)[:, 40].mean() < 0.2
    pure = train(data, Options(learner="gp", n_landmarks=4, **options))
    assert "give up 1 of the outputs: 'y40'" in " ".join(pure.report["warnings"])


def test_a_category_gaps_and_a_parameter_that_spans_decades():
    X, Y = runs(90, k=6)
    mode = np.array(["a", "b"] * 45, object)
    Y = Y + (mode == "b")[:, None]
    Y[::7, 2], X[:, 0] = np.nan, 10 ** (5 * X[:, 0])
    columns = (*Table.of_numbers(X).columns, Column("mode", "category"))
    data = replace(table(X, Y), features=Table(columns, X, {"mode": mode}))
    model = train(data, Options(learner="gp"))
    assert model.chosen["ranked_inputs"] == 1 and model.report["metrics"]["r2"] > 0.98
    assert [each["name"] for each in model.report["inputs"]][2:] == ["x1", "x2"]


@pytest.mark.parametrize("n", [1, 3, 9])
def test_very_few_rows_still_give_finite_answers(n):
    model = train(table(*runs(n, k=4)), Options(learner="gp"))
    assert np.isfinite(widths(model, NEW[:5])).all()


def test_what_processes_cannot_do_is_refused():
    X, Y = runs(12, k=3)
    with pytest.raises(InputError, match="'gp' needs numbers"):
        LandmarkClassifier(learner="gp").fit(X, Y > 2)
    with pytest.raises(InputError, match="at most 500 features"):
        LandmarkRegressor(learner="gp").fit(np.tile(X, 200), Y)
    with pytest.raises(InputError, match="leave alpha"):
        LandmarkRegressor(learner="gp", alpha=1.0).fit(X, Y)
    with pytest.raises(InputError, match="series"):
        train(replace(table(Y[:-1], Y[1:]), lags=1), Options(learner="gp"))


def test_holes_in_the_outputs_cost_little_and_a_nearly_empty_one_spoils_no_other():
    X, Y = runs(60, k=20)
    Y[np.random.default_rng(2).random(Y.shape) < 0.15] = np.nan
    Y[4:, 19] = np.nan
    fitted = LandmarkRegressor(learner="gp").fit(X, Y)
    assert len(fitted.landmarks_) <= 12
    assert r2_score(runs(300, 1, k=20)[1][:, :19], fitted.predict(NEW)[:, :19]) > 0.999

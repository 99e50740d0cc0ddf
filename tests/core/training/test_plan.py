from functools import cache

import numpy as np
import pytest

from core import LandmarkRegressor
from core.data.dataset import Dataset, Table
from core.errors import InputError
from core.model.artifact import load, save
from core.options import Options
from core.training.train import train

K = 40
COSTS = {f"y{j}": 1 + j % 4 for j in range(K)}


@cache
def rows():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((3000, 8)) * np.linspace(1.5, 0.4, 8)
    return factors, factors @ rng.standard_normal((8, K)) + 0.7 * rng.standard_normal((3000, K))


def measuring(Y, **options):
    names = [f"y{j}" for j in range(Y.shape[1])]
    nothing = Table.of_numbers(np.empty((len(Y), 0)))
    return train(Dataset(nothing, Y, names, "regression"), Options(**options))


def error(model, Y, columns):
    guess = model.predict(
        known=[{f"y{j}": row[j] for j in columns if row[j] == row[j]} for row in Y]
    )
    return np.nansum((guess - Y) ** 2) / np.nansum((Y - model.pipeline.mean) ** 2)


@pytest.mark.parametrize("hidden", [0, 0.05])
def test_the_plan_foretells_the_error_on_fresh_rows_at_every_step(hidden):
    Y = rows()[1]
    gappy = np.where(np.random.default_rng(1).random(Y.shape) < hidden, np.nan, Y)
    model = measuring(gappy[:1500], n_landmarks=8, must_include=["y3"], must_exclude=["y0", "y1"])
    steps = model.describe()["plan"]
    order = [step["index"] for step in steps]
    assert order[0] == 3 and sorted(order[:8]) == model.landmarks_.tolist()
    assert sorted(order) == list(range(2, K)) and steps[0]["name"] == "y3"
    for count in (2, 8, 20, 38):
        fresh = error(model, gappy[1500:], order[:count])
        assert steps[count - 1]["relative_mse"] == pytest.approx(fresh, rel=0.25)


def test_a_budget_buys_more_with_the_costs_in_view():
    Y = rows()[1]
    model = measuring(Y[:800], costs=COSTS, budget=10)
    steps = model.describe()["plan"]
    assert steps[model.n_landmarks - 1]["total_cost"] <= 10 < steps[-1]["total_cost"]
    assert all(step["cost"] == COSTS[step["name"]] for step in steps)
    blind = [step["index"] for step in measuring(Y[:800], n_landmarks=10).describe()["plan"]]
    blind = np.array(blind)[np.cumsum([COSTS[f"y{j}"] for j in blind]) <= 10]
    assert error(model, Y[800:], model.landmarks_) < 0.8 * error(model, Y[800:], blind)


@pytest.mark.parametrize("costs", [None, COSTS])
def test_max_error_is_reached_on_fresh_rows_with_little_to_spare(costs):
    Y = rows()[1]
    model = measuring(Y[:1500], max_error=0.12, costs=costs)
    assert 0.09 < error(model, Y[1500:], model.landmarks_) < 0.13


def test_an_error_out_of_reach_is_refused_with_the_best_that_can_be_had():
    with pytest.raises(InputError, match=r"max_error is 0.01, but .* up to 3 is 0\.\d+"):
        measuring(rows()[1][:300], max_error=0.01, budget=3)


@pytest.mark.parametrize("n", [3, 15, 300])
@pytest.mark.parametrize("size", [{}, {"budget": 9}, {"max_error": 0.5}, {"lambda1": 8.0}])
def test_constraints_hold_however_the_count_is_set(n, size):
    include, exclude = [f"y{j}" for j in range(3)], [f"y{j}" for j in range(20, K)]
    model = measuring(
        rows()[1][:n], must_include=include, must_exclude=exclude, costs=COSTS, **size
    )
    assert {0, 1, 2} <= set(model.landmarks_) and model.landmarks_.max() < 20
    assert sum(COSTS[f"y{j}"] for j in model.landmarks_) <= size.get("budget", np.inf)


@pytest.mark.parametrize("size", [{}, {"n_landmarks": 9}, {"budget": 9}, {"max_error": 0.2}])
def test_an_estimator_keeps_its_constraints_and_still_predicts_the_excluded(size):
    X, Y = rows()
    found = LandmarkRegressor(must_include=[5], must_exclude=[0, 1, 2], costs={7: 100}, **size)
    found.fit(X[:400], Y[:400])
    assert 5 in found.landmarks_ and not {0, 1, 2} & set(found.landmarks_)
    assert not size or 7 not in found.landmarks_
    assert np.corrcoef(found.predict(X[400:])[:, 0], Y[400:, 0])[0, 1] > 0.7


def test_best_fills_in_curved_relations_and_leaves_straight_ones_linear(tmp_path):
    rng = np.random.default_rng(2)
    base = rng.standard_normal((1200, 3))
    mixed = base @ rng.standard_normal((3, 12))
    Y = np.c_[base, np.tanh(2 * mixed)] + 0.05 * rng.standard_normal((1200, 15))
    options = {"n_landmarks": 3, "must_include": ["y0", "y1", "y2"]}
    linear, best = measuring(Y[:700], **options), measuring(Y[:700], effort="best", **options)
    save(best, tmp_path / "best.joblib")
    fresh = error(load(tmp_path / "best.joblib", mmap=True), Y[700:], range(3))
    assert fresh < 0.4 * error(linear, Y[700:], range(3))
    assert best.report["metrics"]["relative_mse"] == pytest.approx(fresh, rel=0.4)
    # Further measurements help it too, and with a landmark lost it is the linear fill-in.
    assert error(best, Y[700:], range(8)) < fresh
    assert error(best, Y[700:], range(2)) == pytest.approx(error(linear, Y[700:], range(2)))
    assert measuring(rows()[1][:400], n_landmarks=8, effort="best").chosen["filler"] == "linear"

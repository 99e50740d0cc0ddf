from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from core.errors import InputError
from core.selection import Constraints, Covariance, LandmarkPath, covariance, select_landmarks


def correlated(seed, n=80, k=30):
    rng = np.random.default_rng(seed)
    Y = rng.standard_normal((n, 4)) @ rng.standard_normal((4, k)) + rng.standard_normal((n, k))
    return np.where(rng.random((n, k)) < 0.2, 0, Y * rng.uniform(0.5, 2, k))


def unexplained(Y, landmarks):
    Yc = Y - Y.mean(axis=0)
    X = Yc[:, list(landmarks)]
    return ((Yc - X @ np.linalg.lstsq(X, Yc)[0]) ** 2).sum() / (Yc**2).sum()


@pytest.mark.parametrize("storage", ["whole", "factored dense", "factored sparse"])
@pytest.mark.parametrize("seed", range(6))
def test_the_weighted_solution_meets_the_optimality_conditions(seed, storage, monkeypatch):
    rng, k = np.random.default_rng(seed), 70
    Y = correlated(seed, n=int(rng.integers(20, 69)), k=k)
    # A dear output with a cheap half-size copy: the optimum needs the copy.
    Y[:, 10] *= 5
    Y[:, 11], Y[:, 12] = Y[:, 10] / 2, 3.0
    costs = rng.uniform(0.3, 4, k)
    costs[10], costs[11] = 4, 0.5
    include, exclude = [0, 1][: seed % 3], [2, 3, 4]
    if storage != "whole":
        monkeypatch.setattr(covariance, "MAX_DENSE_OUTPUTS", 1)
    given = sparse.csr_array(Y) if storage == "factored sparse" else Y
    constraints = Constraints.of(k, include, exclude, costs)
    lambda1 = LandmarkPath(Covariance(given), constraints=constraints).lambda_max * 0.02
    lambda2 = lambda1 * [0, 0.05][seed % 2]
    found = select_landmarks(
        given,
        lambda1=lambda1,
        lambda2=lambda2,
        polish=False,
        costs=costs,
        must_include=include,
        must_exclude=exclude,
    )

    A = np.zeros((k, k))
    A[found.landmarks] = found.coef
    G = np.cov(Y.T, bias=True)
    weights = costs / np.median(np.delete(costs, include + exclude))
    weights[include] = 0
    assert found.converged and not A[exclude].any() and 11 in found.landmarks
    for i in np.setdiff1d(np.arange(k), exclude):
        row, gradient = A[i], 2 * (G @ A - G)[i]
        first, second = weights[i] * lambda1, weights[i] * lambda2
        slack = np.maximum(np.abs(gradient) - second, 0)
        violation = np.linalg.norm(slack) - first
        if row.any():
            slope = gradient + first * row / np.linalg.norm(row) + second * np.sign(row)
            violation = np.linalg.norm(np.where(row == 0, slack, slope))
        assert violation <= 1.01e-6 * (first + second) + 1e-8
    penalty = weights @ (lambda1 * np.linalg.norm(A, axis=1) + lambda2 * np.abs(A).sum(axis=1))
    loss = np.trace(G) + np.vdot(A, G @ A - 2 * G)
    assert found.objective == pytest.approx(loss + penalty, rel=1e-8)


@pytest.mark.parametrize("second", [{}, {"lambda2_ratio": 0.1}])
def test_lambda_max_is_where_the_first_optional_landmark_enters(second):
    constraints = Constraints.of(30, [5], [6], np.linspace(3, 0.5, 30))
    path = LandmarkPath(Covariance(correlated(1)), constraints=constraints, **second)
    assert path.at(path.lambda_max * 1.001).landmarks.tolist() == [5]
    assert len(path.at(path.lambda_max * 0.999, polish=False).landmarks) == 2


@pytest.mark.parametrize("seed", range(40))
def test_every_selection_keeps_its_constraints(seed):
    rng, k = np.random.default_rng(seed), 16
    Y = correlated(seed, n=int(rng.choice([4, 12, 60])), k=k)
    Y[:, 1], Y[:, 2] = Y[:, 0], 1.5
    shuffled = rng.permutation(k)
    include, exclude = shuffled[: rng.integers(4)], shuffled[4 : rng.integers(4, 12)]
    costs = rng.choice([0, 0.1, 1, 1, 7, 1000], k) if seed % 4 else np.full(k, 0.1)
    constraints = Constraints.of(k, include, exclude, costs)
    count = int(rng.integers(constraints.fewest, constraints.most + 1))
    budget = constraints.least_cost(count) + rng.choice([0, 0.5, 9])
    sizes = [{"n_landmarks": count}, {"budget": budget}, {"n_landmarks": count, "budget": budget}]
    for size in [*sizes, {"lambda1": 0.0}, {"lambda1": 0.5}]:
        found = select_landmarks(
            Y, must_include=include, must_exclude=exclude, costs=costs, polish=seed % 3 > 0, **size
        )
        chosen = found.landmarks.tolist()
        assert set(include) <= set(chosen) and not set(exclude) & set(chosen)
        assert len(set(chosen)) == len(chosen) == size.get("n_landmarks", len(chosen)) > 0
        assert costs[chosen].sum() <= size.get("budget", np.inf) + 1e-6
        assert np.isfinite(found.coef).all()


def test_a_budget_is_spent_nearly_as_well_as_by_trying_every_set():
    ratios = []
    for seed in range(15):
        Y, costs = correlated(seed, k=10), np.random.default_rng(seed).integers(1, 7, 10)
        sets = (s for size in range(1, 9) for s in combinations(range(10), size))
        best = min(unexplained(Y, s) for s in sets if costs[list(s)].sum() <= 9)
        ratios.append(unexplained(Y, select_landmarks(Y, costs=costs, budget=9).landmarks) / best)
    assert np.mean(ratios) < 1.01 and max(ratios) < 1.08


def test_of_two_copies_the_cheaper_is_measured():
    half = correlated(0, k=5)
    Y = np.c_[half, half] + 0.01 * np.random.default_rng(0).standard_normal((80, 10))
    costs = [5, 1, 5, 1, 5, 1, 5, 1, 5, 1]
    for size in ({"n_landmarks": 5}, {"budget": 5}, {"max_error": 0.001}):
        assert select_landmarks(Y, costs=costs, **size).landmarks.tolist() == [1, 3, 5, 7, 9]


def test_equal_costs_change_nothing():
    Y = correlated(2)
    plain = select_landmarks(Y, n_landmarks=10).landmarks
    np.testing.assert_array_equal(select_landmarks(Y, costs=[0.1] * 30, budget=1).landmarks, plain)


@pytest.mark.parametrize("max_error", [0.0, 0.1, 0.4, 0.99])
def test_max_error_takes_the_fewest_landmarks_that_reach_it(max_error):
    Y = correlated(3)
    found = select_landmarks(Y, max_error=max_error).landmarks
    assert unexplained(Y, found) <= max_error + 1e-12
    if len(found) > 1:
        assert unexplained(Y, select_landmarks(Y, n_landmarks=len(found) - 1).landmarks) > max_error


def test_the_columns_of_a_data_frame_go_by_name():
    Y = pd.DataFrame(correlated(4, k=4), columns=["north", "south", "east", "west"])
    found = select_landmarks(Y, budget=3, must_include="West", costs={"north": 9, "east": 3})
    assert found.landmarks.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_landmarks": 2, "must_include": ["a"], "must_exclude": ["a"]}, "both have 'a'"),
        ({"n_landmarks": 2, "must_include": ["depht"]}, "not an output; did you mean 'depth'"),
        ({"n_landmarks": 2, "must_exclude": [7]}, "position 7"),
        ({"n_landmarks": 1, "must_include": ["a", "b"]}, "must_include has 2"),
        ({"n_landmarks": 3, "must_exclude": ["a", "b"]}, "leaves only 2"),
        ({"n_landmarks": 1, "must_exclude": range(4)}, "every output"),
        ({"budget": 4, "must_include": ["a"], "costs": {"a": 5}}, "must_include cost 5"),
        ({"budget": 0.5}, "cheapest output costs 1"),
        ({"budget": 2, "n_landmarks": 3}, "cheapest 3 landmarks cost 3"),
        ({"budget": 2, "costs": {"a": -1}}, "'a' the cost -1"),
        ({"budget": 2, "costs": {"a": 1, "A": 2}}, "twice"),
        ({"budget": 2, "costs": [1, 2]}, "2 numbers for 4 outputs"),
        ({"budget": 2, "lambda1": 1}, "Give one of"),
        ({"max_error": 0.001, "budget": 2}, r"cost of up to 2 is 0\.\d+;.*larger budget"),
        ({"max_error": 0.001, "must_exclude": ["a"]}, "without the outputs in must_exclude"),
    ],
)
def test_what_cannot_be_met_is_refused_with_its_cause(arguments, message):
    Y = pd.DataFrame(correlated(5, k=4), columns=["a", "b", "c", "depth"])
    with pytest.raises(InputError, match=message):
        select_landmarks(Y, **arguments)


@pytest.mark.parametrize("include", [[], [3, 4]])
def test_a_lift_is_the_same_on_a_factored_covariance(include, monkeypatch):
    Y, found = correlated(6, n=25), []
    for most in (100, 1):
        monkeypatch.setattr(covariance, "MAX_DENSE_OUTPUTS", most)
        path = LandmarkPath(Covariance(Y), lift=0.1, constraints=Constraints.of(30, include))
        found.append(path.at(0.1 * path.lambda_max))
    np.testing.assert_array_equal(found[0].landmarks, found[1].landmarks)
    assert found[0].objective == pytest.approx(found[1].objective)


def test_an_order_starts_with_the_required_then_the_landmarks_and_is_good_all_along():
    Y = correlated(7, n=200, k=40)
    path = LandmarkPath(Covariance(Y), constraints=Constraints.of(40, [9], [0, 1]))
    landmarks = path.landmarks(16)
    order = path.order(landmarks, 32).tolist()
    assert order[0] == 9 and set(order[:16]) == set(landmarks)
    assert len(set(order)) == 32 and not {0, 1} & set(order)
    for count in (4, 8, 12, 24):
        assert unexplained(Y, order[:count]) < 1.05 * unexplained(Y, path.landmarks(count))

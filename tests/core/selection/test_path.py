import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from benchmarks.planted import planted
from core.errors import InputError
from core.selection import Covariance, LandmarkPath, select_landmarks


def awkward(name):
    rng = np.random.default_rng(0)
    base = rng.standard_normal((40, 6))
    return {
        "constants and copies": np.c_[base, base[:, :3], np.full((40, 2), 0.1), -2 * base[:, 0]],
        "more outputs than rows": rng.standard_normal((5, 14)),
        "exact low rank": base[:, :3] @ rng.standard_normal((3, 12)),
        "one output": base[:, :1],
        "one row": base[:1],
        "all zero": sparse.csr_array((9, 4)),
        "ties": np.eye(12, dtype=bool),
        "wild scales": base * [1e-30, 1e-9, 1, 1, 1e9, 1e30],
        "rare labels": sparse.csr_array(rng.random((30, 15)) < 0.06),
        "unknown column": np.c_[base, np.full(40, np.nan)],
        "mostly unknown": np.where(rng.random((40, 6)) < 0.85, np.nan, base),
    }[name]


AWKWARD = [
    *("constants and copies", "more outputs than rows", "exact low rank", "one output"),
    *("one row", "all zero", "ties", "wild scales", "rare labels", "unknown column"),
    "mostly unknown",
]


def unexplained(Y, landmarks):
    Yc = Y - Y.mean(axis=0)
    return ((Yc - Yc[:, landmarks] @ np.linalg.lstsq(Yc[:, landmarks], Yc)[0]) ** 2).sum()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"standardize": True, "lambda2_ratio": 0.1}, {"lambda2": 0.5}]
)
@pytest.mark.parametrize("name", AWKWARD)
def test_every_count_is_met_exactly(name, settings, polish):
    Y = awkward(name)
    k = Y.shape[1]
    line = LandmarkPath(Covariance(Y), **settings)
    for count in np.random.default_rng(0).permutation(k) + 1:
        landmarks = line.landmarks(count, polish)
        found = line.select(count, polish)
        assert len(landmarks) == count
        assert (np.diff(landmarks) > 0).all()
        np.testing.assert_array_equal(found.landmarks, landmarks)
        assert found.coef.shape == (count, k)
        assert np.isfinite(found.coef).all() and np.isfinite(found.objective)
        assert (found.weights >= 0).all()


@pytest.mark.parametrize("polish", [False, True])
def test_no_place_is_wasted_on_a_copy_or_a_constant(polish):
    Y = awkward("constants and copies")
    found = select_landmarks(Y, n_landmarks=6, polish=polish)
    assert unexplained(Y, found.landmarks) < 1e-12
    assert (found.weights > 0).all()


def test_a_count_without_polish_is_the_support_of_the_penalised_problem():
    Y = planted(200, k=80, d=20, s=10).Y
    line = LandmarkPath(Covariance(Y))
    exact = line.at(0.1 * line.lambda_max, polish=False).landmarks
    assert np.isin(line.landmarks(len(exact), polish=False), exact).mean() >= 0.9


@pytest.mark.parametrize("seed", range(6))
def test_polish_never_explains_less(seed):
    rng = np.random.default_rng(seed)
    Y = rng.standard_normal((50, 8)) @ rng.standard_normal((8, 30)) + rng.standard_normal((50, 30))
    line = LandmarkPath(Covariance(Y))
    for count in (1, 4, 9, 20, 29):
        before, after = (unexplained(Y, line.landmarks(count, p)) for p in (False, True))
        assert after <= before * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_planted_landmarks(seed):
    data = planted(600, seed=seed, n_test=1)
    found = select_landmarks(data.Y, n_landmarks=50)
    np.testing.assert_array_equal(found.landmarks, data.landmarks)
    assert found.converged


@pytest.mark.parametrize(
    ("polish", "settings"), [(True, {}), (False, {"standardize": True, "lambda2_ratio": 0.1})]
)
def test_a_count_comes_with_a_map_that_is_hardly_shrunk(polish, settings):
    data = planted(600, n_test=1)
    found = LandmarkPath(Covariance(data.Y), **settings).select(50, polish)
    np.testing.assert_array_equal(found.landmarks, data.landmarks)
    Yc = data.Y - data.Y.mean(axis=0)
    assert ((Yc - Yc[:, found.landmarks] @ found.coef) ** 2).sum() < 0.15 * (Yc**2).sum()


@pytest.mark.parametrize("seed", range(2))
def test_finds_them_with_30_percent_of_cells_hidden(seed):
    data = planted(600, seed=seed, n_test=1)
    Y = np.where(np.random.default_rng(seed).random(data.Y.shape) < 0.3, np.nan, data.Y)
    assert np.isin(data.landmarks, select_landmarks(Y, n_landmarks=50).landmarks).mean() >= 0.9


def test_wide_sparse_outputs_need_no_square_or_dense_copy():
    n, k, s = 20_000, 20_000, 20
    rng = np.random.default_rng(0)
    topic = rng.integers(s, size=n)
    columns = np.c_[topic, s + 5 * topic + rng.integers(5, size=n), rng.integers(200, k, size=n)]
    Y = sparse.csr_array((np.ones(3 * n), columns.ravel(), np.arange(n + 1) * 3), shape=(n, k))
    tracemalloc.start()
    try:
        found = select_landmarks(Y, n_landmarks=s - 1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found.landmarks.max() < s
    assert peak < k * k


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one of n_landmarks and lambda1"),
        ({"n_landmarks": 2, "lambda1": 1.0}, "one of n_landmarks and lambda1"),
        ({"n_landmarks": 5}, "from 1 to 4"),
        ({"n_landmarks": 0}, "from 1 to 4"),
        ({"n_landmarks": 1.5}, "whole number"),
        ({"lambda1": -1}, "lambda1 is -1"),
        ({"lambda1": 1, "lambda2": np.nan}, "lambda2 is nan"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        select_landmarks(np.eye(4), **arguments)

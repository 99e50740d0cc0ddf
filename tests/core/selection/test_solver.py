import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import MultiTaskLasso

from core.selection import Covariance, LandmarkPath, covariance, path, select_landmarks


def correlated(seed, n=60, k=25):
    rng = np.random.default_rng(seed)
    Y = rng.standard_normal((n, 4)) @ rng.standard_normal((4, k)) + rng.standard_normal((n, k))
    return np.where(rng.random((n, k)) < 0.3, 0, Y * rng.uniform(0.3, 3, k))


def whole(selection, k):
    A = np.zeros((k, k))
    A[selection.landmarks] = selection.coef
    return A


def objective(Y, A, lambda1, lambda2):
    Yc = Y - Y.mean(axis=0)
    penalty = lambda1 * np.linalg.norm(A, axis=1).sum() + lambda2 * np.abs(A).sum()
    return ((Yc - Yc @ A) ** 2).sum() / len(Y) + penalty


def worst_violation(Y, A, lambda1, lambda2):
    G = np.cov(Y.T, bias=True)
    worst = 0.0
    for row, gradient in zip(A, 2 * (G @ A - G), strict=True):
        slack = np.maximum(np.abs(gradient) - lambda2, 0)
        if row.any():
            slope = gradient + lambda1 * row / np.linalg.norm(row) + lambda2 * np.sign(row)
            worst = max(worst, np.linalg.norm(np.where(row == 0, slack, slope)))
        else:
            worst = max(worst, np.linalg.norm(slack) - lambda1)
    return worst / (lambda1 + lambda2)


@pytest.mark.parametrize("storage", ["whole", "factored dense", "factored sparse"])
@pytest.mark.parametrize("seed", range(12))
def test_solution_meets_the_optimality_conditions(seed, storage, monkeypatch):
    rng = np.random.default_rng(seed)
    Y = correlated(seed, n=int(rng.integers(5, 90)), k=int(rng.integers(60, 120)))
    Y[:, 1], Y[:, 2], Y[:, 3] = Y[:, 0], 7.1, -Y[:, 4] / 2
    if storage != "whole":
        monkeypatch.setattr(covariance, "MAX_DENSE_OUTPUTS", 1)
    given = sparse.csr_array(Y) if storage == "factored sparse" else Y
    lambda1 = LandmarkPath(Covariance(given)).lambda_max * 10 ** rng.uniform(-2, -0.2)
    lambda2 = lambda1 * [0, 0.01, 0.1][seed % 3]
    found = select_landmarks(given, lambda1=lambda1, lambda2=lambda2, polish=False)
    A = whole(found, Y.shape[1])
    assert found.converged
    assert worst_violation(Y, A, lambda1, lambda2) <= 1.01e-6
    assert found.objective == pytest.approx(objective(Y, A, lambda1, lambda2), rel=1e-9)
    assert found.coef.any(axis=1).all()


def test_agrees_with_scikit_learn():
    Y = correlated(0)
    Yc = Y - Y.mean(axis=0)
    peer = MultiTaskLasso(alpha=2.5, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(Yc, Yc)
    found = select_landmarks(Y, lambda1=5.0, polish=False)
    np.testing.assert_allclose(whole(found, 25), peer.coef_.T, atol=1e-5)


@pytest.mark.parametrize("second", [{}, {"lambda2": 2.0}, {"lambda2_ratio": 0.1}])
def test_lambda_max_is_where_the_first_landmark_enters(second):
    line = LandmarkPath(Covariance(correlated(1)), **second)
    assert len(line.at(line.lambda_max * 1.001).landmarks) == 0
    assert len(line.at(line.lambda_max * 0.999, polish=False).landmarks) == 1


def test_the_second_penalty_alone_is_a_lasso():
    Y = correlated(2)
    found = select_landmarks(Y, lambda1=0, lambda2=3.0, polish=False)
    assert found.converged
    assert worst_violation(Y, whole(found, 25), 0, 3.0) <= 1.01e-6
    assert (found.coef == 0).mean() > 0.5


def test_without_penalties_every_output_is_its_own_landmark():
    found = select_landmarks(correlated(3), lambda1=0)
    np.testing.assert_array_equal(found.coef, np.eye(25))


def test_a_solver_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(path, "MAX_STEPS", 3)
    monkeypatch.setattr(path, "MAX_STEPS_ON_LANDMARKS", 3)
    assert not select_landmarks(correlated(4), lambda1=1.0, polish=False).converged
    assert not select_landmarks(correlated(4), n_landmarks=10).converged


def test_standardize_solves_the_scaled_problem_and_answers_in_the_units_of_y():
    Y = correlated(5)
    spread = Y.std(axis=0)
    found = select_landmarks(Y, lambda1=1.0, standardize=True, polish=False)
    scaled = select_landmarks(Y / spread, lambda1=1.0, polish=False)
    assert found.objective == pytest.approx(scaled.objective)
    expected = scaled.coef * spread / spread[scaled.landmarks, None]
    np.testing.assert_allclose(found.coef, expected, atol=1e-4)

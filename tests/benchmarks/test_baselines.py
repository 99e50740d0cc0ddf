import numpy as np
import pytest
from scipy import linalg, sparse
from sklearn import linear_model
from sklearn.decomposition import PCA
from sklearn.svm import LinearSVC

from benchmarks.baselines import LABEL_BASELINES, NUMBER_BASELINES, Validation
from benchmarks.baselines.embeddings import CompressedSensing, LabelCCA, LabelPCA, recover
from benchmarks.baselines.penalised import GroupLasso, TraceNorm
from benchmarks.baselines.per_output import OneVsAll, Ridge
from benchmarks.baselines.rows import Rows
from benchmarks.planted import planted
from core.outputs.metrics import label_metrics


def small(task="regression"):
    return planted(150, k=20, d=12, s=4, task=task, n_test=300)


@pytest.fixture
def rows():
    data = small()
    return Rows(data.X + 3, data.Y + 5, "standard")


def test_ridge_agrees_with_scikit_learn_on_sparse_rows():
    data = small()
    rows = Rows(sparse.csr_array(data.X * (data.X > 1)), data.Y, "range")
    X = rows.X.toarray()
    expected = linear_model.Ridge(2.0).fit(X, data.Y).predict(X)
    np.testing.assert_allclose(Ridge(rows, 0, 0).fit({"alpha": 2.0})(rows.X), expected, atol=1e-9)


def test_one_vs_all_agrees_with_liblinear():
    data = small("classification")
    rows = Rows(data.X, data.Y.astype(float), "standard")
    on = OneVsAll(rows, 0, 0).fit({"alpha": 0.5})(rows.X) >= 0.5
    expected = np.column_stack([LinearSVC(C=1).fit(rows.X, y).predict(rows.X) for y in data.Y.T])
    assert (on == expected).mean() > 0.98


def test_pca_regresses_the_principal_components(rows):
    pca = PCA(3).fit(rows.Y)
    codes = linear_model.Ridge(1.0).fit(rows.X, pca.transform(rows.Y)).predict(rows.X)
    scores = LabelPCA(rows, 3, 0).fit({"alpha": 1.0})(rows.X)
    np.testing.assert_allclose(scores, pca.inverse_transform(codes), atol=1e-8)


@pytest.mark.parametrize("d", [12, 30])
def test_cca_finds_the_canonical_subspace(d):
    data = planted(150, k=20, d=d, s=4)
    rows = Rows(data.X, data.Y, "standard")
    explained = rows.xy.T @ np.linalg.solve(rows.xx, rows.xy)
    expected = linalg.eigh(explained, rows.yy)[1][:, -3:]
    found = LabelCCA(rows, 3, 0).directions(alpha=0, shrinkage=0)
    assert linalg.subspace_angles(found, expected).max() < 1e-6


def test_mlcs_recovers_sparse_labels_from_few_measurements():
    rng = np.random.default_rng(0)
    Y = (rng.random((20, 200)) < 0.02).astype(float)
    P = CompressedSensing(Rows(Y, Y, "plain"), 60, 0).projection
    np.testing.assert_array_equal(recover(Y @ P, P, 0.01) >= 0.5, Y)


def test_group_lasso_agrees_with_scikit_learn(rows):
    method = GroupLasso(rows, 0, 0)
    method.tol = 1e-5
    alpha = 0.5 * np.linalg.norm(rows.xy, axis=1).max() / rows.n
    expected = linear_model.MultiTaskLasso(alpha, tol=1e-10).fit(rows.X, rows.Y).coef_.T
    assert 0 < expected.any(axis=1).sum() < 12
    np.testing.assert_allclose(method.solve(0.5), expected, atol=1e-3)


def test_trace_norm_meets_its_optimality_conditions(rows):
    method = TraceNorm(rows, 0, 0)
    method.tol = 1e-5
    for share in (0.5, 0.1):
        W, penalty = method.solve(share), 2 * share * np.linalg.norm(rows.xy, 2)
        pull = 2 * (rows.xy - rows.xx @ W)
        assert np.linalg.norm(pull, 2) == pytest.approx(penalty, rel=1e-3)
        assert np.vdot(pull, W) == pytest.approx(penalty * np.linalg.norm(W, "nuc"), rel=1e-3)
        assert np.linalg.matrix_rank(W, tol=1e-4) <= 4


@pytest.mark.parametrize("name", [name for name in NUMBER_BASELINES if name != "training mean"])
def test_tuning_fits_signal_and_shrinks_noise_away(name):
    data, rng = small(), np.random.default_rng(0)
    signal = Validation(data.X, data.Y, labels=False).tune(NUMBER_BASELINES[name], 4)
    assert np.mean((signal.scores(data.X_test) - data.Y_test) ** 2) < 0.1 * data.Y_test.var()
    noise = Validation(rng.permutation(data.X), data.Y, labels=False)
    scores = noise.tune(NUMBER_BASELINES[name], 4).scores(data.X_test)
    assert scores.var(axis=0).mean() < 0.01 * data.Y_test.var()


@pytest.mark.parametrize("name", LABEL_BASELINES)
def test_tuned_label_baselines_learn(name):
    data = small("classification")
    tuned = Validation(data.X, data.Y, labels=True).tune(LABEL_BASELINES[name], 16)
    scores = tuned.scores(data.X_test)
    # Guessing every label scores 0.33.
    assert label_metrics(data.Y_test.astype(float), tuned.cut.apply(scores), scores)["f1"] > 0.5

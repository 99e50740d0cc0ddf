import numpy as np
import pytest
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge as ExactKernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import LinearSVC

from core.data.splitter import Splitter
from core.learners import LEARNERS, dual
from core.learners.kernel import KernelRidge
from core.learners.linear import DualLinear
from core.learners.network import Network
from core.learners.protocol import Inputs
from core.learners.ridge import SpectralRidge
from core.model.predictors import Blend, Layers, apply_link, radial_basis
from core.outputs.kinds import Labels, Numbers


def inputs(X, kind=Numbers):
    return Inputs(X, kind(), Splitter(X.shape[0]))


def linear_data(n, d, k=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) * (rng.random((n, d)) < 0.5) / np.sqrt(d)
    return X, X @ rng.standard_normal((d, k)) + 0.3 * rng.standard_normal((n, k))


def test_svm_reaches_liblinears_solution():
    X, Y = linear_data(200, 10)
    y = (Y[:, :1] > 0.2).astype(float)
    W, b = dual.solve_block(
        sparse.csr_array(X, dtype=np.float32),
        y,
        np.arange(200),
        np.array([0.5]),
        2.0,
        dual.SQUARED_HINGE,
        1e-5,
        0,
    )
    peer = LinearSVC(C=0.25, intercept_scaling=dual.BIAS, tol=1e-10).fit(X, y[:, 0])
    np.testing.assert_allclose(2 * W[:, 0], peer.coef_[0], atol=1e-3)
    np.testing.assert_allclose(2 * b - 1, peer.intercept_, atol=1e-3)


def test_logistic_matches_scikit_learn():
    X, Y = linear_data(400, 10)
    labels = (Y > 0.2).astype(float)
    ours = DualLinear(inputs(X, Labels), dual.LOGISTIC, tol=1e-4).fit(labels, 0.2)(X)
    for j in range(3):
        peer = LogisticRegression(C=5, tol=1e-8).fit(X, labels[:, j])
        np.testing.assert_allclose(ours[:, j], peer.predict_proba(X)[:, 1], atol=5e-3)


def test_iterative_ridge_matches_the_exact_one_far_from_zero():
    X, Y = linear_data(300, 20, k=70)
    Y = 1e9 + 100 * Y
    ours = DualLinear(inputs(X), dual.SQUARED).fit(Y, 1.0)(X)
    np.testing.assert_allclose(ours, Ridge(1.0).fit(X, Y).predict(X), atol=1.0, rtol=0)


@pytest.mark.parametrize("shape", [(40, 8), (15, 40)])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_ridge_and_its_leave_one_out_scores_are_exact(shape, container):
    X, Y = linear_data(*shape)
    predictor, scores = SpectralRidge(inputs(container(X))).cross_fit(Y, 0.3)
    np.testing.assert_allclose(predictor.coef, Ridge(0.3).fit(X, Y).coef_.T, atol=1e-8)
    without_first = Ridge(0.3).fit(X[1:], Y[1:]).predict(X[:1])[0]
    np.testing.assert_allclose(scores[0], without_first, atol=1e-8)


def test_unknown_outputs_are_left_out_rather_than_zero():
    X, Y = linear_data(200, 8)
    Y += 5
    hidden = np.where(np.random.default_rng(1).random(Y.shape) < 0.4, np.nan, Y)
    exact = SpectralRidge(inputs(X)).fit(hidden, 0.5)(X)
    iterative = DualLinear(inputs(X), dual.SQUARED).fit(hidden, 0.5)(X)
    for j in range(3):
        known = ~np.isnan(hidden[:, j])
        expected = Ridge(0.5).fit(X[known], Y[known, j]).predict(X)
        np.testing.assert_allclose(exact[:, j], expected, atol=1e-4)
        np.testing.assert_allclose(iterative[:, j], expected, atol=2e-2)


def test_kernel_ridge_with_every_row_as_a_centre_is_exact():
    X, Y = linear_data(80, 4)
    predictor = KernelRidge(inputs(X), 0.7).fit(Y, 0.1)
    intercept = predictor.linear.intercept
    peer = ExactKernelRidge(alpha=0.1, kernel="rbf", gamma=0.7).fit(X, Y - intercept)
    np.testing.assert_allclose(predictor(X), peer.predict(X) + intercept, atol=1e-4)


def test_the_network_learns_what_no_line_can():
    X = np.random.default_rng(0).standard_normal((600, 2)) / np.sqrt(2)
    Y = (X[:, :1] * X[:, 1:] > 0).astype(np.float32)
    _, scores = Network(inputs(X, Labels)).cross_fit(Y, 0.1)
    assert ((scores > 0.5) == Y).mean() > 0.9


@pytest.mark.parametrize("name", ["svm", "logistic", "ridge"])
def test_out_of_fold_scores_know_nothing_of_their_own_row(name):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((200, 400)) / 20, (rng.random((200, 70)) < 0.5).astype(float)
    predictor, scores = LEARNERS[name].build(inputs(sparse.csr_array(X), Labels)).cross_fit(Y, 0.1)
    assert ((predictor(X) > 0.5) == Y).mean() > 0.95
    assert abs(((scores > 0.5) == Y).mean() - 0.5) < 0.03


def test_the_clip_keeps_order_beyond_its_ends():
    raw = np.array([-1, -0.5, -0.1, 0.3, 0.5, 1.1, 2], np.float32)
    clipped = apply_link(raw.copy(), "clip")
    assert (np.diff(clipped) > 0).all()
    np.testing.assert_allclose(clipped, np.clip(raw, 0, 1), atol=2e-3)


def test_a_sparse_batch_gets_the_kernel_of_its_dense_form():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 40)) * (rng.random((300, 40)) < np.linspace(0, 1, 40) ** 6)
    ours = radial_basis(sparse.csr_array(X), sparse.csr_array(X[:50].T), 0.3)
    np.testing.assert_allclose(ours, rbf_kernel(X, X[:50], gamma=0.3), atol=1e-12)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("columns", [[3, 0], [2], []])
def test_a_predictor_of_only_some_outputs_gives_their_scores(name, columns):
    X, Y = linear_data(30, 6, k=4)
    labels = (Y > 0).astype(float)
    labels[0, 3] = np.nan
    fitted = LEARNERS[name].build(inputs(X, Labels), LEARNERS[name].gamma).fit(labels, 1.0)
    columns = np.array(columns, int)
    for predictor in (fitted, Blend([fitted, fitted], [0.2, 0.3])):
        np.testing.assert_allclose(predictor.only(columns)(X), predictor(X)[:, columns], atol=1e-4)


def test_only_the_last_of_several_layers_drops_outputs():
    X, Y = linear_data(30, 4, k=4)
    layer = SpectralRidge(inputs(X)).fit(Y, 1.0)
    layers, columns = Layers([layer, layer]), np.array([2, 1])
    np.testing.assert_allclose(layers.only(columns)(X), layers(X)[:, columns], atol=1e-9)
    assert layers.only(columns).layers[-1].coef.flags.c_contiguous


@pytest.mark.parametrize("loss", [dual.SQUARED, dual.SQUARED_HINGE, dual.LOGISTIC])
def test_an_output_s_fit_does_not_depend_on_the_width_of_its_block(loss):
    X, Y = linear_data(100, 10, k=64)
    X, rows = sparse.csr_array(X, dtype=np.float32), np.arange(100)

    def first(k):
        return dual.solve_block(X, Y[:, :k] > 0, rows, np.zeros(k), 1.0, loss, 0, 0, 3)[0]

    whole = first(64)
    for k in (1, 16, 17, 40):
        np.testing.assert_allclose(first(k), whole[:, :k], atol=1e-4)

import pickle

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from core.data.splitter import Splitter
from core.learners import gp
from core.learners.gp import GaussianProcesses, Settled
from core.learners.likelihood import deviance
from core.learners.protocol import Inputs
from core.model.processes import Box
from core.outputs.kinds import Numbers
from core.parallel import spreading_with


def learner(X):
    return GaussianProcesses(Inputs(X, Numbers(), Splitter(len(X))))


def smooth(seed, n=60, noise=0.05):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, 3))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] ** 2 + noise * rng.normal(size=n)


@pytest.mark.parametrize("bend", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_that_of_the_deviance(seed, bend):
    X, y = smooth(seed)
    settings = np.random.default_rng(seed).normal(size=7) * [1, 1, 1, bend, bend, bend, 1]
    settings[-1] -= 3
    by_differences = approx_fprime(settings, lambda at: deviance(at, X, y)[0], 1e-6)
    np.testing.assert_allclose(deviance(settings, X, y)[1], by_differences, rtol=1e-3, atol=1e-3)


def test_mean_variance_and_likelihood_are_scikit_learns():
    (X, y), new = smooth(0), 1.5 * smooth(1)[0]
    lengths, noise, box = np.array([0.8, 1.5, 6.0]), 0.01, Box.around(X)
    settled = [Settled(np.r_[np.log(lengths), 0, 0, 0, np.log(noise)], 1.0)]
    ours = learner(X)
    means = ours.processes(y[:, None], settled)(new)
    variances = ours.variances(y[:, None], settled)
    kernel = ConstantKernel(variances.signal[0]) * (Matern(lengths, nu=2.5) + WhiteKernel(noise))
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(box(X), y - y.mean())
    mean, deviation = peer.predict(box(new), return_std=True)
    np.testing.assert_allclose(means[:, 0], mean + y.mean(), atol=1e-6)
    np.testing.assert_allclose(variances(new, means)[:, 0], deviation**2, rtol=1e-5)
    constant = len(y) / 2 * np.log(2 * np.pi * np.e)
    value = deviance(settled[0].settings, box(X), y - y.mean())[0]
    assert value + constant == pytest.approx(-peer.log_marginal_likelihood_value_, abs=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_its_own_settings_predict_as_well_as_scikit_learns():
    (X, y), (new, truth) = smooth(2, 80), smooth(3, 300, noise=0)
    processes = learner(X).fit(y[:, None], 0.0)
    kernel = ConstantKernel() * Matern(np.ones(3), nu=2.5) + WhiteKernel()
    peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y).predict(new)
    assert np.mean((processes(new)[:, 0] - truth) ** 2) < 1.25 * np.mean((peer - truth) ** 2)
    assert 0.03 < np.sqrt(processes.noise[0]) < 0.08
    assert processes.covariances.lengths[0].argmax() == 2


def test_each_output_gets_the_scale_on_which_its_noise_is_even():
    (X, y), (new, truth) = smooth(4, 150), smooth(5, noise=0)
    processes = learner(X).fit(np.c_[np.exp(2 * y), (y + 1.3) ** 2, y + 1.3, y], 0.0)
    assert processes.powers.tolist() == [0, 0.5, 1, 1]
    expected = np.c_[np.exp(2 * truth), (truth + 1.3) ** 2, truth + 1.3, truth]
    assert (((processes(new) - expected) ** 2).mean(axis=0) < 0.02 * expected.var(axis=0)).all()
    assert np.isfinite(processes(1e15 * new)).all()
    np.testing.assert_allclose(processes.only(np.array([3, 0]))(new), processes(new)[:, [3, 0]])


def test_unknown_constant_and_copied_values_mislead_no_process():
    (X, y), (new, truth) = smooth(6, noise=0), smooth(7, noise=0)
    Y = np.c_[y, np.where(np.arange(60) % 3, y, np.nan), np.full(60, 7.0), np.full(60, np.nan)]
    found = learner(np.tile(X, (3, 1))).fit(np.tile(Y, (3, 1)), 0.0)(new)
    assert np.abs(found[:, :2] - truth[:, None]).mean() < 0.02
    np.testing.assert_allclose(found[:, 2:], [[7, 0]] * 60)


def test_scores_out_of_fold_have_not_seen_their_rows():
    X, noise = smooth(8)[0], np.random.default_rng(9).normal(size=(60, 4))
    assert np.mean((learner(X).cross_fit(noise, 0.0)[1] - noise) ** 2) > 0.95 * noise.var()


def test_past_the_limit_a_subset_of_rows_serves(monkeypatch):
    monkeypatch.setattr(gp, "MAX_ROWS", 50)
    X, y = smooth(10, 120, noise=0)
    order = np.argsort(X[:, 0])
    processes = learner(X[order]).fit(y[order, None], 0.0)
    assert processes.weights.shape == (1, 50) and np.abs(processes(X)[:, 0] - y).mean() < 0.02


def test_each_process_is_a_task_that_another_machine_can_run():
    (X, y), sizes = smooth(11, 30), []

    def elsewhere(task, arguments):
        sizes.append(len(arguments))
        task, arguments = pickle.loads(pickle.dumps((task, arguments)))
        return pickle.loads(pickle.dumps([task(*each) for each in arguments]))

    with spreading_with(elsewhere):
        scores = learner(X).cross_fit(np.c_[y, -y], 0.0)[1]
    assert set(sizes) == {2}
    np.testing.assert_allclose(scores, learner(X).cross_fit(np.c_[y, -y], 0.0)[1], atol=1e-3)

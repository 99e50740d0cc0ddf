"""A perceptron with one hidden layer, dropout and weight decay."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import Array, Matrix, dense
from core.encoders.weighting import Weighting
from core.learners.protocol import Inputs
from core.model.predictors import Blend, LinearPredictor, NetworkPredictor, Predictor, apply_link
from core.outputs.kinds import OutputKind
from core.parallel import spread_out
from core.progress import step_done

# One fewer than the linear learners have, since each fold trains a whole network.
N_FOLDS = 4
# The first layer is dense, so only the inputs with the most energy enter it.
MAX_INPUTS = 2000
# Passes over the rows, held within a number of steps: few rows need more, and time bounds the rest.
EPOCHS = 20
MIN_STEPS, MAX_STEPS = 400, 4000
# Adam's peak rate, above its usual 1e-3 because the schedule is short.
RATE = 4e-3
# A decoder's penalty is not tuned, as each try would train a network on all outputs.
DECODER_DECAY = 0.3


class Network:
    """scikit-learn's perceptron has neither dropout nor unknown targets, and both matter here."""

    factorised = False

    def __init__(self, inputs: Inputs) -> None:
        X = inputs.X
        energy = np.asarray((X * X).sum(axis=0)).ravel()
        self.columns = np.sort(np.argsort(-energy, kind="stable")[:MAX_INPUTS])
        self.X = X[:, self.columns].astype(np.float32)
        self.kind, self.splitter, self.seed = inputs.kind, inputs.splitter, inputs.seed

    def fit(self, Y: Matrix, alpha: float) -> Predictor:
        return _train(self.X, Y, self.columns, alpha, self.kind, self.seed)

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[Predictor, Array]:
        """The predictor is the mean of the folds' networks, which beats one more on all rows."""
        folds = self.splitter.folds(N_FOLDS)
        tasks = [
            (self.X[fitted], Y[fitted], self.columns, alpha, self.kind, self.seed + number)
            for number, (fitted, _) in enumerate(folds)
        ]
        with threadpool_limits(1):
            networks = spread_out(_train, tasks)
        scores = np.empty(Y.shape, networks[0].output.coef.dtype)
        for network, (_, scored) in zip(networks, folds, strict=True):
            scores[scored] = network.output(np.maximum(network.hidden(self.X[scored]), 0))
        return Blend(networks, [1 / len(networks)] * len(networks)), scores


def decoding_network(scores: Inputs, Y: Matrix) -> NetworkPredictor:
    """A network from landmark scores (n×s) to all outputs (n×k), with their scaling folded in."""
    kind, dtype = scores.kind, scores.kind.dtype
    weighting = Weighting.fit(scores.X, "plain" if kind.shares_unit else "standard")
    learner = Network(replace(scores, X=weighting.apply(scores.X)))
    network = _train(learner.X, Y, learner.columns, DECODER_DECAY, kind, scores.seed)
    coef = network.hidden.coef * weighting.scale[network.columns, None]
    intercept = network.hidden.intercept - weighting.shift[network.columns] @ coef
    hidden = LinearPredictor(coef.astype(dtype), intercept.astype(dtype), "identity")
    return NetworkPredictor(network.columns, hidden, network.output)


def _train(
    X: Matrix, Y: Matrix, columns: Array, decay: float, kind: OutputKind, seed: int
) -> NetworkPredictor:
    n, d = X.shape
    rng = np.random.default_rng(seed)
    hidden, batch = (512, 256) if n > 2000 else (256, min(n, 64))
    shift, unit, bias = kind.working_scale(Y)
    # Rows have unit length; this gives the inputs in use about unit size.
    gain = np.float32(np.sqrt(max((X != 0).sum() / n, 1)))
    start = [
        rng.standard_normal((d, hidden)) * 0.3 / gain,
        np.zeros(hidden),
        rng.standard_normal((hidden, Y.shape[1])) * 0.1 / np.sqrt(hidden),
        bias,
    ]
    W1, b1, W2, b2 = weights = [w.astype(np.float32) for w in start]
    moments = [(np.zeros_like(w), np.zeros_like(w)) for w in weights]
    steps = int(np.clip(EPOCHS * n / batch, MIN_STEPS, MAX_STEPS))
    order = np.concatenate([rng.permutation(n) for _ in range(steps * batch // n + 1)])
    input_dropout, hidden_dropout = kind.dropout
    for step in range(1, steps + 1):
        step_done()
        rows = order[(step - 1) * batch : step * batch]
        x = dense(X[rows]) * _dropout((batch, d), input_dropout, rng) * gain
        z = x @ W1 + b1
        gate = _dropout(z.shape, hidden_dropout, rng) * (z > 0)
        h = z * gate
        target = (dense(Y[rows]) - shift) / unit
        error = apply_link(h @ W2 + b2, kind.natural_link) - target
        error = np.where(np.isnan(error), 0, error).astype(np.float32, copy=False)
        back = (error @ W2.T) * gate
        gradients = (x.T @ back, back.sum(axis=0), h.T @ error, error.sum(axis=0))
        rate = RATE * min(step / 20, 1 - (step - 1) / steps)
        for w, gradient, (first, second) in zip(weights, gradients, moments, strict=True):
            adam(w, gradient, first, second, step, rate, decay if w.ndim == 2 else 0.0)
    output = LinearPredictor(W2 * unit, b2 * unit + shift, kind.natural_link)
    return NetworkPredictor(columns, LinearPredictor(W1 * gain, b1, "identity"), output)


def _dropout(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Array:
    return (rng.random(shape, np.float32) >= share) * np.float32(1 / (1 - share))


def adam(
    w: Array, gradient: Array, first: Array, second: Array, step: int, rate: float, decay: float
) -> None:
    """One step of Adam with decoupled decay, in place. The moments are kept as plain sums."""
    first *= 0.9
    first += gradient
    gradient *= gradient
    # The floor also keeps idle weights' moments clear of slow subnormal numbers.
    gradient += 1e-12
    second *= 0.99
    second += gradient
    if step % 100 == 0:
        first[np.abs(first) < 1e-20] = 0
    np.sqrt(second, out=gradient)
    np.divide(first, gradient, out=gradient)
    gradient *= rate * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
    w *= max(1 - rate * decay, 0.5)
    w -= gradient

"""A small perceptron with two hidden layers, for very many rows of a few dense features."""

from itertools import pairwise

import numpy as np

from core.arrays import Array
from core.learners.network import RATE, adam
from core.model.predictors import Layers, LinearPredictor

BATCH = 512
# With rows this ample, the decay only has to keep idle weights from drifting.
DECAY = 0.1


def fit_layers(X: Array, Y: Array, weights: Array, width: int, steps: int, seed: int) -> Layers:
    """Least squares of Y (n×m, NaN for unknown) on X (n×d), both near unit size.

    `weights` (n,) says how much each row counts.
    """
    rng = np.random.default_rng(seed)
    sizes = [X.shape[1], width, width, Y.shape[1]]
    coefs = [rng.standard_normal((a, b), np.float32) * (2 / a) ** 0.5 for a, b in pairwise(sizes)]
    # Starting near zero, the network changes a good answer only as far as the rows ask.
    coefs[-1] *= 0.1
    intercepts = [np.zeros(size, np.float32) for size in sizes[1:]]
    parameters = [*coefs, *intercepts]
    moments = [(np.zeros_like(each), np.zeros_like(each)) for each in parameters]
    for step in range(1, steps + 1):
        rows = rng.integers(len(X), size=BATCH)
        layers = [X[rows]]
        for coef, intercept in zip(coefs[:-1], intercepts, strict=False):
            layers.append(np.maximum(layers[-1] @ coef + intercept, 0))
        error = (layers[-1] @ coefs[-1] + intercepts[-1] - Y[rows]) * weights[rows, None]
        errors = [np.where(np.isnan(error), 0, error)]
        for coef, layer in zip(coefs[:0:-1], layers[:0:-1], strict=True):
            errors.insert(0, (errors[0] @ coef.T) * (layer > 0))
        gradients = [layer.T @ each for layer, each in zip(layers, errors, strict=True)]
        gradients += [each.sum(axis=0) for each in errors]
        rate = RATE * min(step / 50, 1 - (step - 1) / steps)
        for each, gradient, moment in zip(parameters, gradients, moments, strict=True):
            adam(each, gradient, *moment, step, rate, DECAY if each.ndim == 2 else 0.0)
    pairs = zip(coefs, intercepts, strict=True)
    return Layers([LinearPredictor(coef, intercept, "identity") for coef, intercept in pairs])

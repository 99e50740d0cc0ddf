"""Generated data in which a known set of outputs determines the rest."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from core.arrays import Array

PARENTS = 3
LANDMARK_NOISE = 0.18
OUTPUT_NOISE = 0.34
POSITIVE_SHARE = 0.2


@dataclass(frozen=True)
class Planted:
    X: Array
    Y: Array
    X_test: Array
    Y_test: Array
    landmarks: Array


def planted(
    n: int,
    *,
    k: int = 500,
    d: int = 500,
    s: int = 50,
    task: str = "regression",
    seed: int = 0,
    n_test: int = 1000,
) -> Planted:
    """n training rows with d inputs and k shuffled outputs, s of which are landmarks.

    A landmark is linear in x, with unit variance, plus noise. Every other output is a combination
    of three landmarks plus noise, and so varies about three times as much. For "classification"
    each output is cut so that a fifth of its values are 1. A seed fixes the maps and the test
    rows whatever n is.
    """
    if not 1 <= s <= k:
        raise ValueError(f"s is {s}; use a number of landmarks from 1 to k = {k}.")
    if task not in ("regression", "classification"):
        raise ValueError(f"task is {task!r}; use 'regression' or 'classification'.")
    rng = np.random.default_rng(seed)
    W = rng.standard_normal((d, s))
    W /= np.linalg.norm(W, axis=0)
    A = np.hstack([np.eye(s), _dependence(s, k - s, rng)])
    noise = np.where(np.arange(k) < s, 0.0, OUTPUT_NOISE)
    spread = np.sqrt(((W @ A) ** 2).sum(0) + LANDMARK_NOISE**2 * (A**2).sum(0) + noise**2)
    cut = NormalDist().inv_cdf(1 - POSITIVE_SHARE) * spread
    order = rng.permutation(k)

    def draw(rows: int) -> tuple[Array, Array]:
        X = rng.standard_normal((rows, d))
        Y = (X @ W + LANDMARK_NOISE * rng.standard_normal((rows, s))) @ A
        Y += noise * rng.standard_normal((rows, k))
        if task == "classification":
            Y = (cut < Y).astype(np.uint8)
        return X, np.ascontiguousarray(Y[:, order])

    X_test, Y_test = draw(n_test)
    X, Y = draw(n)
    return Planted(X, Y, X_test, Y_test, np.flatnonzero(order < s))


def _dependence(s: int, n_dependent: int, rng: np.random.Generator) -> Array:
    # Parents go to the least used landmarks: one with a single child could trade places with
    # that child, and the planted set would no longer be the only right answer.
    A = np.zeros((s, n_dependent))
    children = np.zeros(s)
    for j in range(n_dependent):
        parents = np.argsort(children + rng.random(s))[:PARENTS]
        children[parents] += 1
        A[parents, j] = rng.choice([-1, 1], len(parents)) * rng.uniform(0.5, 1.5, len(parents))
    return A

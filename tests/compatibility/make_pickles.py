"""Write this release's pickled estimators: `python -m tests.compatibility.make_pickles`."""

from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
from scipy import sparse

from core import LandmarkClassifier, LandmarkRegressor, select_landmarks

PICKLES = Path(__file__).with_name("pickles")


def fitted():
    """Each estimator with rows to predict. The stores hold the parts that these lack."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 3))
    Y = np.column_stack([X[:, 0], np.cos(X[:, 1]), X[:, 0] - np.cos(X[:, 1]), 2 * X[:, 0]])
    Y += 0.05 * rng.standard_normal(Y.shape)
    labels, words = (Y > 0.4).astype(int), sparse.csr_array(X * (X > 0.8))
    cases = {
        "labels": (LandmarkClassifier(), X, labels),
        "paper": (LandmarkClassifier(2, learner="svm", decoder="paper"), words, labels),
        "hamming": (LandmarkClassifier(3, metric="hamming", decoder="stacked"), X, labels),
        "classes": (LandmarkClassifier(), X, np.array(["low", "high"])[labels[:, 0]]),
        "numbers": (LandmarkRegressor(), X, Y),
        "flat": (LandmarkRegressor(), X, Y[:, 0]),
        "kernel": (LandmarkRegressor(2, learner="kernel"), X, Y),
        "network": (LandmarkRegressor(2, learner="mlp", decoder="network"), X, Y),
        "own": (LandmarkRegressor(1, own_learners="all"), X, Y),
        "trees": (LandmarkRegressor(1, learner="trees"), X[:12], Y[:12]),
        "amounts": (LandmarkRegressor(learner="ridge"), X, np.exp(Y[:, [0, 3]])),
        "precise": (LandmarkClassifier(metric="macro_f1", min_precision=0.9), X, labels),
        "budget": (LandmarkRegressor(costs=[1, 2, 2, 3], budget=3, must_include=[0]), X, Y),
    }
    for name, (estimator, inputs, outputs) in cases.items():
        estimator.fit(inputs, outputs)
        methods = [each for each in ("predict", "predict_proba") if hasattr(estimator, each)]
        answers = {method: getattr(estimator, method)(inputs[:8]) for method in methods}
        yield name, {"estimator": estimator, "X": inputs[:8], "answers": answers}
    yield "unfitted", {"estimator": LandmarkClassifier(2, seed=3)}
    yield "selection", {"selection": select_landmarks(Y, n_landmarks=2)}


def main():
    target = PICKLES / version("landmark-service")
    if target.exists():
        raise SystemExit(f"{target} exists, and a release's pickles are never rewritten.")
    target.mkdir(parents=True)
    for name, content in fitted():
        joblib.dump(content, target / f"{name}.joblib")


if __name__ == "__main__":
    main()

"""What a careful user of scikit-learn would reach, tuned on the training rows alone."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC

from core.arrays import Array, dense
from core.outputs.metrics import f1_score


def ridge_mse(X: Array, Y: Array, X_test: Array, Y_test: Array) -> float:
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 5, 30))).fit(X, Y)
    return float(np.mean((ridge.predict(X_test) - Y_test) ** 2))


def svm_f1(X: Array, Y: Array, X_test: Array, Y_test: Array) -> float:
    """One SVM a label; five folds choose the weighting, C and the cut."""
    bag_of_words = (X == 0).mean() > 0.5
    weightings = [FunctionTransformer(), TfidfTransformer()] if bag_of_words else [StandardScaler()]
    results = []
    for weighting in weightings:
        Z, Z_test = dense(weighting.fit_transform(X)), dense(weighting.transform(X_test))
        for C in np.logspace(-2, 1, 4) if bag_of_words else np.logspace(-3, -1, 5):
            scores = np.empty(Y.shape)
            for fitted, held in KFold(5, shuffle=True, random_state=0).split(Z):
                scores[held] = _svm_scores(Z[fitted], Y[fitted], Z[held], C)
            merit, cut = max((_f1(Y, scores >= cut), cut) for cut in np.linspace(-0.9, 0.3, 25))
            results.append((merit, cut, C, Z, Z_test))
    _, cut, C, Z, Z_test = max(results, key=lambda result: result[0])
    return _f1(Y_test, _svm_scores(Z, Y, Z_test, C) >= cut)


def _svm_scores(X: Array, Y: Array, X_test: Array, C: float) -> Array:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        columns = [
            LinearSVC(C=C, random_state=0).fit(X, y).decision_function(X_test)
            if y.min() < y.max()
            else np.full(len(X_test), 2 * y[0] - 1)
            for y in Y.T
        ]
    return np.column_stack(columns)


def _f1(Y: Array, on: Array) -> float:
    return float(f1_score((Y * on).sum(axis=1), (Y + on).sum(axis=1), 1.0).mean())

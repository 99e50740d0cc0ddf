"""Every method trained, timed and scored in the same way."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.baselines import LABEL_BASELINES, NUMBER_BASELINES, Validation
from benchmarks.paper.data import Split
from benchmarks.paper.tables import Record
from benchmarks.planted import planted
from core import LandmarkClassifier, LandmarkRegressor
from core.arrays import Array, dense
from core.data.splitter import Splitter
from core.outputs.metrics import label_metrics
from core.outputs.scores import as_dense
from core.outputs.thresholds import tune_thresholds
from core.selection import Covariance, LandmarkPath

DEFAULTS = "landmarks, defaults"
PURE = "landmarks, no own learners"
FIXED_COUNT = "landmarks, defaults with s given"
PUBLISHED = "landmarks, as published"
_TUNED = ("standardize", "alpha", "weighting", "lambda2")


def planted_split(n: int, k: int, s: int, labels: bool, seed: int) -> Split:
    task = "classification" if labels else "regression"
    data = planted(n, k=k, d=k, s=s, task=task, seed=seed)
    return Split(data.X, data.Y, data.X_test, data.Y_test)


def compare(
    data: Split, methods: Sequence[str], s: int, *, labels: bool, seed: int, ordered: bool = False
) -> list[Record]:
    """A record of test results for each method. Times are CPU seconds, and include tuning."""
    baselines = LABEL_BASELINES if labels else NUMBER_BASELINES
    validation = Validation(data.X, data.Y, labels=labels, seed=seed, ordered=ordered)
    shared_seconds = _timed(validation.prepare)[1] if set(methods) & set(baselines) else 0.0
    records = []
    for name in methods:
        if name in baselines:
            record = _baseline(validation, name, data, s)
            record["train_seconds"] += shared_seconds
        else:
            record = _landmarks(name, data, s, labels, seed)
        records.append({"method": name, "seed": seed, **record})
    return records


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _baseline(validation: Validation, name: str, data: Split, s: int) -> Record:
    method = (LABEL_BASELINES if validation.labels else NUMBER_BASELINES)[name]
    tuned, train_seconds = _timed(lambda: validation.tune(method, s))
    scores, seconds = _timed(lambda: tuned.scores(data.X_test))
    record = {"subproblems": s if method.compresses else data.Y.shape[1], **tuned.settings}
    if validation.labels:
        on, cut_seconds = _timed(lambda: tuned.cut.apply(scores))
        record |= _label_results(data, scores, scores >= 0.5, on)
        seconds += cut_seconds
    else:
        record["mse"] = mse(data.Y_test, scores)
    return record | {"train_seconds": train_seconds, "predict_seconds": seconds}


def _landmarks(name: str, data: Split, s: int, labels: bool, seed: int) -> Record:
    settings: dict[str, Any] = {"seed": seed}
    if name != DEFAULTS:
        settings |= {"own_learners": "none"} | ({} if name == PURE else {"n_landmarks": s})
    if name == PUBLISHED:
        settings |= {"polish": False, "decoder": "paper", "learner": "svm" if labels else "ridge"}
    estimator = LandmarkClassifier if labels else LandmarkRegressor
    model, train_seconds = _timed(lambda: estimator(**settings).fit(data.X, data.Y))
    if name == PUBLISHED and not labels:
        model, seconds = _timed(lambda: _or_sparser(model, data, s))
        train_seconds += seconds
    predictions, seconds = _timed(lambda: model.predict(data.X_test))
    record = {"subproblems": len(model.landmarks_), "chosen": model.chosen_}
    if not labels:
        record["mse"] = mse(data.Y_test, predictions)
    elif name == PUBLISHED:
        scores = _raw_scores(model, data.X_test)
        record |= _label_results(data, scores, predictions, _tuned_labels(model, data, scores))
    else:
        on_at_half = model.predict_proba(data.X_test) >= 0.5
        record |= _label_results(data, _raw_scores(model, data.X_test), on_at_half, predictions)
    return record | {"train_seconds": train_seconds, "predict_seconds": seconds}


def _or_sparser(model: Any, data: Split, s: int) -> Any:
    """The model, or one on scaled outputs with λ2 = 0.1·λ1 if that validates better.

    The product never tries that pair, as the exchange pass makes it needless. The published
    method has nothing else against outputs that vary more than their landmarks.
    """
    path = LandmarkPath(Covariance(data.Y), standardize=True, lambda2_ratio=0.1, tol=0.01)
    found = path.select(s, polish=False)
    own = model.get_params() | {key: model.chosen_[key] for key in _TUNED}
    sparser = own | {"n_landmarks": "auto", "standardize": True}
    sparser |= {"lambda1": found.lambda1, "lambda2": found.lambda2}
    fitted, held = _first_fold(data, model.seed)

    def error(settings: dict[str, Any]) -> float:
        twin = LandmarkRegressor(**settings).fit(data.X[fitted], data.Y[fitted])
        return mse(data.Y[held], twin.predict(data.X[held]))

    if error(own) <= error(sparser):
        return model
    return LandmarkRegressor(**sparser).fit(data.X, data.Y)


def _first_fold(data: Split, seed: int) -> tuple[Array, Array]:
    return Splitter(data.Y.shape[0], seed).validation(data.Y.shape[1])[0]


def _raw_scores(model: Any, X: Any) -> Array:
    return as_dense(model.pipeline_.estimate(X.astype(np.float64)).values)


def _tuned_labels(model: Any, data: Split, scores: Array) -> Array:
    """The published decoder cuts at 0.5, so its cut is tuned here, on a twin fitted to a fold."""
    chosen = {key: model.chosen_[key] for key in _TUNED}
    fitted, held = _first_fold(data, model.seed)
    twin = LandmarkClassifier(**model.get_params() | chosen).fit(data.X[fitted], data.Y[fitted])
    return tune_thresholds(data.Y[held], _raw_scores(twin, data.X[held]), "f1").apply(scores)


def _label_results(data: Split, scores: Array, at_half: Array, at_tuned_cut: Array) -> Record:
    Y = dense(data.Y_test).astype(np.float32)
    half, tuned = label_metrics(Y, at_half, scores), label_metrics(Y, at_tuned_cut, scores)
    return {
        "hamming": half["hamming_loss"],
        "f1": half["f1"],
        "tuned_hamming": tuned["hamming_loss"],
        "tuned_f1": tuned["f1"],
    } | {key: value for key, value in tuned.items() if key.startswith("p_at_")}


def mse(Y: Array, predictions: Array) -> float:
    return float(np.mean((Y - predictions) ** 2))

"""The method as scikit-learn estimators."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from core.arrays import Array, Matrix, dense, stored
from core.data.checks import group_numbers
from core.data.dataset import RowKey
from core.encoders.weighting import WEIGHTINGS
from core.errors import InputError
from core.model.estimate import Estimate
from core.model.legacy import pipeline_from
from core.model.state import from_plain, to_plain
from core.options import (
    MAX_SEED,
    DecoderOption,
    Effort,
    LearnerOption,
    Metric,
    Options,
    OwnLearners,
    TaskOption,
)
from core.outputs.kinds import Labels
from core.outputs.scores import as_dense
from core.progress import no_progress
from core.training.data import Fixed, TrainingData
from core.training.tasks import task_for
from core.training.weights import weighted_rows

_MATRIX: dict[str, Any] = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}


class _LandmarkEstimator(MultiOutputMixin, BaseEstimator):
    """Selects landmarks among the columns of Y, learns them from X, and decodes the rest.

    X (n×d) and Y (n×k) may be dense or sparse, with NaN for a missing value.

    Parameters
    ----------
    n_landmarks, lambda1, lambda2, learner, decoder, metric, effort, seed, task, own_learners,
    min_precision
        A training job's options; see `core.options.Options`.
    must_include, must_exclude, costs, budget, max_error
        Options too. An output is given by its position or, if y is a data frame, by its name.
    polish : bool
        Follow SpaRSA with the exchange pass.
    standardize : bool or "auto"
        Select on outputs scaled to unit variance.
    alpha : float or "auto"
        The learner's penalty, for rows of mean squared length 1.
    random_state : int, RandomState or None
        scikit-learn's name for `seed`, which it replaces unless it is None.
    weighting : "standard", "range", "plain", "tfidf" or "auto"
        How features are scaled; see `core.encoders.weighting.Weighting`.
    n_trees : int or "auto"
        How many label trees carry the own learners, where labels are very many.

    Attributes
    ----------
    landmarks_ : ndarray of shape (s,)
        The landmarks' columns in Y, ascending.
    landmark_weights_ : ndarray of shape (s,)
        Their strengths.
    chosen_ : dict
        The settings used, and whether the selection `converged`.
    output_names_ : ndarray of shape (k,)
        Y's column names, if it had any.
    """

    def __init__(
        self,
        n_landmarks: int | Literal["auto"] = Options.n_landmarks,
        *,
        lambda1: float | None = Options.lambda1,
        lambda2: float | None = Options.lambda2,
        learner: LearnerOption = Options.learner,
        decoder: DecoderOption = Options.decoder,
        metric: Metric | None = Options.metric,
        effort: Effort = Options.effort,
        seed: int = Options.seed,
        task: TaskOption = Options.task,
        min_precision: float | None = Options.min_precision,
        own_learners: OwnLearners | None = Options.own_learners,
        must_include: Any = None,
        must_exclude: Any = None,
        costs: Any = None,
        budget: float | None = Options.budget,
        max_error: float | None = Options.max_error,
        polish: bool = True,
        standardize: bool | Literal["auto"] = "auto",
        alpha: float | Literal["auto"] = "auto",
        weighting: str = "auto",
        n_trees: int | Literal["auto"] = "auto",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_landmarks = n_landmarks
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.learner = learner
        self.decoder = decoder
        self.metric = metric
        self.effort = effort
        self.seed = seed
        self.task = task
        self.min_precision = min_precision
        self.own_learners = own_learners
        self.must_include = must_include
        self.must_exclude = must_exclude
        self.costs = costs
        self.budget = budget
        self.max_error = max_error
        self.polish = polish
        self.standardize = standardize
        self.alpha = alpha
        self.weighting = weighting
        self.n_trees = n_trees
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle names no class but the estimator's own."""
        state = dict(super().__getstate__())
        if "pipeline_" in state:
            state["pipeline_"] = to_plain(state["pipeline_"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if pipeline := state.get("pipeline_"):
            # Release 1.0.0 pickled the parts themselves.
            if not isinstance(pipeline, dict):
                pipeline = to_plain(pipeline_from(**vars(pipeline)))
            state["pipeline_"] = from_plain(pipeline, double=True)
        # A parameter that is newer than the pickle takes its default.
        super().__setstate__(type(self)().get_params() | state)

    def _inputs(self, X: Any, y: Any) -> Matrix:
        if y is None:
            name = type(self).__name__
            raise ValueError(f"{name} requires y to be passed, but the target y is None.")
        X = validate_data(self, X, dtype=np.float64, **_MATRIX)
        check_consistent_length(X, y)
        if hasattr(y, "columns"):
            self.output_names_ = np.asarray(y.columns, dtype=object)
        elif hasattr(self, "output_names_"):
            del self.output_names_
        return X

    def _fit(self, X: Matrix, Y: Matrix, task: TaskOption, sample_weight: Any, groups: Any) -> Self:
        if self.task not in ("auto", task):
            raise InputError(f"task is {self.task!r}, but {type(self).__name__} does {task}.")
        given = {f.name: getattr(self, f.name) for f in fields(Options) if hasattr(self, f.name)}
        given["seed"] = self._seed()
        options = replace(Options(**given), task=task)
        named = hasattr(self, "output_names_") and len(self.output_names_) == Y.shape[1]
        names = list(map(str, self.output_names_)) if named else None
        X, Y, groups = _weighted(X, Y, sample_weight, groups, int(options.seed))
        data = TrainingData.of(X, Y, options, self._fixed(), groups=groups, names=names)
        fitted = task_for(data).tune_and_fit(no_progress)
        pipeline = replace(fitted.pipeline, with_inputs=None, without_inputs=None, spread=None)
        # In double precision, so that a row's answer does not depend on the rows beside it.
        self.pipeline_ = from_plain(to_plain(pipeline), double=True)
        self.chosen_ = fitted.chosen
        self.landmarks_, self.landmark_weights_ = fitted.pipeline.landmarks, fitted.weights
        return self

    def _seed(self) -> Any:
        state = self.random_state
        if isinstance(state, np.random.RandomState):
            return int(state.randint(2**31 - 1))
        if state is not None and not (isinstance(state, Integral) and 0 <= int(state) <= MAX_SEED):
            raise InputError(
                f"random_state is {state!r}; use a whole number from 0 to {MAX_SEED}, "
                "a RandomState or None."
            )
        return self.seed if state is None else state

    def _fixed(self) -> Fixed:
        alpha = self.alpha
        if alpha != "auto" and not (isinstance(alpha, Real) and 0 < alpha < math.inf):
            raise InputError(f"alpha is {alpha!r}; use 'auto' or a number above 0.")
        if self.standardize not in ("auto", True, False):
            raise InputError(f"standardize is {self.standardize!r}; use 'auto', True or False.")
        if self.weighting not in ("auto", *WEIGHTINGS):
            raise InputError(f"weighting is {self.weighting!r}; use 'auto' or one of {WEIGHTINGS}.")
        if self.n_trees != "auto" and not (isinstance(self.n_trees, Integral) and self.n_trees > 0):
            raise InputError(f"n_trees is {self.n_trees!r}; use 'auto' or a whole number from 1.")
        return Fixed(
            n_trees=None if self.n_trees == "auto" else int(self.n_trees),
            polish=bool(self.polish),
            standardize=None if self.standardize == "auto" else bool(self.standardize),
            alpha=None if alpha == "auto" else float(alpha),
            weighting=None if self.weighting == "auto" else self.weighting,
        )

    def _estimates(self, X: Any) -> Iterator[Estimate]:
        check_is_fitted(self, "pipeline_")
        X = validate_data(self, X, dtype=np.float64, reset=False, **_MATRIX)
        starts = range(0, X.shape[0], 2048)
        return (self.pipeline_.estimate(X[at : at + 2048]) for at in starts)


class LandmarkClassifier(ClassifierMixin, _LandmarkEstimator):
    __doc__ = f"""Many labels, each 0 or 1. A single column of classes works too, one label each.

    {_LandmarkEstimator.__doc__}"""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Rows with equal `groups` stay on one side of every split. A weight counts as copies."""
        X = self._inputs(X, y)
        y = check_array(y, ensure_2d=False, dtype=None, input_name="y", **_MATRIX)
        self.multilabel_ = y.ndim == 2 and (y.shape[1] > 1 or sparse.issparse(y))
        self._column, self._dtype = y.ndim == 2, np.dtype(int) if y.dtype == object else y.dtype
        if self.multilabel_:
            Y = y.astype(np.float32)
            if not Labels().allows(stored(Y)):
                raise InputError("y holds values other than 0 and 1; use LandmarkRegressor.")
            # scikit-learn's scorers would take the labels [0, 1] for the two classes of one
            # label. A row of classes for each label is its other way to say "multi-label".
            self.classes_ = np.array([[0, 1]] * 2) if Y.shape[1] == 2 else np.arange(Y.shape[1])
        else:
            y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y").ravel())
            check_classification_targets(y)
            self.classes_, codes = np.unique(y, return_inverse=True)
            Y = sparse.eye_array(len(self.classes_), format="csr")[codes]
        return self._fit(X, Y, "classification", sample_weight, groups)

    def predict(self, X: Any) -> Array:
        check_is_fitted(self, "pipeline_")
        if self.multilabel_:
            blocks = [estimate.predictions() for estimate in self._estimates(X)]
            return np.concatenate([dense(block) for block in blocks]).astype(self._dtype)
        classes = self.classes_[self.predict_proba(X).argmax(axis=1)]
        return classes[:, None] if self._column else classes

    def predict_proba(self, X: Any) -> Array:
        """Each label's probability, n×k."""
        blocks = [as_dense(each.expected()) for each in self._estimates(X)]
        P = np.clip(np.concatenate(blocks), 1e-9, 1 - 1e-9)
        return P if self.multilabel_ else P / P.sum(axis=1, keepdims=True)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose known labels are all right. A row with none does not count."""
        check_is_fitted(self, "pipeline_")
        if not self.multilabel_:
            return float(super().score(X, y, sample_weight))
        Y, predicted, weights = _to_score(y, self.predict(X), sample_weight)
        known = ~np.isnan(Y)
        right = ((predicted == Y) | ~known).all(axis=1)
        return float(np.average(right, weights=weights * known.any(axis=1)))


class LandmarkRegressor(RegressorMixin, _LandmarkEstimator):
    __doc__ = f"""Many numeric outputs.

    {_LandmarkEstimator.__doc__}"""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Rows with equal `groups` stay on one side of every split. A weight counts as copies."""
        X = self._inputs(X, y)
        Y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y", **_MATRIX)
        self._flat = Y.ndim == 1
        return self._fit(X, Y[:, None] if self._flat else Y, "regression", sample_weight, groups)

    def predict(self, X: Any) -> Array:
        Y = np.concatenate([as_dense(estimate.values) for estimate in self._estimates(X)])
        return Y[:, 0] if self._flat else Y

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The mean R² of the outputs, each on the rows where it is known, if there are two."""
        Y, predicted, weights = _to_score(y, self.predict(X), sample_weight)
        known = ~np.isnan(Y)
        if known.all():
            return float(r2_score(Y, predicted, sample_weight=weights))
        scores = [
            r2_score(Y[rows, j], predicted[rows, j], sample_weight=weights[rows])
            for j, rows in enumerate(known.T & (weights > 0))
            if rows.sum() >= 2
        ]
        return float(np.mean(scores)) if scores else math.nan


def _weighted(
    X: Matrix, Y: Matrix, sample_weight: Any, groups: Any, seed: int
) -> tuple[Matrix, Matrix, Array | None]:
    """The rows, each as often as its weight asks, and their groups numbered from 0."""
    n = X.shape[0]
    if groups is not None:
        if np.shape(groups) != (n,):
            raise InputError(f"groups has shape {np.shape(groups)}; give one for each of {n} rows.")
        values = [None if value != value else value for value in np.asarray(groups, object)]
        groups = group_numbers(RowKey("groups", np.array(values, object)))
    if sample_weight is None:
        return X, Y, groups
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (n,) or (weights < 0).any() or not weights.any():
        raise InputError(
            f"sample_weight needs one weight for each of {n} rows, none negative and not all zero."
        )
    rows = weighted_rows(weights, seed)
    # Copies of a row stay together even where chance could have made them.
    copies = rows if (rows[1:] == rows[:-1]).any() else None
    return X[rows], Y[rows], copies if groups is None else groups[rows]


def _to_score(y: Any, predicted: Array, sample_weight: Any) -> tuple[Array, Array, Array]:
    """The truth and the predictions, both dense and n×k, and the n weights."""
    Y = dense(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y", **_MATRIX))
    Y, predicted = Y.reshape(len(Y), -1), predicted.reshape(len(predicted), -1)
    if Y.shape != predicted.shape:
        raise InputError(f"y has shape {Y.shape}, but the predictions have {predicted.shape}.")
    if np.isnan(Y).all():
        raise InputError("y holds only missing values, so there is nothing to score.")
    weights = np.ones(len(Y)) if sample_weight is None else column_or_1d(sample_weight, dtype=float)
    check_consistent_length(Y, weights)
    return Y, predicted, weights

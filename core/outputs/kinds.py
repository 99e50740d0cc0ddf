"""Kinds of output. Each owns its link, its decision rule and its metrics."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, known_moments
from core.data.dataset import Task
from core.outputs.calibration import Calibration
from core.outputs.categories import Categories
from core.outputs.links import Links
from core.outputs.metrics import LabelTally, NumberTally, Tally
from core.outputs.ranges import Ranges
from core.outputs.scores import Scores, as_dense
from core.outputs.thresholds import (
    Thresholds,
    expected_f1_labels,
    reach_precision,
    tune_by_label,
    tune_thresholds,
)

# 160 MB in double precision.
_MAX_DENSE_CELLS = 20_000_000

AnyScores = TypeVar("AnyScores", Array, Scores)


@dataclass(frozen=True)
class OutputKind:
    """What learning and answering need to know of outputs. The defaults suit plain numbers."""

    task: ClassVar[Task] = "regression"
    # The report's name for the answer that ignores the inputs.
    trivial_answer: ClassVar[str] = "mean"
    # From a raw score to an expected value: after least squares, and after maximum likelihood.
    link: ClassVar[str] = "identity"
    natural_link: ClassVar[str] = "identity"
    # Numbers may lie further from 0 than single precision can resolve.
    dtype: ClassVar[type] = np.float64
    # The share of its first gradient at which an iterative learner stops.
    tolerance: ClassVar[float] = 0.003
    # A network's, for inputs and hidden units. Noise on the inputs would blur a precise relation.
    dropout: ClassVar[tuple[float, float]] = (0.0, 0.05)
    # Whether a score is itself the answer, so that its size matters and not only its order.
    continuous: ClassVar[bool] = True
    shares_unit: ClassVar[bool] = False

    metric: str = "mse"
    categories: Categories | None = field(default=None, kw_only=True)

    def for_outputs(self, Y: Matrix, drifting: bool) -> Self:
        """With what the training outputs (n×k) show of the values that each can take."""
        return self

    def flags(self, n_outputs: int) -> Array:
        """(k,) booleans: the outputs that are yes or no."""
        return np.zeros(n_outputs, bool)

    def linked(self, scores: AnyScores) -> AnyScores:
        """The decoder's scores (n×k) as what `expected` and `decide` take."""
        if self.categories and isinstance(scores, np.ndarray):
            return self.categories.linked(scores, scores)
        return scores

    def with_links(self, Y: Matrix, scores: Scores) -> Self:
        """With `linked` fitted to held-out rows (both n×k)."""
        if not (self.categories and isinstance(scores, np.ndarray)):
            return self
        return replace(self, categories=self.categories.with_links(Y, scores))

    def take(self, columns: Array) -> Self:
        """The kind of some of the outputs, before any tuning."""
        return replace(self, categories=None)

    def clipped(self, values: Array) -> Array:
        """`values` (n×k), each held within its own output's bounds."""
        return values

    def near(self, Y: Array, reference: Array) -> Array:
        """Y (n×k), each value in the form nearest to its reference. Only an angle has several."""
        return Y

    def allows(self, values: Array | float) -> bool:
        """Whether these values, of any shape, can be outputs. NaN always can."""
        return True

    def for_training(self, Y: Matrix, series: bool) -> Matrix:
        """Y (n×k) in the container and the precision that learning wants."""
        if series or Y.shape[0] * Y.shape[1] <= _MAX_DENSE_CELLS:
            return np.asarray(dense(Y), dtype=self.dtype)
        return Y.astype(self.dtype, copy=False)

    def support(self, Y: Matrix) -> Array:
        """How many rows of Y (n×k) are evidence on each output."""
        return Y.shape[0] - np.asarray((Y != Y).sum(axis=0)).ravel()

    def working_scale(self, Y: Matrix) -> tuple[Any, Any, Array]:
        """For Y (n×k), what gradient descent subtracts, divides by, and starts its scores at."""
        mean, variance = known_moments(Y)
        return mean, np.where(variance > 0, np.sqrt(variance), 1), np.zeros_like(mean)

    def tuned(self, Y: Matrix, scores: Scores) -> Self:
        """With the decision rule that serves `metric` best on held-out rows (both n×k)."""
        return self.with_links(Y, scores)

    def calibrated(self, Y: Matrix, scores: Scores) -> Self:
        """With `expected` fitted to held-out rows (both n×k)."""
        return self

    def expected(self, scores: Array) -> Array:
        """The expected value behind each score."""
        return scores

    def bounded(self, values: Array) -> Array:
        """Expected values (n×k), held within what the kind allows, alone and together."""
        values = self.clipped(values)
        return self.categories.normalised(values) if self.categories else values

    def decide(self, scores: Scores) -> Matrix:
        """The answers, n×k."""
        return as_dense(scores)

    def decide_informed(self, expected: Array) -> Array:
        """The answers for rows whose expected values (n×k) also rest on known outputs."""
        return expected

    def decide_at(self, threshold: float, expected: Scores) -> Matrix:
        """The answers, n×k, under a caller's threshold on the expected values of labels."""
        return self.decide(expected)

    def score_for(self, expected: Array) -> Array:
        """The scores that have these expected values."""
        return expected

    def tally(self, train_mean: Array) -> Tally:
        return NumberTally(train_mean)

    @property
    def is_refined(self) -> bool:
        """Whether the decision rule goes beyond the one that `tuned` gives."""
        return False

    def settings(self) -> dict[str, Any]:
        """The decision rule, in plain values."""
        return {}


@dataclass(frozen=True)
class Numbers(OutputKind):
    """Any numbers side by side: amounts, counts, ratings, and the chance of a yes or a category.

    Without `ranges`, as in release 1.0.0, they are any real numbers.
    """

    ranges: Ranges | None = None
    links: Links | None = None

    def for_outputs(self, Y: Matrix, drifting: bool) -> Self:
        return replace(self, ranges=Ranges.of(Y, drifting))

    def flags(self, n_outputs: int) -> Array:
        return self.ranges.flags if self.ranges else super().flags(n_outputs)

    def take(self, columns: Array) -> Self:
        return replace(super().take(columns), ranges=self.ranges and self.ranges.take(columns))

    def with_links(self, Y: Matrix, scores: Scores) -> Self:
        links = Links.fit(dense(Y), as_dense(scores), self.ranges) if self.ranges else None
        return replace(super().with_links(Y, scores), links=links)

    def linked(self, scores: Any) -> Any:
        values = self.links(scores) if self.links else scores
        return self.bounded(self.categories.linked(scores, values) if self.categories else values)

    def clipped(self, values: Array) -> Array:
        return self.ranges.clip(values) if self.ranges else values

    def settings(self) -> dict[str, Any]:
        count = int((~self.links.logit).sum()) if self.links else 0
        return {"log_links": count} if count else {}


@dataclass(frozen=True)
class Labels(OutputKind):
    """Each output is 0 or 1. Without a `calibration`, scores count as probabilities."""

    task = "classification"
    trivial_answer = "commonest_labels"
    link = "clip"
    natural_link = "logistic"
    dtype = np.float32
    # The order of the scores settles long before their values do.
    tolerance = 0.03
    dropout = (0.2, 0.5)
    continuous = False
    shares_unit = True

    metric: str = "f1"
    calibration: Calibration | None = None
    thresholds: Thresholds = field(default_factory=Thresholds)
    min_precision: float | None = None
    # For probabilities that rest on known outputs, if any were tuned.
    informed: Thresholds | None = None

    @property
    def is_refined(self) -> bool:
        return bool(self.min_precision) or self.thresholds.by_label is not None

    def allows(self, values: Array | float) -> bool:
        return bool(np.all((values == 0) | (values == 1) | (values != values)))

    def for_training(self, Y: Matrix, series: bool) -> Matrix:
        return sparse.csr_array(Y, dtype=self.dtype)

    def support(self, Y: Matrix) -> Array:
        return np.asarray((Y == 1).sum(axis=0)).ravel()

    def working_scale(self, Y: Matrix) -> tuple[Any, Any, Array]:
        half_a_row = 0.5 / (Y.shape[0] + 1)
        share = np.clip(known_moments(Y)[0], half_a_row, 1 - half_a_row)
        return 0, 1, np.log(share / (1 - share))

    def tuned(self, Y: Matrix, scores: Scores) -> Self:
        rule = tune_thresholds(*self._ruled(Y, scores), self.metric)
        return replace(self.with_links(Y, scores), thresholds=rule)

    def tuned_by_label(self, Y: Matrix, scores: Scores) -> Self:
        """With a threshold for each label, if that pays on held-out rows (both n×k)."""
        rule = tune_by_label(*self._ruled(Y, scores), self.metric, self.thresholds)
        return replace(self, thresholds=rule)

    def as_precise_as(self, target: float, Y: Matrix, scores: Scores) -> Self:
        """With thresholds under which that share of labels is right in held-out rows (n×k)."""
        rule = reach_precision(*self._ruled(Y, scores), self.thresholds, target)
        return replace(self, thresholds=rule, min_precision=target)

    def _ruled(self, Y: Matrix, scores: Scores) -> tuple[Matrix, Scores]:
        """Without the categories, which no threshold decides."""
        if not self.categories:
            return Y, scores
        return Y * self.categories.others(Y.shape[1]), self.categories.silenced(scores)

    def calibrated(self, Y: Matrix, scores: Scores) -> Self:
        return replace(self, calibration=Calibration.fit(Y, self.linked(scores)))

    def expected(self, scores: Array) -> Array:
        return self.calibration(scores) if self.calibration else self.clipped(scores)

    def score_for(self, expected: Array) -> Array:
        curve = self.calibration
        return np.interp(expected, curve.probabilities, curve.scores) if curve else expected

    def flags(self, n_outputs: int) -> Array:
        return np.ones(n_outputs, bool)

    def clipped(self, values: Array) -> Array:
        return np.clip(values, 0, 1)

    def decide(self, scores: Scores) -> Matrix:
        return self._by_rule(self.thresholds.apply, scores)

    def decide_informed(self, expected: Array) -> Array:
        if self.informed:
            return np.asarray(self._by_rule(self.informed.apply, expected))
        if self.min_precision:
            return np.asarray(self.decide_at(max(self.min_precision, 0.5), expected))
        # The tuned thresholds suit guesses from the inputs alone; known outputs make them surer.
        rule = Thresholds().apply if self.metric == "hamming" else expected_f1_labels
        return np.asarray(self._by_rule(rule, expected))

    def decide_at(self, threshold: float, expected: Scores) -> Matrix:
        return self._by_rule(Thresholds(threshold).apply, expected)

    def _by_rule(self, rule: Callable[[Any], Matrix], scores: Scores) -> Matrix:
        """The rule decides the labels that belong to no category."""
        if not self.categories:
            return rule(scores)
        return self.categories.with_one_on(rule(self.categories.silenced(scores)), scores)

    def tally(self, train_mean: Array) -> Tally:
        return LabelTally(len(train_mean))

    def settings(self) -> dict[str, Any]:
        rule = self.thresholds
        return {
            "cut": rule.threshold,
            "cut_relative": rule.relative,
            "top_on": rule.always_one,
            "cut_by_label": rule.by_label is not None,
        }

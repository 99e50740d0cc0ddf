"""What a model makes of some rows, and each form of answer that follows from that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Matrix
from core.errors import InputError
from core.outputs.kinds import Labels, OutputKind
from core.outputs.scores import Ranked, Scores, as_dense, listed, relisted, top

# From a coverage to the lower and the upper ends of the intervals, each n×k.
Bounds = Callable[[float], tuple[Array, Array]]


class Suspects(NamedTuple):
    """Both n×k: the suspect readings, with NaN elsewhere, and the estimate without them."""

    values: Array
    expected: Array


def _no_bounds(coverage: float) -> tuple[Array, Array]:
    raise InputError("This model gives no intervals.")


@dataclass(frozen=True)
class Estimate:
    """`values` is n×k: numbers, or label scores, which are probabilities in `informed` rows.

    `known` (n×k) holds what was measured, and `blank` marks the rows that had nothing to go by.
    `suspects` checks the measured values, on demand.
    """

    values: Scores
    kind: OutputKind
    bounds: Bounds = _no_bounds
    known: Array | None = None
    informed: Array | None = None
    blank: Array | None = None
    suspects: Callable[[], Suspects] | None = None

    def take(self, rows: Array) -> "Estimate":
        def bounds(coverage: float) -> tuple[Array, Array]:
            lower, upper = self.bounds(coverage)
            return lower[rows], upper[rows]

        marks = (None if M is None else M[rows] for M in (self.known, self.informed, self.blank))
        known, informed, blank = marks
        found = self.suspects
        suspects = (lambda: Suspects(*(each[rows] for each in found()))) if found else None
        return Estimate(self.values[rows], self.kind, bounds, known, informed, blank, suspects)

    def predictions(self, threshold: float | None = None) -> Matrix:
        """The answers, n×k; sparse if the scores are. `threshold` replaces the tuned rule."""
        values, informed = self.values, self.informed
        if threshold is not None:
            answers = self.kind.decide_at(threshold, self._unless_blank(self.expected()))
        elif self.blank is None or self.kind.continuous:
            answers = self.kind.decide(values)
        else:
            answers = self.kind.decide(relisted(values, listed(values) * ~self.blank[:, None]))
        if threshold is None and informed is not None:
            answers[informed] = self.kind.decide_informed(listed(values)[informed])
        if self.known is None:
            return answers
        return np.where(np.isnan(self.known), answers, self.known).astype(answers.dtype)

    def n_without_labels(self, threshold: float | None) -> int | None:
        """How many rows have no label on, where that takes less than the n×k `predictions` do."""
        kind, plain = self.kind, threshold is None and self.blank is None and self.informed is None
        if not (plain and isinstance(kind, Labels)) or kind.categories:
            return None
        return len(self.values) - int(np.count_nonzero(kind.thresholds.on(self.values).any(axis=1)))

    def _unless_blank(self, expected: Scores) -> Scores:
        """Below any threshold in the rows that had neither inputs nor known outputs to go by."""
        if self.blank is None:
            return expected
        blank = self.blank if self.informed is None else self.blank & ~self.informed
        return relisted(expected, np.where(blank[:, None], -1, listed(expected)))

    def expected(self, scores: Scores | None = None) -> Scores:
        """Expected values, so probabilities for labels: of all outputs, or of these few."""
        scores = self.values if scores is None else scores
        values = self.kind.expected(listed(scores))
        if self.informed is not None:
            values = np.where(self.informed[:, None], listed(scores), values)
        if self.kind.categories and not isinstance(scores, Ranked):
            values = self.kind.categories.normalised(values)
        return relisted(scores, values)

    def best(self, count: int) -> Ranked:
        """Each row's `count` best outputs, with their expected values."""
        if self.kind.categories:
            # Making each category's values sum to 1 may change their order among the others.
            return top(self.expected(), count)
        scores = self.values
        best = top(scores if count <= listed(scores).shape[1] else as_dense(scores), count)
        return replace(best, values=listed(self.expected(best)))

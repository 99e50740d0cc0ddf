"""A model's answers on the report's rows, and what a task sets beside them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.arrays import Array, Matrix
from core.model.estimate import Estimate
from core.model.evaluation import Scorecard, Served
from core.outputs.kinds import OutputKind
from core.outputs.metrics import metric_key
from core.outputs.scores import Scores
from core.significance import Gap
from core.training.data import TrainingData

_NAMES = {
    "f1": "F1",
    "macro_f1": "macro-F1",
    "micro_f1": "micro-F1",
    "hamming_loss": "Hamming loss",
    "p_at_1": "P@1",
    "mse": "MSE",
    "r2": "R²",
}


class Exam:
    """`blocks` answer for the `held` rows. `mean` (k,) is that of the rows that were fitted on."""

    def __init__(
        self, held: TrainingData, blocks: Iterable[Served], mean: Array, names: list[str]
    ) -> None:
        self.held, self.blocks, self.mean, self.names = held, list(blocks), mean, names
        self.key = metric_key(held.metric)
        self.model = self.judged(self.blocks)

    def judged(self, blocks: Iterable[Served]) -> Scorecard:
        evaluation = self.evaluation(self.held.Y, self.mean)
        for block in blocks:
            evaluation.add(block.rows, block.estimate)
        return evaluation

    def evaluation(self, Y: Matrix, mean: Array) -> Scorecard:
        return Scorecard(self.held.kind.tally(mean), Y, self.held.splitter.ordered)

    def baseline(self, kind: OutputKind, scores: Scores) -> Scorecard:
        """Of the answers that `kind` gives for a scorer's `scores` of all held rows."""
        return self.of_all_rows(Estimate(kind.linked(scores), kind))

    def of_all_rows(self, estimate: Estimate) -> Scorecard:
        return self.evaluation(self.held.Y, self.mean).add(np.arange(self.held.n_rows), estimate)

    def gap(self, ours: Scorecard, theirs: Scorecard) -> Gap:
        return ours.lead_over(theirs, self.key)

    def best(self, evaluations: dict[str, Scorecard]) -> str:
        return max(evaluations, key=lambda name: evaluations[name].by_row(self.key).mean())

    def value(self, evaluation: Scorecard) -> str:
        value = evaluation.metrics()[self.key]
        return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:#.3g}"

    def versus(self, ours: Scorecard, theirs: Scorecard) -> str:
        return f"{_NAMES[self.key]} {self.value(ours)} against {self.value(theirs)}"

    def share(self, count: int) -> str:
        return f"{count:,} of {len(self.names):,} outputs"


@dataclass
class Findings:
    """`curve` holds what landmarks alone reach, by their number, and `sections` join the report.

    `credit` says what landmarks bought, given how many outputs the final model learns. The verdict
    sets the `subject` against the trivial baselines, or else judges by the pair `contest`.
    """

    baselines: dict[str, Scorecard]
    credit: Callable[[int], str]
    curve: dict[int, Scorecard] = field(default_factory=dict)
    sections: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    subject: str = "The model"
    contest: tuple[Scorecard, Scorecard] | None = None
    advice: str = (
        "The inputs may say too little about the outputs; try more rows or other inputs, or fill "
        "in from known ones."
    )

"""What the report says of labels: precision against recall, and whether a target holds."""

from typing import Any

import numpy as np

from core.arrays import Matrix
from core.outputs.kinds import OutputKind
from core.outputs.metrics import Tally
from core.outputs.scores import Ranked, Scores, listed, relisted
from core.outputs.thresholds import precision_recall
from core.training.data import TrainingData
from core.training.decision import Decision


def judge_labels(
    decision: Decision, held: TrainingData, scores: Scores
) -> tuple[Tally, dict[str, Any]]:
    """From the decoder's scores of the report's rows: their tally, and more keys of the report."""
    kind, tally = decision.kind, decision.kind.tally(held.mean)
    scores = kind.linked(decision.ranker(held.X, scores) if decision.ranker else scores)
    given = kind.decide(scores)
    tally.add(held.Y, given, scores)
    findings: dict[str, Any] = {
        "precision_recall": precision_recall(held.Y, _probabilities(kind, scores)),
        "untagged": float(np.mean(given.sum(axis=1) == 0)),
    }
    if target := held.options.min_precision:
        findings["warnings"] = _shortfall(target, tally, given)
    return tally, findings


def _probabilities(kind: OutputKind, scores: Scores) -> Scores:
    expected = kind.expected(listed(scores))
    if kind.categories and not isinstance(scores, Ranked):
        expected = kind.categories.normalised(expected)
    return relisted(scores, expected)


def _shortfall(target: float, tally: Tally, given: Matrix) -> list[str]:
    count, precision = int(given.sum()), tally.metrics().get("precision", 1.0)
    if not count:
        return [f"With min_precision {target:g}, no row of the report got a label. Lower it."]
    if precision >= target - 2 * np.sqrt(target * (1 - target) / count):
        return []
    return [
        f"On the report's rows, {precision:.0%} of the {count:,} labels given are right, clearly "
        f"short of min_precision {target:g}. Add rows, or send a higher threshold with requests."
    ]


def out_of_reach(target: float | None, reached: float | None) -> list[str]:
    """`reached` is the precision of the final thresholds on the rows that chose them."""
    if not target:
        return []
    if reached is None:
        return ["min_precision has no effect, since the data set has no inputs."]
    if reached >= target:
        return []
    return [
        f"min_precision {target:g} is out of reach: on held-out rows the best is {reached:.1%}."
        " The model gives only its surest labels. Add rows or better inputs, or "
        "lower min_precision."
    ]

"""From held-out scores to all that follows the decoder: ranker, calibration and thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Array, Matrix, dense
from core.model.pipeline import Pipeline
from core.model.ranker import Ranker
from core.outputs.kinds import Labels, OutputKind
from core.outputs.metrics import standard_error
from core.outputs.scores import Ranked, Scores
from core.training.data import TrainingData
from core.training.ranking import fit_ranker
from core.training.tuning.validation import rule_for, tally_of

# With this many, the decoder fits its own rows about 1% better than new ones.
_ROWS_PER_WEIGHT = 100
# Settling the rule on more scores than these would take longer than learning them.
_MAX_CELLS = 5_000_000


@dataclass(frozen=True)
class Decision:
    """`scores` are those of the held-out rows, after the ranker if there is one."""

    kind: OutputKind
    ranker: Ranker | None
    scores: Scores

    def settings(self, Y: Matrix) -> dict[str, Any]:
        """In plain values. Y (n×k) holds the held-out rows' true outputs."""
        if not isinstance(self.kind, Labels):
            return {}
        settings: dict[str, Any] = {"ranker": self.ranker is not None}
        if self.kind.min_precision:
            metrics = tally_of(self.kind, np.zeros(Y.shape[1]), Y, self.scores).metrics()
            settings["tuned_precision"] = metrics.get("precision", 0.0)
        return settings


def wants_all_rows(data: TrainingData, pipeline: Pipeline) -> bool:
    """Macro-F1 rests on the rarest labels, whose thresholds need every row that has them.

    The learners' scores of all rows are out of fold. The decoder has seen them, which is harmless
    if it is linear and has many rows for each of its weights.
    """
    return (
        data.metric == "macro_f1"
        and pipeline.decoder.network is None
        and data.n_rows >= _ROWS_PER_WEIGHT * len(pipeline.landmarks)
        and data.n_rows * data.n_outputs <= _MAX_CELLS
    )


def fit_decision(data: TrainingData, decoder: str, rows: Array, scores: Scores) -> Decision:
    """From the `scores` of `rows`, given by learners that did not see those rows."""
    Y = data.Y[rows] if isinstance(scores, Ranked) else dense(data.Y[rows])
    best, tuned = Decision(rule_for(data, decoder, Y, scores), None, scores), decoder != "paper"
    if tuned and (ranked := fit_ranker(data, rows, scores)):
        rival = Decision(data.kind.tuned(Y, ranked[1]), *ranked)
        gains = _merits(data, Y, rival) - _merits(data, Y, best)
        best = rival if gains.mean() > standard_error(gains) else best
    kind = best.kind.calibrated(Y, best.scores)
    if isinstance(kind, Labels):
        kind = kind.tuned_by_label(Y, best.scores) if tuned else kind
        if data.options.min_precision:
            kind = kind.as_precise_as(data.options.min_precision, Y, best.scores)
    return Decision(kind, best.ranker, best.scores)


def _merits(data: TrainingData, Y: Matrix, decision: Decision) -> Array:
    return tally_of(decision.kind, data.mean, Y, decision.scores).by_row(data.metric)

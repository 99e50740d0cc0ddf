"""From held-out scores to all that follows the decoder: ranker, calibration and thresholds."""

from dataclasses import dataclass, field, replace
from typing import Any

from core.arrays import Array, Matrix, dense
from core.data.splitter import Split
from core.model.decoders import Decoder
from core.model.naming import NamedRanker
from core.model.ranker import Ranker
from core.outputs.kinds import Labels, OutputKind
from core.outputs.scores import Ranked, Scores
from core.significance import clearly_better
from core.training.data import TrainingData
from core.training.ranking import fit_ranker, with_evidence_of
from core.training.tuning.validation import rule_for, tally_of

# With this many, the decoder fits its own rows about 1% better than new ones.
_ROWS_PER_WEIGHT = 100
# Settling the rule on more scores than these would take longer than learning them.
_MAX_CELLS = 5_000_000


@dataclass(frozen=True)
class Decision:
    """`scores` are those of the held-out rows, after the ranker if there is one.

    `chosen` describes it in plain values.
    """

    kind: OutputKind
    ranker: Ranker | NamedRanker | None
    scores: Scores
    chosen: dict[str, Any] = field(default_factory=dict)


def wants_all_rows(data: TrainingData, decoder: Decoder, count: int) -> bool:
    """Macro-F1 rests on the rarest labels, whose thresholds need every row that has them.

    The learners' scores of all rows are out of fold. The decoder has seen them, which is harmless
    if it is linear and has many rows for each of its weights.
    """
    return (
        data.metric == "macro_f1"
        and decoder.network is None
        and data.n_rows >= _ROWS_PER_WEIGHT * count
        and data.n_rows * data.n_outputs <= _MAX_CELLS
    )


def fit_decision(
    data: TrainingData, decoder: str, rows: Array, scores: Scores, folds: list[Split] | None = None
) -> Decision:
    """From the `scores` of `rows`, given by learners that did not see those rows: by `folds`."""
    Y = data.Y[rows] if isinstance(scores, Ranked) else dense(data.Y[rows])
    best, tuned = Decision(rule_for(data, decoder, Y, scores), None, scores), decoder != "paper"
    if tuned and (ranked := fit_ranker(data, rows, scores, folds)):
        rival = Decision(data.kind.tuned(Y, ranked[1]), *ranked)
        gains = _merits(data, Y, rival) - _merits(data, Y, best)
        best = rival if clearly_better(gains) else best
    kind = best.kind.calibrated(Y, best.scores)
    chosen: dict[str, Any] = {}
    if isinstance(kind, Labels):
        chosen["ranker"] = best.ranker is not None
        kind = kind.tuned_by_label(Y, best.scores) if tuned else kind
        if data.options.min_precision:
            kind = kind.as_precise_as(data.options.min_precision, Y, best.scores)
            metrics = tally_of(kind, data.mean, Y, best.scores).metrics()
            chosen["tuned_precision"] = metrics.get("precision", 0.0)
    decision = Decision(kind, best.ranker, best.scores, kind.settings() | chosen)
    return _named(data, decision) if tuned else decision


def for_rows(data: TrainingData, decision: Decision) -> Decision:
    """The same rule and network, with the evidence of all these rows."""
    ranker = decision.ranker.ranker if isinstance(decision.ranker, NamedRanker) else decision.ranker
    return _named(data, replace(decision, ranker=ranker and with_evidence_of(data, ranker)))


def _named(data: TrainingData, decision: Decision) -> Decision:
    if data.naming is None or isinstance(decision.ranker, NamedRanker):
        return decision
    ranker = data.naming.ranker(data.rows, data.Y, decision.ranker, decision.kind)
    return replace(decision, ranker=ranker)


def _merits(data: TrainingData, Y: Matrix, decision: Decision) -> Array:
    return tally_of(decision.kind, data.mean, Y, decision.scores).by_row(data.metric)

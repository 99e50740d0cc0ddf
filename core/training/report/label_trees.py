"""The baselines of label trees. They reuse the trees' scores, so they cost next to nothing."""

import numpy as np

from core.arrays import Matrix, dense
from core.model.evaluation import Scorecard
from core.model.label_tree import N_RANKED
from core.model.scorers.trees import TreeScorer
from core.outputs.scores import Ranked, Scores, as_matrix, stacked, top
from core.training.decision import Decision
from core.training.report.credit import Credit
from core.training.report.exam import Exam, Findings

_ROWS_AT_ONCE = 64


def tree_findings(
    scorer: TreeScorer, decision: Decision, Y: Matrix, tuning: Ranked, exam: Exam
) -> Findings:
    """`tuning` holds the trees' scores of the rows, with the labels Y, that chose thresholds."""
    own = scorer.own_scores(exam.held.X)

    def judged(for_thresholds: Scores, scores: Scores) -> Scorecard:
        return exam.baseline(exam.held.kind.tuned(Y, for_thresholds), scores)

    commonest = top(exam.mean[None].astype(np.float32), N_RANKED)
    baselines = {
        "per_output": judged(tuning, own),
        "commonest_labels": judged(*(commonest[np.zeros(len(s), int)] for s in (tuning, own))),
        "landmarks_only": judged(_decoded(scorer, tuning), _decoded(scorer, own)),
    }
    if decision.ranker or decision.kind.is_refined:
        baselines["first_stage"] = judged(scorer.decoded(tuning), scorer.decoded(own))
    count = len(scorer.landmarks)
    curve = {count: baselines["landmarks_only"]}
    return Findings(baselines, Credit(exam, baselines, curve, count), curve)


def _decoded(scorer: TreeScorer, own: Ranked) -> Scores:
    P = as_matrix(own)[:, scorer.landmarks]
    blocks = (P[at : at + _ROWS_AT_ONCE] for at in range(0, len(own), _ROWS_AT_ONCE))
    return stacked([top(dense(block @ scorer.coef), N_RANKED) for block in blocks])

"""Baselines that several tasks share: a constant answer, and other sets of landmarks."""

import numpy as np

from core.arrays import Array
from core.model.evaluation import Scorecard
from core.outputs.kinds import OutputKind
from core.training.report.exam import Exam
from core.training.stages import LandmarkSet, Stages
from core.training.tuning.search import Search
from core.training.tuning.validation import Pick, most_landmarks


def constant_rule(exam: Exam, Y: Array) -> OutputKind:
    """The best rule for scores that are always the mean, on earlier rows Y (n×k)."""
    kind = exam.held.kind
    return (
        kind
        if kind.continuous
        else kind.tuned(Y, np.tile(exam.mean.astype(kind.dtype), (len(Y), 1)))
    )


def constant_answer(exam: Exam, Y: Array) -> dict[str, Scorecard]:
    kind = constant_rule(exam, Y)
    scores: Array = np.tile(exam.mean.astype(kind.dtype), (exam.held.n_rows, 1))
    return {kind.trivial_answer: exam.baseline(kind, scores)}


def curve_counts(search: Search, count: int) -> list[int]:
    """Other numbers of landmarks to show, short of all outputs."""
    data = search.data
    top = min(max(2 * count, 16), most_landmarks(data), data.n_outputs - 1)
    # A count next to the model's would cost as much again, and show nothing new.
    counts = [2**i for i in range(top.bit_length()) if abs(2**i - count) > count / 10][-6:]
    return [c for c in counts if data.constraints.fewest <= c <= data.constraints.most]


def rival_landmarks(search: Search, landmarks: Array) -> dict[str, Pick]:
    """They keep the job's constraints, and cost no more than these landmarks."""
    constraints, rng = search.data.constraints, np.random.default_rng(int(search.data.options.seed))
    if len(landmarks) == constraints.most:
        return {}
    random = LandmarkSet(constraints.first_of(rng.permutation(search.data.n_outputs), landmarks))

    def largest(stages: Stages) -> LandmarkSet:
        order = np.argsort(-stages.covariance.diagonal, kind="stable")
        return LandmarkSet(constraints.first_of(order, landmarks))

    return {"random_landmarks": lambda stages: random, "variance_landmarks": largest}

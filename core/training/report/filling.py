"""The baselines of a model that is given its landmarks, and fills in the other outputs."""

from dataclasses import replace

import numpy as np

from core.arrays import dense
from core.model.evaluation import Scorecard
from core.model.pipeline import Pipeline
from core.outputs.scores import as_dense
from core.training.report.credit import against_random
from core.training.report.exam import Exam, Findings
from core.training.report.rivals import (
    constant_answer,
    constant_rule,
    curve_counts,
    rival_landmarks,
)
from core.training.stages import LandmarkSet, Stages
from core.training.tuning.filling import FillingFold, FillingSearch


def filling_findings(
    search: FillingSearch, stages: Stages, pipeline: Pipeline, exam: Exam
) -> Findings:
    fold, count = FillingFold(stages, exam.held), len(pipeline.landmarks)

    def judged(landmarks: LandmarkSet) -> Scorecard:
        return exam.of_all_rows(replace(fold.estimate(landmarks), kind=pipeline.kind))

    baselines = constant_answer(exam, search.validation.Y)
    for name, pick in rival_landmarks(search, pipeline.landmarks).items():
        baselines[name] = judged(replace(pick(stages), kernels=search.params.kernels))
    curve = {count: exam.model}
    curve |= {each: judged(search.pick(each)(stages)) for each in curve_counts(search, count)}
    others = np.setdiff1d(np.arange(len(exam.names)), pipeline.landmarks)
    findings = Findings(
        baselines,
        lambda _: "Every output is measured, so landmarks save nothing.",
        curve,
        subject=f"Measuring {exam.share(count)} and filling in the rest",
        advice="The outputs say too little about each other.",
    )
    # A measured value is always right, so only the others can show that filling in works.
    ours, trivial = (exam.evaluation(exam.held.Y[:, others], exam.mean[others]) for _ in range(2))
    truth = exam.held.Y
    rule = constant_rule(exam, search.validation.Y)
    for block in exam.blocks if len(others) else ():
        given, mean = block.estimate, np.tile(exam.mean, (len(block.rows), 1))
        answers = dense(given.predictions()), as_dense(given.values)
        if pipeline.kind.continuous:
            near = pipeline.kind.near(answers[0], dense(truth[block.rows]))
            answers = near, near
        ours.count(block.rows, *(each[:, others] for each in answers))
        trivial.count(block.rows, dense(rule.decide(mean))[:, others], mean[:, others])
    if len(others) and ours.metrics():
        findings.contest, findings.sections["filled_in"] = (ours, trivial), ours.metrics()
        findings.credit = lambda _: (
            f"Landmarks pay off: they spare measuring the other {len(others):,}, which those "
            f"figures are of.{against_random(exam, exam.model, baselines)}"
        )
    return findings

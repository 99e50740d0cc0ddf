"""The baselines of Gaussian processes, and what their landmarks saved."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, dense
from core.model.estimate import Estimate
from core.model.evaluation import Scorecard
from core.model.pipeline import Pipeline
from core.outputs.kinds import Numbers
from core.outputs.scores import as_dense
from core.training.data import LearnerChoice
from core.training.report.credit import Credit, against_random
from core.training.report.exam import Exam, Findings
from core.training.report.rivals import constant_answer
from core.training.report.verdict import UNSURE
from core.training.stages import LandmarkSet
from core.training.tuning.emulator import EmulatorSearch
from core.training.tuning.learners import refine_penalty

# Every output gets a process for the comparison if they are at most so many, or twice the
# landmarks. Otherwise a sample does, of at least the second number.
_FEW_OUTPUTS, _LEAST_SAMPLE = 16, 8


def emulator_findings(search: EmulatorSearch, pipeline: Pipeline, exam: Exam) -> Findings:
    data, emulation, params = search.data, search.emulation, search.params
    stages, landmarks, k = emulation.stages, pipeline.landmarks, data.n_outputs
    X, count = stages.weighting.apply(exam.held.X), len(landmarks)

    def judged(others: LandmarkSet, decoder: str = params.decoder) -> Scorecard:
        return exam.baseline(data.kind, emulation.scorer(decoder, others).scores(exam.held.X))

    baselines = constant_answer(exam, emulation.Y)
    if data.fits_whole:
        baselines["linear"] = exam.baseline(data.kind, _ridge(search, X))
    if len(pipeline.scorer.learnt()) > count:
        baselines["landmarks_only"] = judged(stages.landmarks(params))
    order = np.random.default_rng(int(data.options.seed)).permutation(k)
    if count < data.constraints.most:
        random = LandmarkSet(data.constraints.first_of(order, landmarks))
        baselines["random_landmarks"] = judged(random, "refit")
    curve = {c: judged(stages.landmarks(replace(params, count=c))) for c in search.tried}
    curve[count] = baselines.get("landmarks_only", exam.model)
    if k <= max(2 * count, _FEW_OUTPUTS) or data.options.own == "all":
        baselines["per_output"] = exam.baseline(data.kind, emulation.processes(np.arange(k))(X))
        curve.setdefault(k, baselines["per_output"])
        return Findings(baselines, Credit(exam, baselines, curve, count), curve)

    # These are mostly the random landmarks, whose processes are settled already.
    sample = np.sort(order[~np.isin(order, landmarks)][: max(count, _LEAST_SAMPLE)])
    ours = np.concatenate([as_dense(block.estimate.values) for block in exam.blocks])[:, sample]
    pair = (_on(exam, sample, each) for each in (ours, emulation.processes(sample)(X)))
    remark = against_random(exam, curve[count], baselines)
    return Findings(baselines, _Saving(exam, len(sample), remark, *pair), curve)


def _ridge(search: EmulatorSearch, X: Array) -> Array:
    stages, every = search.emulation.stages, np.arange(search.data.n_outputs)
    line = replace(search.params, learners=(LearnerChoice("ridge", 0.1),))
    (choice,) = refine_penalty(stages, line, every).learners
    return stages.learner(choice).fit(stages.Y, choice.alpha)(X)


def _on(exam: Exam, columns: Array, values: Array) -> Scorecard:
    kind, Y = Numbers(), dense(exam.held.Y[:, columns])
    scorecard = Scorecard(kind.tally(exam.mean[columns]), Y, exam.held.splitter.ordered)
    return scorecard.add(np.arange(len(Y)), Estimate(values, kind))


@dataclass(frozen=True)
class _Saving:
    """The model, and a process for each, on a sample of outputs that are no landmarks."""

    exam: Exam
    size: int
    remark: str
    ours: Scorecard
    theirs: Scorecard

    def __call__(self, n_learnt: int) -> str:
        exam, k = self.exam, len(self.exam.names)
        saved = f"learning {exam.share(n_learnt)} saves {k - n_learnt:,} Gaussian processes"
        if not self.ours.metrics():
            return f"Landmarks cut the cost: {saved}."
        gap = exam.gap(self.ours, self.theirs)
        standing = ("is not measurably worse than", "beats", "is worse than")[gap.sign]
        doubt = ""
        if gap.leaning < 0 and not gap.sign:
            standing, doubt = "looks worse than", f", {UNSURE}"
        found = (
            f"{saved}. On a sample of {self.size} other outputs, the model {standing} a process "
            f"for each{doubt} ({exam.versus(self.ours, self.theirs)})."
        )
        if gap.sign < 0:
            return f"Landmarks cost accuracy here, though {found} Raise n_landmarks."
        return f"Landmarks pay off in cost: {found}{self.remark}"

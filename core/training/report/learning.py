"""The baselines of a model that learns its landmarks. They reuse its learners' scores."""

from dataclasses import replace

import numpy as np

from core.arrays import Array, dense
from core.model.evaluation import Scorecard
from core.model.pipeline import Pipeline
from core.model.scorers.wrappers import Reranked
from core.training.data import Hyperparameters
from core.training.mixing import fit_mix
from core.training.report.credit import Credit
from core.training.report.exam import Exam, Findings
from core.training.report.outputs import given_up, listing, never_given
from core.training.report.rivals import constant_answer, curve_counts, rival_landmarks
from core.training.stages import Stages
from core.training.tuning.landmarks import LearningSearch
from core.training.tuning.validation import LearningFold, Outcome


def learning_findings(
    search: LearningSearch, stages: Stages, params: Hyperparameters, pipeline: Pipeline, exam: Exam
) -> Findings:
    """`stages` and `params` are those that fitted the `pipeline`."""
    data, chosen, count = search.data, search.chosen, len(pipeline.landmarks)
    fold = LearningFold(stages, exam.held, params)
    fold.learn(np.arange(data.n_outputs) if chosen.mixed else pipeline.landmarks)

    def judged(outcome: Outcome) -> Scorecard:
        scores = fold.predict(outcome.pick(stages), [outcome.decoder], outcome.mixed)[0]
        return exam.baseline(outcome.kind, scores)

    counts, rivals = curve_counts(search, count), rival_landmarks(search, pipeline.landmarks)
    picks = [*map(search.pick, counts), *rivals.values()]
    if picks:
        search.validation.learn(picks)
        fold.learn(np.concatenate([pick(stages).indices for pick in picks]))
    baselines = {}
    if search.affords_per_output(count):
        baselines["per_output"] = judged(search.per_output)
    baselines |= constant_answer(exam, search.validation.Y)
    ours, scorer = exam.model, pipeline.scorer
    if isinstance(scorer, Reranked) or pipeline.kind.is_refined:
        first = scorer.inner if isinstance(scorer, Reranked) else scorer
        ours = baselines["first_stage"] = exam.baseline(chosen.kind, first.scores(exam.held.X))
    if chosen.mixed:
        baselines["landmarks_only"] = judged(search.alone)
        if exam.gap(ours, baselines["per_output"]).leaning > 0:
            baselines["own_learners_only"] = _own_learners_only(search, fold, exam)
    if fold.offset is not None:
        baselines["own_past"] = exam.baseline(data.kind, fold.offset + stages.covariance.mean)
    for name, pick in rivals.items():
        # Choosing a rival's decoder and thresholds anew would cost as much as its fit.
        outcome = replace(search.alone, pick=pick)
        baselines[name] = judged(outcome if data.kind.continuous else search.retuned(outcome))
    curve = {count: baselines.get("landmarks_only", ours)}
    curve |= {each: judged(search.at(each)) for each in counts}
    if "per_output" in baselines:
        curve.setdefault(data.n_outputs, baselines["per_output"])

    findings = Findings(baselines, Credit(exam, baselines, curve, count), curve)
    if not chosen.mixed and len(lost := _given_up(search, pipeline.landmarks, exam)):
        names, share = listing(lost, exam.names), exam.share(count)
        findings.credit = lambda _: (
            f"Learning only {share} gives up {names}; set own_learners to 'auto' to keep them."
        )
        findings.warnings.append(
            f"Landmarks alone give up {len(lost):,} of the outputs: {names}. "
            "Set own_learners to 'auto' to give them a learner each."
        )
    return findings


def _own_learners_only(search: LearningSearch, fold: LearningFold, exam: Exam) -> Scorecard:
    """A mix also rescales each learner's scores, which is no merit of the landmarks."""
    Y, kind, every = search.validation.Y, search.data.kind, np.arange(search.data.n_outputs)
    own = np.concatenate([each.scores(every, held=True) for each in search.folds])
    offset = search.validation.scores(search.per_output) - own
    mean = fold.stages.covariance.mean.astype(own.dtype)
    mix = fit_mix(Y - offset, np.broadcast_to(mean, own.shape), own, kind, False, firm=False)

    def rescaled(scores: Array) -> Array:
        return mix(np.broadcast_to(mean, scores.shape), scores)

    rule = kind.tuned(Y, rescaled(own) + offset)
    return exam.baseline(rule, fold.anchored(rescaled(fold.scores(every, held=True))))


def _given_up(search: LearningSearch, landmarks: Array, exam: Exam) -> Array:
    """Judged on the rows that tuning held out, since few of the report's have a rare label."""
    data, chosen = search.data, search.chosen
    if len(landmarks) == data.n_outputs:
        return np.empty(0, np.intp)
    if not search.affords_per_output(len(landmarks)):
        return never_given(data.Y, exam.model.tally, landmarks)
    decoded, own = (search.validation.scores(each) for each in (chosen, search.per_output))
    lost = given_up(dense(search.validation.Y), decoded, own)
    return lost[~np.isin(lost, landmarks)]

"""Learning outputs from inputs, with a dense score for every output."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.model.pipeline import Pipeline
from core.model.scorers.landmarks import LandmarkScorer
from core.model.scorers.mixed import MixedScorer
from core.model.scorers.wrappers import wrapped
from core.outputs.scores import as_dense
from core.progress import Progress, part_of
from core.training.data import Hyperparameters, TrainingData
from core.training.decision import fit_decision, wants_all_rows
from core.training.errors import PendingErrors
from core.training.method import select_learn_decode
from core.training.ranking import ready_for_ranking
from core.training.report.learning import learning_findings
from core.training.stages import STACKING, Stages
from core.training.tasks.protocol import Fitted, Task, Trial
from core.training.tuning.landmarks import LearningSearch
from core.training.tuning.learners import refine_penalty


class LandmarkTask(Task[Hyperparameters]):
    def __init__(self, data: TrainingData) -> None:
        self.data = ready_for_ranking(replace(data, splitter=data.splitter.with_fewer_folds()))

    @staticmethod
    def takes(data: TrainingData) -> bool:
        return True

    def try_out(self, rows: Array, progress: Progress) -> Trial[Hyperparameters]:
        search = LearningSearch(self.data.take(rows), part_of(progress, 0.0, 0.65))
        stages = search.stages_of_all_rows()
        fitted = _fit(stages, search.params, part_of(progress, 0.65, 1.0))
        findings = partial(learning_findings, search, stages, fitted.params, fitted.pipeline)
        return Trial(search.params, fitted, findings)

    def fit(self, settings: Hyperparameters, progress: Progress) -> Fitted:
        progress("selecting landmarks on all rows", 0.0)
        stages = Stages(self.data, settings)
        selection = stages.solved(settings)
        return _fit(stages, settings, part_of(progress, 0.2, 1.0)).selected(self.data, selection)

    def tune_and_fit(self, progress: Progress) -> Fitted:
        settings = LearningSearch.settings(self.data, part_of(progress, 0.0, 0.75))
        return self.fit(settings, part_of(progress, 0.75, 1.0))

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        data = self.data
        if data.options.own == "none" or data.has_own_learners:
            return {}
        warning = (
            f"{data.n_outputs:,} numbers are too many for a learner each on these rows and inputs, "
            "so only the landmarks are learnt. See /outputs for what that costs, and train on "
            "fewer outputs at a time if it is too much."
        )
        return {"warnings": [warning]}


def _fit(stages: Stages, params: Hyperparameters, progress: Progress) -> Fitted:
    """The paper's method; then own learners, the decision rule, and the errors of it all."""
    data, landmarks = stages.data, stages.landmarks(params)
    progress("learning the landmarks", 0.0)
    columns = np.arange(data.n_outputs) if data.has_own_learners else landmarks.indices
    params = refine_penalty(stages, params, columns)
    predictor, learnt = stages.learn(params.learners, columns)
    progress("fitting the decoder", 0.5)
    scorer: LandmarkScorer = select_learn_decode(stages, params)
    if data.has_own_learners:
        progress("weighing each output's own learner", 0.6)
        mix, rows, guess = stages.mix(params.decoder, landmarks, learnt)
        scorer = MixedScorer.of(scorer, predictor, mix)
    else:
        rows, guess = stages.held_out(params.decoder, landmarks, learnt)
    if wants_all_rows(data, scorer.decoder, len(landmarks.indices)):
        rows = np.arange(data.n_rows)
        guess = scorer.decoded(learnt[:, np.searchsorted(columns, scorer.columns)])
    if stages.anchor:
        guess = guess + stages.anchor(data.X[rows])

    progress("settling the decision rule", 0.8)
    decision = fit_decision(data, params.decoder, rows, guess)
    kind, relation = decision.kind, scorer.decoder
    if params.decoder in STACKING:
        (relation,) = stages.decoders(["refit"], landmarks, None)

    def residuals() -> Array:
        return np.asarray(
            dense(data.Y[rows]) - kind.expected(kind.linked(as_dense(decision.scores)))
        )

    covariance = None if stages.anchor else stages.covariance
    pipeline = Pipeline(
        wrapped(scorer, stages.anchor, decision.ranker),
        kind,
        landmarks.indices,
        data.mean,
        relation,
        PendingErrors(residuals, 0.0, data.splitter.take(rows), landmarks.indices, kind),
        PendingErrors.of_mean(data, landmarks.indices, covariance),
    )
    chosen = _chosen(data, params, pipeline) | decision.chosen
    return Fitted(pipeline, stages.reach(scorer.decoder), chosen, params)


def _chosen(data: TrainingData, params: Hyperparameters, pipeline: Pipeline) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "learner": "+".join(choice.name for choice in params.learners),
        "weighting": params.weighting,
        "own_learners": int((pipeline.sources == "own").sum()),
    }
    for choice in params.learners:
        prefix = f"{choice.name}_" if len(params.learners) > 1 else ""
        chosen[f"{prefix}alpha"] = float(choice.alpha)
        if choice.gamma:
            chosen[f"{prefix}gamma"] = choice.gamma
        if prefix:
            chosen[f"{prefix}weight"] = choice.weight
    if ranked := sum(shape == "rank" for _, shape in params.shapes):
        chosen["ranked_inputs"] = ranked
    if params.marks_gaps:
        chosen["marks_gaps"] = True
    if data.lags:
        chosen["series"] = params.anchor
    return chosen

"""Outputs without features: choosing which to measure, and filling in the rest from those."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.model.estimate import Estimate
from core.model.pipeline import Pipeline
from core.model.scorers.mean import MeanScorer
from core.outputs.kinds import Labels
from core.outputs.scores import as_dense
from core.progress import Progress, part_of
from core.significance import clearly_better
from core.training.data import Hyperparameters, TrainingData
from core.training.errors import PendingErrors
from core.training.kernels import with_kernels
from core.training.plan import MEASURING
from core.training.report.filling import filling_findings
from core.training.sensors import with_sensors
from core.training.stages import LandmarkSet, Stages
from core.training.tasks.protocol import Fitted, Task, Trial
from core.training.tuning.filling import FillingFold, FillingSearch


class FillingTask(Task[Hyperparameters]):
    plan_size = MEASURING

    @staticmethod
    def takes(data: TrainingData) -> bool:
        return not data.X.shape[1]

    def try_out(self, rows: Array, progress: Progress) -> Trial[Hyperparameters]:
        search = FillingSearch(self.data.take(rows), part_of(progress, 0.0, 0.8))
        stages = search.stages_of_all_rows()
        fitted = _with_sensors(_fit(stages, search.params), stages.data)
        return Trial(
            search.params, fitted, partial(filling_findings, search, stages, fitted.pipeline)
        )

    def fit(self, settings: Hyperparameters, progress: Progress) -> Fitted:
        fitted = self._fit_by_row(settings, progress)
        progress("learning to check readings and fill gaps", 0.5)
        return _with_sensors(fitted, self.data)

    def _fit_by_row(self, settings: Hyperparameters, progress: Progress) -> Fitted:
        progress("selecting landmarks on all rows", 0.0)
        stages = Stages(self.data, settings)
        selection = stages.solved(settings)
        return _fit(stages, settings).selected(self.data, selection)

    def tune_and_fit(self, progress: Progress) -> Fitted:
        settings = FillingSearch.settings(self.data, part_of(progress, 0.0, 0.75))
        # An estimator takes no readings to check.
        fit = self.fit if self.data.encoder else self._fit_by_row
        return fit(settings, part_of(progress, 0.75, 1.0))

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        options = self.data.options
        unused = ["learner", "decoder", "own_learners"]
        warnings = [
            f"{name} {getattr(options, name)!r} has no effect: the data set has no inputs to learn "
            "from, so outputs are filled in from the known ones. Leave it out, or upload inputs."
            for name in unused
            if getattr(options, name) != getattr(type(options), name)
        ]
        if self.data.metric == "r2" and options.metric is None:
            warnings.append(
                "A few outputs hold nearly all of the variance, as if in another unit. So each "
                "counts in its own spread: the metric is R², and the plan's errors are 1 − R². "
                "Set metric to 'mse' to count them as they stand."
            )
        if options.effort == "best" and not self.data.kind.continuous:
            warnings.append("effort 'best' has no effect on labels without inputs. Leave it out.")
        return {"warnings": warnings}


def _with_sensors(fitted: Fitted, data: TrainingData) -> Fitted:
    return replace(fitted, pipeline=with_sensors(fitted.pipeline, data))


def _fit(stages: Stages, params: Hyperparameters) -> Fitted:
    data, landmarks = stages.data, stages.landmarks(params)
    curved = partial(with_kernels, stages, landmarks.indices, params.kernels)
    # With unknown cells, the columns' own means disagree by more than the fill-in errs.
    mean = stages.covariance.mean
    errors = PendingErrors(
        lambda: data.Y, mean, data.splitter, landmarks.indices, data.kind, stages.covariance, curved
    )
    kind, chosen = (
        data.kind,
        {"lift": params.lift, "filler": "kernel" if params.kernels else "linear"},
    )
    if isinstance(kind, Labels):
        kind, reached = _rule(data, kind, landmarks)
        chosen |= reached
    (relation,) = stages.decoders(["refit"], landmarks, None)
    scorer = MeanScorer(mean)
    pipeline = Pipeline(scorer, kind, landmarks.indices, mean, relation, without_inputs=errors)
    return Fitted(pipeline, stages.reach(relation), chosen, params)


def _rule(
    data: TrainingData, kind: Labels, landmarks: LandmarkSet
) -> tuple[Labels, dict[str, Any]]:
    """Thresholds for labels that are filled in, where those serve the job better than the usual
    rule for known labels; and the precision that they reach, if the job asks for one.
    """
    folds = [
        FillingFold(Stages(data.take(fitted), Hyperparameters()), data.take(held))
        for fitted, held in data.splitter.validation(data.n_outputs)
    ]
    estimates = [fold.estimate(landmarks) for fold in folds]
    Y = np.concatenate([dense(fold.held.Y) for fold in folds])
    values = np.concatenate([as_dense(each.values) for each in estimates])

    def tally(rule: Labels) -> Any:
        counted = rule.tally(data.mean)
        counted.add(Y, Estimate(values, rule, informed=np.ones(len(Y), bool)).predictions(), values)
        return counted

    if target := data.options.min_precision:
        # Measured labels are always right, and must not vouch for the others.
        Y[:, landmarks.indices] = np.nan
        precise = kind.as_precise_as(target, Y, values)
        precise = replace(precise, informed=precise.thresholds)
        return precise, {"tuned_precision": tally(precise).metrics().get("precision", 1.0)}
    tuned = replace(kind, informed=kind.tuned(Y, values).tuned_by_label(Y, values).thresholds)
    gains = tally(tuned).by_row(kind.metric) - tally(kind).by_row(kind.metric)
    return tuned if clearly_better(gains) else kind, {}

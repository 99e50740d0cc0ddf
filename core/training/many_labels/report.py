"""The report on label trees. Its rivals reuse the trial's scores, so they cost next to nothing."""

import numpy as np

from core.arrays import Matrix, dense
from core.model.label_tree import N_RANKED
from core.model.pipeline import Pipeline
from core.outputs.metrics import Tally, metric_key
from core.outputs.scores import Ranked, Scores, as_matrix, stacked, top
from core.training.data import TrainingData
from core.training.many_labels.fit import Trial, own_scores
from core.training.report.tagging import judge_labels
from core.training.report.verdict import Evidence
from core.training.tuning.validation import tally_of

# These give P@1 a standard error of 0.01.
REPORT_ROWS = 2500
_ROWS_AT_ONCE = 64


def measure_many(trial: Trial, held: TrainingData, names: list[str]) -> Evidence | None:
    """On `held` rows, which the trial has not seen; None if they have no known label."""
    pipeline, data = trial.pipeline, trial.data
    tuning, own = trial.own, own_scores(pipeline, held.X)
    decoded = pipeline.decoded(own)
    model, findings = judge_labels(trial.choices.decision, held, decoded)
    if not model.metrics():
        return None

    def rival(for_thresholds: Scores, scores: Scores) -> Tally:
        kind = data.kind.tuned(data.Y[trial.held], for_thresholds)
        return tally_of(kind, pipeline.mean, held.Y, scores)

    commonest = top(pipeline.mean[None].astype(np.float32), N_RANKED)
    baselines = {
        "per_output": rival(tuning, own),
        "commonest_labels": rival(*(commonest[np.zeros(len(s), int)] for s in (tuning, own))),
        "landmarks_only": rival(_decoded(pipeline, tuning), _decoded(pipeline, own)),
    }
    first_stage = rival(pipeline.decoded(tuning), decoded)
    if first_stage.metrics() != model.metrics():
        baselines["first_stage"] = first_stage
    count, nothing = len(pipeline.landmarks), np.empty(0, np.intp)
    curve = {count: baselines["landmarks_only"]}
    key = metric_key(data.metric)
    return Evidence(key, names, count, held.n_rows, nothing, model, baselines, curve, findings)


def unused_options(data: TrainingData) -> list[str]:
    """A warning for each option that cannot be followed with so many outputs."""
    if not data.needs_label_trees:
        if data.options.own == "none" or not data.has_features or data.has_own_learners:
            return []
        return [
            f"{data.n_outputs:,} numbers are too many for a learner each on these rows and inputs, "
            "so only the landmarks are learnt. See /outputs for what that costs, and train on "
            "fewer outputs at a time if it is too much."
        ]
    used = {"learner": "svm", "decoder": "refit", "max_error": None}
    return [
        f"With {data.n_outputs:,} labels, own learners are label trees, which use {name} "
        f"{value!r} and not {getattr(data.options, name)!r}. To keep your choice, set "
        "own_learners to 'none'."
        for name, value in used.items()
        if getattr(data.options, name) not in ("auto", None, value)
    ]


def _decoded(pipeline: Pipeline, own: Ranked) -> Scores:
    P: Matrix = as_matrix(own)[:, pipeline.landmarks]
    blocks = (P[at : at + _ROWS_AT_ONCE] for at in range(0, len(own), _ROWS_AT_ONCE))
    return stacked([top(dense(block @ pipeline.decoder.coef), N_RANKED) for block in blocks])

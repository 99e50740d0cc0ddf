"""Fitting label trees, landmarks and thresholds. Nothing here holds a dense array of all labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.encoders.weighting import Weighting
from core.learners.label_tree.growing import ALPHA, grow
from core.model.errors import Errors
from core.model.label_tree import LabelTrees
from core.model.mixing import RankedMix
from core.model.pipeline import Pipeline
from core.outputs.metrics import standard_error
from core.outputs.scores import Ranked
from core.progress import Progress, part_of
from core.selection import Selection
from core.training.data import TrainingData
from core.training.decision import Decision, fit_decision
from core.training.fit import Fitted
from core.training.many_labels.landmarks import associations, select, sparse_decoder
from core.training.ranking import with_evidence_of
from core.training.tuning.validation import tally_of

# Trees err in different places. The fourth still gains a little, and each adds as much to the size.
N_TREES = {"fast": 4, "best": 8}
# The trees that tuning and the report look at. The mean of two scores much as that of more does.
_TRIAL_TREES = 2
# Shares of the decoded score that are tried.
_SHARES = (0.0, 0.1, 0.25, 0.5)
# Held-out rows for thresholds and ranker. Their scores are sparse, so the labels set no bound.
HELD_ROWS = {"fast": 1500, "best": 4000}
# A fit that lacks no more than this share of the rows is not worth repeating with them.
_NEGLIGIBLE = 0.04


@dataclass(frozen=True)
class Choices:
    selection: Selection
    share: float
    decision: Decision
    settings: dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """A pipeline tuned on `held` rows of `data`, which it was not fitted on, and their scores."""

    pipeline: Pipeline
    choices: Choices
    data: TrainingData
    held: Array
    own: Ranked


def n_trees(data: TrainingData) -> int:
    return data.fixed.n_trees or N_TREES[data.options.effort]


def fit_many(data: TrainingData, progress: Progress, with_errors: bool) -> Fitted:
    """For a caller who wants no report."""
    if with_errors or _NEGLIGIBLE * data.n_rows < HELD_ROWS[data.options.effort]:
        choices = try_out(data, part_of(progress, 0.0, 0.4)).choices
        return refit(choices, data, part_of(progress, 0.4, 1.0), with_errors)
    trial = try_out(data, progress, n_trees(data))
    return _fitted(trial.pipeline, trial.choices, data)


def try_out(data: TrainingData, progress: Progress, trees: int | None = None) -> Trial:
    progress("selecting landmarks", 0.0)
    fitted, held = _split(data)
    selection = select(replace(data, Y=data.Y[fitted]))
    trees = trees or min(_TRIAL_TREES, n_trees(data))
    pipeline = _pipeline(data, fitted, selection, trees, part_of(progress, 0.1, 0.9))
    progress("choosing the thresholds", 0.9)
    Y, own = data.Y[held], own_scores(pipeline, data.X[held])
    best, merits = 0.0, None
    for share in _SHARES:
        scores = _with_share(pipeline, share).decoded(own)
        rows = tally_of(data.kind.tuned(Y, scores), pipeline.mean, Y, scores).by_row(data.metric)
        if merits is not None and (rows - merits).mean() <= standard_error(rows - merits):
            break
        best, merits = share, rows
    decision = fit_decision(data, "refit", held, _with_share(pipeline, best).decoded(own))
    choices = Choices(selection, best, decision, decision.settings(Y))
    return Trial(_as_chosen(pipeline, choices), choices, data, held, own)


def refit(choices: Choices, data: TrainingData, progress: Progress, with_errors: bool) -> Fitted:
    """On all rows. `with_errors` adds what `known` labels need."""
    pipeline = _pipeline(data, None, choices.selection, n_trees(data), progress)
    pipeline = _as_chosen(pipeline, choices)
    if pipeline.ranker:
        pipeline = replace(pipeline, ranker=with_evidence_of(data, pipeline.ranker))
    if with_errors:
        errors = Errors(associations(data.Y), None)
        pipeline = replace(pipeline, with_inputs=errors, without_inputs=errors)
    return _fitted(pipeline, choices, data)


def own_scores(pipeline: Pipeline, X: Matrix) -> Ranked:
    """What the trees alone make of the encoded rows X (n×d)."""
    assert pipeline.weighting is not None and isinstance(pipeline.predictor, LabelTrees)
    return pipeline.predictor(pipeline.weighting.apply(X))


def _split(data: TrainingData) -> tuple[Array, Array]:
    """Rows to fit and rows to tune on. Unless time forbids it, every label keeps a row to fit."""
    fitted, held = data.splitter.hold_out(HELD_ROWS[data.options.effort])
    on, units = sparse.csr_array(data.Y == 1, dtype=np.float32), data.splitter.units[held]
    needed = np.isin(units, units[on[held] @ (on[fitted].sum(axis=0) == 0) > 0])
    if data.splitter.ordered or 2 * needed.sum() > len(held):
        return fitted, held
    return np.union1d(fitted, held[needed]), held[~needed]


def _pipeline(
    data: TrainingData, rows: Array | None, selection: Selection, trees: int, progress: Progress
) -> Pipeline:
    Y, weighting = data.Y if rows is None else data.Y[rows], _weighting(data)
    predictor = grow(
        weighting.apply(data.X if rows is None else data.X[rows]),
        Y,
        trees,
        data.fixed.alpha or ALPHA,
        data.splitter.seed,
        lambda share: progress("learning every label", share),
    )
    return Pipeline(
        landmarks=selection.landmarks,
        mean=data.mean,
        decoder=sparse_decoder(Y, selection.landmarks),
        weighting=weighting,
        predictor=predictor,
        anchor=None,
        kind=data.kind,
        mix=RankedMix(0.0, data.kind.support(Y) > 0),
    )


def _weighting(data: TrainingData) -> Weighting:
    """Counts get TF-IDF. Other sparse rows stay as they are, since the trees scale them anyway."""
    X, kind = data.X, data.weightings[0]
    if sparse.issparse(X) and (
        kind == "plain" or (not data.fixed.weighting and (X.data % 1).any())
    ):
        return Weighting.none(X.shape[1])
    return Weighting.fit(X, kind)


def _with_share(pipeline: Pipeline, share: float) -> Pipeline:
    assert isinstance(pipeline.mix, RankedMix)
    return replace(pipeline, mix=replace(pipeline.mix, share=share))


def _as_chosen(pipeline: Pipeline, choices: Choices) -> Pipeline:
    kind, ranker = choices.decision.kind, choices.decision.ranker
    return replace(_with_share(pipeline, choices.share), kind=kind, ranker=ranker)


def _fitted(pipeline: Pipeline, choices: Choices, data: TrainingData) -> Fitted:
    assert pipeline.weighting is not None
    selection = choices.selection
    chosen = {
        "n_landmarks": len(pipeline.landmarks),
        "standardize": bool(data.fixed.standardize),
        "decoder": "refit",
        "metric": data.metric,
        "learner": "svm",
        "weighting": pipeline.weighting.kind,
        "own_learners": int((pipeline.sources == "own").sum()),
        "alpha": data.fixed.alpha or ALPHA,
        "label_trees": n_trees(data),
        "decoded_share": choices.share,
        "lambda1": selection.lambda1,
        "lambda2": selection.lambda2,
        "converged": bool(selection.converged),
    }
    return Fitted(pipeline, selection.weights, chosen | pipeline.kind.settings() | choices.settings)

"""Fitting a model with given hyperparameters on all rows."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.errors import InputError
from core.model.decoders import Decoder
from core.model.pipeline import Pipeline
from core.outputs.scores import as_dense
from core.progress import Progress
from core.selection import Covariance, LandmarkPath
from core.training.data import Hyperparameters, TrainingData
from core.training.decision import fit_decision, wants_all_rows
from core.training.intervals import fit_errors
from core.training.kernels import fit_kernels
from core.training.stages import STACKING, Landmarks, Stages
from core.training.tuning.learners import refine_penalty


@dataclass(frozen=True)
class Fitted:
    """`weights` are the landmarks' strengths; `chosen` lists the settings in plain values."""

    pipeline: Pipeline
    weights: Array
    chosen: dict[str, Any]
    params: Hyperparameters = field(default_factory=Hyperparameters)


def check_lambda1(data: TrainingData) -> None:
    """Refuse, before any tuning, a λ1 that selects nothing."""
    options = data.options
    if not options.lambda1 or data.constraints.required.any():
        return
    standardize = bool(data.fixed.standardize)
    path = LandmarkPath(
        Covariance(data.Y),
        standardize=standardize,
        lambda2=options.lambda2,
        constraints=data.constraints,
    )
    if options.lambda1 >= path.lambda_max:
        raise InputError(
            f"lambda1 is {options.lambda1:g}, which selects no landmark on this data; "
            f"use a value below {path.lambda_max:.6g}, or set n_landmarks instead."
        )


def fit(
    data: TrainingData, params: Hyperparameters, progress: Progress, with_errors: bool
) -> Fitted:
    """`with_errors` adds what `known` outputs and intervals need."""
    progress("selecting landmarks on all rows", 0.0)
    stages = Stages(data, params)
    selection = None if params.count == data.n_outputs else stages.selection(params)
    landmarks = Landmarks.of(selection) if selection else stages.landmarks(params)
    progress("learning the landmarks", 0.3)
    predictor, learnt, P = None, None, None
    if data.has_features:
        columns = np.arange(data.n_outputs) if data.has_own_learners else landmarks.indices
        params = refine_penalty(stages, params, columns)
        predictor, learnt = stages.learn(params.learners, columns)
        P = learnt[:, landmarks.indices] if data.has_own_learners else learnt
    progress("fitting the decoder", 0.6)
    decoder, relation = stages.decoders([params.decoder, "refit"], landmarks, P)
    pipeline = Pipeline(
        landmarks=landmarks.indices,
        mean=data.mean,
        decoder=decoder,
        weighting=stages.weighting if data.has_features else None,
        predictor=predictor,
        anchor=stages.anchor,
        kind=data.kind,
        relation=relation if params.decoder in STACKING else None,
    )
    if params.kernels:
        pipeline = replace(pipeline, kernels=fit_kernels(stages, landmarks.indices, params.kernels))
    rows, decided = None, {}
    if learnt is not None and data.has_own_learners:
        progress("weighing each output's own learner", 0.7)
        mix, rows, guess = stages.mix(params.decoder, landmarks, learnt)
        pipeline = replace(pipeline, mix=mix)
    elif P is not None and (with_errors or not data.kind.continuous):
        rows, guess = stages.held_out(params.decoder, landmarks, P)
    if rows is not None:
        if learnt is not None and wants_all_rows(data, pipeline):
            rows, guess = np.arange(data.n_rows), as_dense(pipeline.decoded(learnt))
        Y = dense(data.Y[rows])
        if stages.anchor:
            guess = guess + stages.anchor(data.X[rows])
        progress("settling the decision rule", 0.8)
        decision = fit_decision(data, params.decoder, rows, guess)
        kind, guess, decided = decision.kind, as_dense(decision.scores), decision.settings(Y)
        pipeline = replace(pipeline, kind=kind, ranker=decision.ranker)
        if with_errors:
            residuals, splitter = Y - kind.expected(kind.linked(guess)), data.splitter.take(rows)
            errors = fit_errors(
                residuals, 0.0, splitter, Covariance(residuals), landmarks.indices, kind
            )
            pipeline = replace(pipeline, with_inputs=errors)
    if with_errors:
        progress("preparing to fill in from known outputs", 0.85)
        covariance = Covariance(data.Y) if stages.anchor else stages.covariance
        errors = fit_errors(
            data.Y, pipeline.mean, data.splitter, covariance, landmarks.indices, data.kind
        )
        pipeline = replace(pipeline, without_inputs=errors)
    chosen = (
        _settings(data, params, pipeline)
        | decided
        | {
            "lambda1": selection.lambda1 if selection else 0.0,
            "lambda2": selection.lambda2 if selection else 0.0,
            "converged": bool(selection.converged) if selection else True,
        }
    )
    weights = selection.weights if selection else _reach(stages, decoder)
    return Fitted(pipeline, weights, chosen, params)


def _reach(stages: Stages, decoder: Decoder) -> Array:
    """Where every output is a landmark: the spread of what each adds to all of them."""
    norms = 1 if decoder.coef is None else np.linalg.norm(decoder.coef, axis=1)
    return np.sqrt(stages.covariance.diagonal) * norms


def _settings(data: TrainingData, params: Hyperparameters, pipeline: Pipeline) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "n_landmarks": len(pipeline.landmarks),
        "standardize": params.standardize,
        "decoder": params.decoder,
        "metric": data.metric,
    }
    if data.options.costs is not None or params.budget is not None:
        settings["cost"] = round(float(data.constraints.costs[pipeline.landmarks].sum()), 10)
    if not data.has_features:
        return settings | {"lift": params.lift, "filler": "kernel" if params.kernels else "linear"}
    settings |= {
        "learner": "+".join(c.name for c in params.learners),
        "weighting": params.weighting,
        "own_learners": int((pipeline.sources == "own").sum()),
    }
    for choice in params.learners:
        prefix = f"{choice.name}_" if len(params.learners) > 1 else ""
        settings[f"{prefix}alpha"] = float(choice.alpha)
        if choice.gamma:
            settings[f"{prefix}gamma"] = choice.gamma
        if prefix:
            settings[f"{prefix}weight"] = choice.weight
    if ranked := sum(shape == "rank" for _, shape in params.shapes):
        settings["ranked_inputs"] = ranked
    if data.lags:
        settings["series"] = params.anchor
    return settings | pipeline.kind.settings()

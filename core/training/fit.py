"""Fitting a recipe on all rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.splitter import validation_splits
from core.errors import InputError
from core.model.pipeline import Errors, Pipeline
from core.outputs.calibration import Calibration
from core.outputs.intervals import Intervals
from core.outputs.thresholds import Cut
from core.selection import Covariance, LandmarkPath
from core.training.data import Problem, Progress, Recipe
from core.training.filling import fit_filler
from core.training.stages import STACKING, Landmarks, Stages
from core.training.tuning.learners import refine_penalty
from core.training.tuning.validation import cut_for


@dataclass(frozen=True)
class Fitted:
    """`weights` are the landmarks' strengths; `chosen` lists the settings in plain values."""

    pipeline: Pipeline
    weights: Array
    chosen: dict[str, Any]


def check_lambda1(problem: Problem) -> None:
    """Refuse, before any tuning, a λ1 that selects nothing."""
    options = problem.options
    if not options.lambda1:
        return
    standardize = bool(problem.fixed.standardize)
    path = LandmarkPath(Covariance(problem.Y), standardize=standardize, lambda2=options.lambda2)
    if options.lambda1 >= path.lambda_max:
        raise InputError(
            f"lambda1 is {options.lambda1:g}, which selects no landmark on this data; "
            f"use a value below {path.lambda_max:.6g}, or set n_landmarks instead."
        )


def fit(problem: Problem, recipe: Recipe, progress: Progress, with_errors: bool) -> Fitted:
    """`with_errors` adds what `known` outputs and intervals need."""
    progress("selecting landmarks on all rows", 0.0)
    stages = Stages(problem, recipe)
    selection = None if recipe.count == problem.n_outputs else stages.selection(recipe)
    landmarks = Landmarks.of(selection) if selection else stages.landmarks(recipe)
    progress("learning the landmarks", 0.3)
    predictor, P = None, None
    if problem.has_features:
        recipe = refine_penalty(stages, recipe, landmarks.indices)
        predictor, P = stages.learn(recipe.learners, landmarks.indices)
    progress("fitting the decoder", 0.6)
    decoder, relation = stages.decoders([recipe.decoder, "refit"], landmarks, P)
    pipeline = Pipeline(
        landmarks=landmarks.indices,
        mean=problem.mean,
        decoder=decoder,
        weighting=stages.weighting if problem.has_features else None,
        predictor=predictor,
        anchor=stages.anchor,
        calibration=Calibration(np.arange(2.0), np.arange(2.0)) if problem.labels else None,
        cut=Cut(),
        metric=problem.metric,
        relation=relation if recipe.decoder in STACKING else None,
    )
    if P is not None and (problem.labels or with_errors):
        Y, guess = _held_out(stages, recipe, landmarks, P)
        if problem.labels:
            calibration, cut = Calibration.fit(Y, guess), cut_for(problem, recipe.decoder, Y, guess)
            pipeline = replace(pipeline, calibration=calibration, cut=cut)
        if with_errors:
            residuals = Y - (pipeline.calibration(guess) if pipeline.calibration else guess)
            errors = _errors(problem, residuals, Covariance(residuals), landmarks, 0.0)
            pipeline = replace(pipeline, with_inputs=errors)
    if with_errors:
        progress("preparing to fill in from known outputs", 0.85)
        covariance = Covariance(problem.Y) if stages.anchor else stages.covariance
        errors = _errors(problem, problem.Y, covariance, landmarks, pipeline.mean)
        pipeline = replace(pipeline, without_inputs=errors)
    chosen = _settings(problem, recipe, pipeline) | {
        "lambda1": selection.lambda1 if selection else 0.0,
        "lambda2": selection.lambda2 if selection else 0.0,
        "converged": bool(selection.converged) if selection else True,
    }
    weights = selection.weights if selection else np.sqrt(stages.covariance.diagonal)
    return Fitted(pipeline, weights, chosen)


def _held_out(
    stages: Stages, recipe: Recipe, landmarks: Landmarks, P: Array
) -> tuple[Array, Array]:
    """Rows' true outputs, and what learners and decoders that never saw those rows make of them."""
    problem = replace(stages.problem, Y=stages.Y)
    seed = int(problem.options.seed)
    truth, guesses = [], []
    for fitted, held in validation_splits(problem.n_rows, problem.n_outputs, problem.ordered, seed):
        part = Stages(problem.take(fitted), replace(recipe, anchor="level"))
        guesses.append(part.decoders([recipe.decoder], landmarks, P[fitted])[0](P[held]))
        truth.append(dense(problem.Y[held]))
    return np.concatenate(truth), np.concatenate(guesses)


def _errors(
    problem: Problem, M: Matrix, covariance: Covariance, landmarks: Landmarks, guess: Array | float
) -> Errors:
    """Of guessing `guess` for the rows of M, whose covariance is given."""
    seed = int(problem.options.seed)
    filler = fit_filler(M, covariance, landmarks.indices, problem.ordered, seed)
    if problem.labels:
        return Errors(filler, None)
    step = -(-M.shape[0] * M.shape[1] // 20_000_000)
    return Errors(filler, Intervals.fit(dense(M[::step]) - guess))


def _settings(problem: Problem, recipe: Recipe, pipeline: Pipeline) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "n_landmarks": len(pipeline.landmarks),
        "standardize": recipe.standardize,
        "decoder": recipe.decoder,
        "metric": problem.metric,
    }
    if not problem.has_features:
        return settings
    settings |= {
        "learner": "+".join(c.name for c in recipe.learners),
        "weighting": recipe.weighting,
    }
    for choice in recipe.learners:
        prefix = f"{choice.name}_" if len(recipe.learners) > 1 else ""
        settings[f"{prefix}alpha"] = float(choice.alpha)
        if choice.gamma:
            settings[f"{prefix}gamma"] = choice.gamma
        if prefix:
            settings[f"{prefix}weight"] = choice.weight
    if problem.lags:
        settings["series"] = recipe.anchor
    if problem.labels:
        cut = pipeline.cut
        settings |= {"cut": cut.threshold, "cut_relative": cut.relative, "top_on": cut.always_one}
    return settings

"""The least budget whose landmarks reach a job's `max_error`."""

import numpy as np

from core.arrays import dense
from core.training.data import Hyperparameters, TrainingData
from core.training.stages import Stages
from core.training.tuning.validation import Outcome, Validation, most_landmarks


def validated_error(validation: Validation, outcome: Outcome) -> float:
    """The relative MSE on the folds' held-out rows; for labels, that of their scores."""
    error = spread = 0.0
    for fold in validation.folds:
        truth = dense(fold.held.Y)
        guess = fold.predict(outcome.pick(fold.stages), [outcome.decoder], outcome.mixed)[0]
        error += float(np.nansum((validation.data.kind.bounded(guess) - truth) ** 2))
        spread += float(np.nansum((fold.stages.data.mean - truth) ** 2))
    return error / spread if spread else 0.0


def largest_budget(data: TrainingData) -> float:
    """The job's, unless that would buy more landmarks than fit in memory."""
    constraints, budget = data.constraints, data.options.budget
    most = constraints.least_cost(min(most_landmarks(data), constraints.most))
    return most if budget is None else min(budget, most)


def unvalidated_budget(data: TrainingData) -> float | None:
    """With too few rows to hold any out, `max_error` is met on the training rows."""
    if data.options.max_error is None:
        return data.options.budget
    path = Stages(data, Hyperparameters()).path(Hyperparameters())
    return data.constraints.least_budget(
        lambda budget: path.unexplained(path.landmarks(None, data.fixed.polish, budget)),
        data.options.max_error,
        data.options.budget,
    )

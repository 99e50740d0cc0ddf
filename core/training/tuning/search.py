"""The whole search, from training data to hyperparameters."""

from dataclasses import replace

from core.data.splitter import MIN_ROWS_TO_TUNE
from core.progress import Progress, no_progress, part_of
from core.training.data import Hyperparameters, TrainingData
from core.training.tuning.landmarks import LandmarkSearch
from core.training.tuning.learners import choose_learners, first_params
from core.training.tuning.targets import unvalidated_budget
from core.training.tuning.validation import Fold, Validation, decoders_for, most_landmarks


def search(data: TrainingData, progress: Progress) -> tuple[Hyperparameters, LandmarkSearch]:
    """The choice, and the search itself, which can judge further sets of landmarks."""
    progress("tuning the learner", 0.0)
    data = replace(data, splitter=data.splitter.for_tuning())
    splits = data.splitter.validation(data.n_outputs)
    params, stages = choose_learners(data, splits)
    params = replace(params, standardize=bool(data.fixed.standardize), budget=data.options.budget)
    progress("selecting landmarks", 0.3)
    pairs = zip(stages, splits, strict=True)
    folds = [Fold(each, data.take(held), params) for each, (_, held) in pairs]
    landmarks = LandmarkSearch(Validation(data, folds), params)
    return landmarks.run(part_of(progress, 0.5, 1.0)), landmarks


def choose_params(data: TrainingData, progress: Progress = no_progress) -> Hyperparameters:
    """Searches only if something is left open and there are rows enough to choose by."""
    options, fixed = data.options, data.fixed
    counted = options.sized and options.max_error is None
    settled = (
        counted
        and "auto" not in (options.learner, options.decoder)
        and None not in (options.lambda2, fixed.standardize, fixed.alpha, fixed.weighting)
    )
    if not settled and data.n_rows >= MIN_ROWS_TO_TUNE:
        return search(data, progress)[0]
    count = None if options.sized else _unvalidated_count(data)
    return replace(
        first_params(data),
        standardize=bool(fixed.standardize),
        count=count if options.n_landmarks == "auto" else int(options.n_landmarks),
        budget=unvalidated_budget(data),
        decoder=decoders_for(data)[0],
    )


def _unvalidated_count(data: TrainingData) -> int:
    return min(max(most_landmarks(data), data.constraints.fewest), data.constraints.most)

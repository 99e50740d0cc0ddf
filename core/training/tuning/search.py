"""The whole search, from a problem to a recipe."""

from dataclasses import replace

from core.data.splitter import MIN_ROWS_TO_TUNE, validation_splits
from core.training.data import Problem, Progress, Recipe
from core.training.tuning.landmarks import LandmarkSearch
from core.training.tuning.learners import choose_learners, first_recipe
from core.training.tuning.validation import Trial, Validation, decoders_for, most_landmarks


def no_progress(stage: str, fraction: float) -> None:
    """For callers who do not watch."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda stage, fraction: progress(stage, start + fraction * (end - start))


def search(problem: Problem, progress: Progress) -> tuple[Recipe, LandmarkSearch]:
    """The recipe, and the search itself, which can judge further sets of landmarks."""
    progress("tuning the learner", 0.0)
    seed = int(problem.options.seed)
    splits = validation_splits(problem.n_rows, problem.n_outputs, problem.ordered, seed)
    recipe, stages = choose_learners(problem, splits)
    recipe = replace(recipe, standardize=bool(problem.fixed.standardize))
    progress("selecting landmarks", 0.3)
    pairs = zip(stages, splits, strict=True)
    trials = [Trial(each, problem.take(held), recipe) for each, (_, held) in pairs]
    landmarks = LandmarkSearch(Validation(problem, trials), recipe)
    return landmarks.run(part_of(progress, 0.5, 1.0)), landmarks


def recipe_for(problem: Problem, progress: Progress = no_progress) -> Recipe:
    """Searches only if something is left open and there are rows enough to choose by."""
    options, fixed = problem.options, problem.fixed
    counted = options.n_landmarks != "auto" or options.lambda1 is not None
    settled = (
        counted
        and "auto" not in (options.learner, options.decoder)
        and None not in (options.lambda2, fixed.standardize, fixed.alpha, fixed.weighting)
    )
    if not settled and problem.n_rows >= MIN_ROWS_TO_TUNE:
        return search(problem, progress)[0]
    count = None if counted else most_landmarks(problem)
    return replace(
        first_recipe(problem),
        standardize=bool(fixed.standardize),
        count=count if options.n_landmarks == "auto" else int(options.n_landmarks),
        decoder=decoders_for(problem)[0],
    )

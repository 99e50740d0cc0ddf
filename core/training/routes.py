"""The two ways from training data to a fitted pipeline: with dense scores, or with label trees."""

from core.data.splitter import MIN_ROWS_TO_REPORT
from core.progress import Progress, no_progress, part_of
from core.training.data import TrainingData
from core.training.fit import Fitted, fit
from core.training.many_labels.fit import fit_many, refit, try_out
from core.training.many_labels.report import REPORT_ROWS, measure_many
from core.training.report.measures import measure
from core.training.report.verdict import Evidence
from core.training.tuning.search import choose_params, search


def tune_and_fit(
    data: TrainingData, progress: Progress = no_progress, with_errors: bool = False
) -> Fitted:
    """Tunes on all rows. `with_errors` adds what `known` outputs and intervals need."""
    if data.needs_label_trees:
        return fit_many(data, progress, with_errors)
    params = choose_params(data, part_of(progress, 0.05, 0.75))
    return fit(data, params, part_of(progress, 0.75, 1.0), with_errors)


def tune_measure_and_fit(
    data: TrainingData, names: list[str], progress: Progress
) -> tuple[Fitted, Evidence | None]:
    """Tunes on most rows, measures on the rest if there are enough, then fits on all of them."""
    if data.n_rows < MIN_ROWS_TO_REPORT:
        return tune_and_fit(data, progress, with_errors=True), None
    if data.needs_label_trees:
        tuning, held = data.splitter.hold_out(REPORT_ROWS)
        trial = try_out(data.take(tuning), part_of(progress, 0.2, 0.5))
        progress("scoring on held-out rows", 0.5)
        evidence, choices = measure_many(trial, data.take(held), names), trial.choices
        # Its trees and its copy of the rows would add half to the peak of memory.
        del trial
        return refit(choices, data, part_of(progress, 0.55, 1.0), with_errors=True), evidence
    tuning, held = data.splitter.report(data.n_outputs)
    params, searched = search(data.take(tuning), part_of(progress, 0.05, 0.5))
    evidence = measure(searched, params, data.take(held), names, part_of(progress, 0.5, 0.75))
    del searched
    return fit(data, params, part_of(progress, 0.75, 1.0), with_errors=True), evidence

"""Two models on the same rows: which is better, how sure that is, and which outputs changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, known_moments, stored
from core.data.dataset import Dataset
from core.data.joining import match, outputs_as
from core.data.names import list_names
from core.errors import InputError
from core.model.evaluation import Scorecard, Served, served
from core.model.model import Model
from core.outputs.metrics import NumberTally, Tally
from core.outputs.scores import Ranked, as_dense, top
from core.significance import Gap

# As many as a reader takes in at a glance.
_N_CHANGES = 10
# A label's change counts half at this many true rows, so that single rows do not fill the list.
_HALF_SUPPORT = 10
# Metrics look at a row's best five known labels; the rest make room for unknown ones.
_RANKED = 100


@dataclass(frozen=True)
class Difference(Gap):
    """A metric's value for two models. `lead` is positive if the second is better."""

    metric: str
    first: float
    second: float

    def sentence(self, first: str, second: str, evidence: str) -> str:
        """`first` and `second` are what to call the models, and `evidence` opens the sentence."""
        figures = f"{self.metric} {self.second:.4g} against {self.first:.4g}"
        looks = ("", "looks better than", "looks worse than")[self.leaning]
        if (p := self.p_value) is None:
            standing = f"{looks} {first}:" if looks else f"and {first} reach"
            return f"{evidence}, too few to judge, {second} {standing} {figures}."
        chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
        if looks and not self.sign:
            return (
                f"{evidence}, {second} {looks} {first}: {figures} ({chance}). The rows are too few "
                "to be sure of it."
            )
        standing = ("not measurably different from", "better than", "measurably worse than")[
            self.sign
        ]
        return f"{evidence}, {second} is {standing} {first}: {figures} ({chance})."


@dataclass(frozen=True)
class Comparison:
    """`outputs` lists the largest changes, and `warnings` what the figures leave out."""

    metrics: list[dict[str, float]]
    difference: Difference
    outputs: list[dict[str, Any]]
    warnings: list[str]

    @classmethod
    def of(cls, first: Model, second: Model, dataset: Dataset, rows: Array) -> Self:
        """On these rows of the data set, by the metric that the second was tuned for.

        Forecasts are compared over all the steps that both give.
        """
        if first.task != second.task:
            raise InputError(
                "One version predicts labels and the other numbers; compare two alike."
            )
        models = first, second
        names, Y, warnings = _common_outputs(models, dataset)
        steps, mean = min(m.forecaster.horizon for m in models), known_moments(Y[rows])[0]

        def evaluations(model: Model) -> tuple[Tally, Scorecard]:
            outputs = outputs_as(dataset, model.output_names, {})[0]
            judge = Scorecard(model.pipeline.kind.tally(mean), Y, bool(dataset.lags))
            return _evaluations(model, served(model, dataset, outputs, rows, steps), names, judge)

        tallies, judges = zip(*map(evaluations, models), strict=True)
        if dataset.times is None and any(model.forecaster.dated for model in models):
            warnings.append(
                "The data set has no times, so a version that follows the calendar was judged "
                "without it. Upload the rows with their column of times."
            )
        metrics = [tally.metrics() for tally in tallies]
        if not metrics[0]:
            raise InputError("Every output of these rows is missing; there is nothing to score.")
        key = second.report["metric"]
        key = key if key in metrics[1] else "f1" if second.task == "classification" else "mse"
        gap = judges[1].lead_over(judges[0], key)
        difference = Difference(
            **vars(gap), metric=key, first=metrics[0][key], second=metrics[1][key]
        )
        labels = second.task == "classification"
        changes = _largest_changes([each.tally for each in judges], names, Y[rows], labels)
        return cls(metrics, difference, changes, warnings)


def _common_outputs(
    models: Sequence[Model], dataset: Dataset
) -> tuple[list[str], Matrix, list[str]]:
    """Labels: all of them, so that one that a model lacks is missed. Numbers: the shared ones."""
    names, kind = list(dataset.output_names), models[0].pipeline.kind
    if not kind.allows(stored(dataset.Y)):
        raise InputError(
            "The model predicts labels, but the data set's outputs hold values other than "
            "0 and 1; compare on a data set of labels."
        )
    knowing = sum(match(names, model.output_names) >= 0 for model in models)
    others = [names[j] for j in np.flatnonzero(knowing < len(models))]
    if len(others) == len(names):
        raise InputError(
            f"None of the data set's outputs ({list_names(names)}) is an output of both versions; "
            "upload it with the outputs of the training data."
        )
    if kind.continuous:
        names = [names[j] for j in np.flatnonzero(knowing == len(models))]
        warning = f"Left out, because not both versions predict them: {list_names(others)}."
    else:
        for model in models:
            names += [
                model.output_names[j] for j in np.flatnonzero(match(model.output_names, names) < 0)
            ]
        warning = f"Counted as missed by a version that does not know them: {list_names(others)}."
    categories: dict[str, list[str]] = {}
    for known in filter(None, (model.pipeline.kind.categories for model in models)):
        for column, values in zip(known.names, known.values, strict=True):
            categories.setdefault(column, []).extend(values)
    Y, unknown = outputs_as(dataset, names, categories)
    warnings = [warning] if others else []
    if unknown:
        warnings.append(f"Not judged, because the data set lacks them: {list_names(unknown)}.")
    return names, Y, warnings


def _evaluations(
    model: Model, blocks: Iterable[Served], names: list[str], judge: Scorecard
) -> tuple[Tally, Scorecard]:
    """The tally that `evaluate` would give; and `judge`, whose reference is alike for any model."""
    places, own = match(model.output_names, names), match(names, model.output_names)
    numbers = model.pipeline.kind.continuous
    tally = NumberTally(model.pipeline.mean[own]) if numbers else judge.tally
    for block in blocks:
        predictions, scores = block.estimate.predictions(), block.estimate.values
        if numbers:
            predictions, scores = predictions[:, own], as_dense(scores)[:, own]
            tally.add(judge.Y[block.rows], predictions, scores)
        else:
            on, best = sparse.coo_array(predictions), top(scores, _RANKED)
            cells = on.data, (on.row, places[on.col])
            predictions = sparse.csr_array(cells, (len(block.rows), len(names)))
            scores = Ranked(places[best.columns], best.values, len(names))
        judge.count(block.rows, predictions, scores)
    return tally, judge


def _largest_changes(
    tallies: Sequence[Tally], names: list[str], Y: Matrix, labels: bool
) -> list[dict[str, Any]]:
    key = "f1" if labels else "r2"
    before, after = (tally.outputs()[key] for tally in tallies)
    unknown = Y != Y
    support = np.asarray((Y == 1).sum(axis=0) if labels else Y.shape[0] - unknown.sum(axis=0))
    change = np.nan_to_num(after - before)
    weighed = np.abs(change) * support / (support + _HALF_SUPPORT)
    chosen = [j for j in np.argsort(-weighed, kind="stable")[:_N_CHANGES] if weighed[j]]
    return [
        {"name": names[j], "support": int(support[j]), "metric": key}
        | {"values": [float(before[j]), float(after[j])], "change": float(change[j])}
        for j in sorted(chosen, key=lambda j: -abs(change[j]))
    ]

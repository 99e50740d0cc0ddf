"""Two models on the same rows: which is better, how sure that is, and which outputs changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse, special

from core.arrays import Array, Matrix, known_moments, stored
from core.data.dataset import Dataset
from core.data.joining import match, outputs_as
from core.data.names import list_names
from core.errors import InputError
from core.model.model import Model
from core.outputs.metrics import LabelTally, NumberTally, Tally, standard_error
from core.outputs.scores import Ranked, as_dense, top

# With fewer rows, the mean of their differences is too far from normal for the test.
MIN_ROWS = 10
# The usual level. Half of it is the chance that an equal model is called worse.
_LEVEL = 0.05
# On very many rows any difference is certain; one below this share of the metric is of no account.
_LEAST_SHARE = 0.01
# As many as a reader takes in at a glance.
_N_CHANGES = 10
# A label's change counts half at this many true rows, so that single rows do not fill the list.
_HALF_SUPPORT = 10
# Metrics look at a row's best five known labels; the rest make room for unknown ones.
_RANKED = 100


@dataclass(frozen=True)
class Difference:
    """A metric's value for two models. `lead` is positive if the second is better."""

    metric: str
    first: float
    second: float
    lead: float
    standard_error: float
    n_rows: int

    @property
    def p_value(self) -> float | None:
        """Of a two-sided t-test; None if the rows are too few for one."""
        if self.n_rows < MIN_ROWS:
            return None
        if not self.standard_error:
            return float(not self.lead)
        return float(2 * special.stdtr(self.n_rows - 1, -abs(self.lead) / self.standard_error))

    @property
    def sign(self) -> int:
        """+1 if the second is measurably better, -1 if measurably worse, and otherwise 0."""
        p, least = self.p_value, _LEAST_SHARE * max(abs(self.first), abs(self.second))
        return (
            int(np.sign(self.lead))
            if p is not None and p < _LEVEL and abs(self.lead) > least
            else 0
        )

    def sentence(self, first: str, second: str, evidence: str) -> str:
        """`first` and `second` are what to call the models, and `evidence` opens the sentence."""
        figures = f"{self.metric} {self.second:.4g} against {self.first:.4g}"
        if (p := self.p_value) is None:
            return f"{evidence}, too few to judge, {second} and {first} reach {figures}."
        standing = ("not measurably different from", "better than", "measurably worse than")
        chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
        return f"{evidence}, {second} is {standing[self.sign]} {first}: {figures} ({chance})."


@dataclass(frozen=True)
class Comparison:
    """`outputs` lists the largest changes, and `warnings` what the figures leave out."""

    metrics: list[dict[str, float]]
    difference: Difference
    outputs: list[dict[str, Any]]
    warnings: list[str]

    @classmethod
    def of(cls, first: Model, second: Model, dataset: Dataset, rows: Array) -> Self:
        """On these rows of the data set, by the metric that the second was tuned for."""
        if first.task != second.task:
            raise InputError(
                "One version predicts labels and the other numbers; compare two alike."
            )
        models = first, second
        names, Y, warnings = _common_outputs(models, dataset)
        tallies, judges = zip(*(_tallies(m, dataset, rows, names, Y) for m in models), strict=True)
        metrics = [tally.metrics() for tally in tallies]
        if not metrics[0]:
            raise InputError("Every output of these rows is missing; there is nothing to score.")
        key = second.report["metric"]
        key = key if key in metrics[1] else "f1" if second.task == "classification" else "mse"
        gaps = judges[1].by_row(key) - judges[0].by_row(key)
        values = metrics[0][key], metrics[1][key]
        difference = Difference(key, *values, float(gaps.mean()), standard_error(gaps), len(gaps))
        changes = _largest_changes(judges, names, Y[rows], second.task == "classification")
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


def _tallies(
    model: Model, dataset: Dataset, rows: Array, names: list[str], Y: Matrix
) -> tuple[Tally, Tally]:
    """The tally that `evaluate` would give, and one whose reference is the same for any model."""
    places = match(model.output_names, names)
    own = match(names, model.output_names)
    if model.pipeline.kind.continuous:
        tally: Tally = NumberTally(model.pipeline.mean[own])
        judge: Tally = NumberTally(known_moments(Y[rows])[0])
    else:
        tally = judge = LabelTally(len(names))
    outputs = outputs_as(dataset, model.output_names, {})[0]
    for block, predictions, scores in model.judged(dataset, outputs, rows):
        if judge is tally:
            on, best = sparse.coo_array(predictions), top(scores, _RANKED)
            given = sparse.csr_array((on.data, (on.row, places[on.col])), (len(block), len(names)))
            tally.add(Y[block], given, Ranked(places[best.columns], best.values, len(names)))
        else:
            for each in (tally, judge):
                each.add(Y[block], predictions[:, own], as_dense(scores)[:, own])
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

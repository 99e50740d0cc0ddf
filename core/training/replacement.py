"""Whether a newly trained model may replace the live one, and what to warn of if it does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.data.dataset import Dataset
from core.errors import InputError
from core.model import Model
from core.model.changes import Changes
from core.model.comparison import Comparison, Difference
from core.model.judging import fitted_on
from core.significance import MIN_ROWS
from core.training.stand_in import Train, stand_in

NEW = "the new version"
# With fewer judged rows, finding no difference says little, so the two reports are heard too.
_ENOUGH_ROWS = 100
_LOSSES = ("hamming_loss", "mse")


@dataclass(frozen=True)
class Ruling:
    """`acceptable`: the new model is compatible with the live one, and not measurably worse."""

    acceptable: bool
    warnings: list[str]


@dataclass(frozen=True)
class Version:
    """A model, what to call it, and the data set that it was fitted on, if that is still there."""

    model: Model
    name: str
    dataset: Dataset | None


def rule(version: Version, new: Model, dataset: Dataset, train: Train) -> Ruling:
    """Judge `new`, which `train` made from `dataset`, against the live version."""
    live, name = version.model, version.name
    changes = Changes.between(live, new)
    warnings = changes.sentences(name, NEW)
    if live.task != new.task:
        return Ruling(False, warnings)
    paired, obstacle = _on_new_rows(version, dataset, train)
    reported = _by_reports(live.report, new.report)
    worse = False
    if paired is not None and paired.p_value is not None:
        worse = _is_worse(paired)
        if worse:
            evidence = f"On {paired.n_rows:,} rows that neither was fitted on"
            warnings.append(paired.sentence(name, NEW, evidence))
    else:
        warnings.append(obstacle)
    undecided = paired is None or (paired.n_rows < _ENOUGH_ROWS and paired.sign == 0)
    if reported and _is_worse(reported) and not worse and (undecided or _collapsed(live, new)):
        worse = True
        warnings.append(reported.sentence(name, NEW, "Each on its own held-out rows"))
    return Ruling(not (changes.breaking or worse), warnings)


def _is_worse(difference: Difference) -> bool:
    """A few extreme rows can make any gap uncertain, but twice the error is not worth the risk."""
    return difference.sign < 0 or -difference.lead > difference.size / 2


def _on_new_rows(version: Version, dataset: Dataset, train: Train) -> tuple[Difference | None, str]:
    """The two on rows that neither was fitted on, and what to say if that decides nothing.

    The new model was fitted on every row, so one trained alike on fewer rows stands in.
    """
    instead = "so only their reports were compared; use `compare` on new rows"
    live, name = version.model, version.name
    if version.dataset is None:
        return None, f"The data set of {name} is gone, and with it which rows are new, {instead}."
    try:
        seen = fitted_on(live, version.dataset, dataset)
        if seen.all():
            return (
                None,
                f"There are no rows that neither {name} nor {NEW} was fitted on, {instead}.",
            )
        few = f"Only {int((~seen).sum()):,} rows are new to {name}, too few to judge by, {instead}."
        if (~seen).sum() < 2 * MIN_ROWS:
            return None, few
        model, rows = stand_in(dataset, np.flatnonzero(~seen), train)
        if len(rows) < MIN_ROWS:
            return None, few
        return Comparison.of(live, model, dataset, rows).difference, few
    except InputError:
        return None, f"The new data does not suit {name}, {instead}."


def _by_reports(live: dict[str, Any], new: dict[str, Any]) -> Difference | None:
    """Unpaired, since each report has its own rows. None if one of them has no figures."""
    key = new["metric"]
    if key not in live["metrics"] or key not in new["metrics"]:
        return None
    first, second = live["metrics"][key], new["metrics"][key]
    error, other = new["standard_error"], live["standard_error"]
    if live.get("steps") != new.get("steps") and (common := _over_common_steps(live, new)):
        error, other = error * common[1] / (second or 1), other * common[0] / (first or 1)
        first, second = common
    # A report has the error of its own metric only; that of another is scaled by the rows.
    if live["metric"] != key:
        other = error * np.sqrt(new["n_rows"] / live["n_rows"])
    lead = first - second if key in _LOSSES else second - first
    rows = min(live["n_rows"], new["n_rows"])
    size = max(abs(first), abs(second))
    return Difference(lead, float(np.hypot(error, other)), rows, size, key, first, second)


def _over_common_steps(*reports: dict[str, Any]) -> list[float] | None:
    """The MSE of each over the steps that all of them forecast."""
    by_step = [
        [step["rmse"] for step in each.get("forecast", {}).get("steps", [])] for each in reports
    ]
    common = [pair for pair in zip(*by_step, strict=False) if None not in pair]
    if not common or any(each["metric"] != "mse" for each in reports):
        return None
    return list(np.mean(np.square(common), axis=0).tolist())


def _collapsed(live: Model, new: Model) -> bool:
    """Whether the new model has learnt less than half as much from its data.

    Both do badly on rows whose outputs are jumbled, so those rows cannot show the new one worse.
    """
    key = new.report["metric"]
    return _skill(new, key) < _skill(live, key) / 2


def _skill(model: Model, key: str) -> float:
    """The share of the way from the trivial answer to a perfect one."""
    report, name = model.report, model.pipeline.kind.trivial_answer
    trivial = next(it["metrics"][key] for it in report["baselines"] if it["name"] == name)
    room = (0.0 if key in _LOSSES else 1.0) - trivial
    return float((report["metrics"][key] - trivial) / room) if room else 0.0

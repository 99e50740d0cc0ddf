"""A job's options: those that its request gave, and the live version's for the rest."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from app.schemas.datasets import DatasetDetails
from app.schemas.jobs import Settled
from app.storage.models import Trained
from core.data.names import NameIndex, list_names
from core.errors import InputError
from core.options import Options, spell

# A given `metric` may suit the data only with the earlier `task`, and a `budget` only with `costs`.
_ENABLING = (("task", "costs"), ("task",), ("costs",), ())
# Only training shows whether the rows can meet these. A job has at most one of them.
_TARGETS = ("lambda1", "max_error")
_OPPOSITE = {"must_include": "must_exclude", "must_exclude": "must_include"}


def settle(given: Mapping[str, Any], live: Trained | None, dataset: DatasetDetails) -> Settled:
    """Keeps each option of `live` that suits the data set and the given ones, and warns of the
    others. Only the given ones can cause an InputError."""
    if live is None:
        return Settled(_checked(given, dataset))
    offered, warnings = {}, []
    for name, value in Options.set_in(live.options).items():
        if name in given:
            continue
        if name in (*_OPPOSITE, "costs"):
            value, lost = _still_there(name, value, given, dataset.output_names)
            warnings += [f"Version {live.number} had {each}." for each in lost]
            if not value:
                continue
        offered[name] = value
    kept = _enabled(given, offered, dataset)
    # Of two that no longer go together, a limit on cost matters more than a count.
    for name in sorted(offered.keys() - kept.keys(), key=lambda name: (name != "budget", name)):
        try:
            _checked(kept | {name: offered[name]}, dataset)
            kept[name] = offered[name]
        except InputError as error:
            warnings.append(_not_kept(live, name, str(error)))
    return Settled(Options(**kept), warnings)


def without_target(
    settled: Settled, inherited: Collection[str], live: Trained, error: str
) -> Settled | None:
    """What to try after training has failed, if its `error` blames an inherited option."""
    for name in _TARGETS:
        if name in inherited and error.startswith(name):
            warnings = [*settled.warnings, _not_kept(live, name, error)]
            return Settled(replace(settled.options, **{name: None}), warnings)  # type: ignore[arg-type]
    return None


def _not_kept(live: Trained, name: str, cause: str) -> str:
    had = spell(name, live.options[name])
    return f"Version {live.number} had {had}, which this job could not keep: {cause}"


def _checked(values: Mapping[str, Any], dataset: DatasetDetails) -> Options:
    """Refuses what can be said against the options from the data set's description alone."""
    options = Options(**values)
    options.check(dataset.task, dataset.n_outputs)
    options.check_horizon(dataset.lags, dataset.n_rows)
    options.check_embeddings(column.kind for column in dataset.columns)
    options.constraints(dataset.output_names)
    return options


def _enabled(
    given: Mapping[str, Any], offered: dict[str, Any], dataset: DatasetDetails
) -> dict[str, Any]:
    """The given options, with the offered ones that they may depend on."""
    for names in _ENABLING:
        values = {name: offered[name] for name in names if name in offered} | dict(given)
        try:
            _checked(values, dataset)
            return values
        except InputError as error:
            refusal = error
    raise refusal


def _still_there(
    name: str, value: Any, given: Mapping[str, Any], outputs: list[str]
) -> tuple[Any, list[str]]:
    """The part of an option that names outputs which still applies, and clauses on the rest."""
    index = NameIndex(outputs)
    opposed = {index.find(each) for each in given.get(_OPPOSITE.get(name, "")) or ()}
    causes = {
        "the data set has no such output": [each for each in value if each not in index],
        f"the request puts the same in `{_OPPOSITE.get(name)}`": [
            each for each in value if each in index and index.find(each) in opposed
        ],
    }
    lost = {each for names in causes.values() for each in names}
    rest = [each for each in value if each not in lost]
    clauses = [
        f"{list_names(names)} in `{name}`, which this job could not keep: {cause}"
        for cause, names in causes.items()
        if names
    ]
    return {each: value[each] for each in rest} if name == "costs" else rest, clauses

"""How a model's inputs and outputs differ from those of the model that it would replace."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from core.data.joining import match
from core.data.names import NameIndex, list_names
from core.data.vocabulary import Vocabulary
from core.model.model import Model

_TASKS = {"classification": "labels", "regression": "numbers"}


@dataclass(frozen=True)
class Changes:
    """Clauses about the new model, such as "needs the column 'a'".

    `breaking` ones make a request that worked fail or mean something else. With the `others`, each
    request still works, and its reply still has each output under its name.
    """

    breaking: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    @classmethod
    def between(cls, old: Model, new: Model) -> Self:
        changes = cls()
        if old.task != new.task:
            changes.breaking.append(f"predicts {_TASKS[new.task]} instead of {_TASKS[old.task]}")
        if old.lags != new.lags:
            changes.breaking.append(f"has lags = {new.lags} instead of {old.lags}")
        else:
            changes._add_inputs(old, new)
        was, now = (model.options.get("horizon", 1) for model in (old, new))
        if was != now:
            clauses = changes.breaking if now < was else changes.others
            clauses.append(f"has horizon = {now} instead of {was}")
        had = set(old.forecaster.input_names())
        if needed := [name for name in new.forecaster.input_names() if name not in had]:
            changes.breaking.append(f"needs {list_names(needed)} in `future`")
        if old.forecaster.clock and not new.forecaster.clock:
            changes.breaking.append("was trained without times, so it cannot follow or give any")
        changes._add_outputs(old.output_names, new.output_names, old.vocabulary and new.vocabulary)
        return changes

    def sentences(self, old: str, new: str) -> list[str]:
        """`old` and `new` are what to call the two, such as "version 1"."""
        sentences = []
        if self.breaking:
            sentences.append(
                f"Programs that use {old} may fail or misread {new}, which "
                f"{'; and '.join(self.breaking)}."
            )
        return sentences + [f"Unlike {old}, {new} {clause}." for clause in self.others]

    def _add_inputs(self, old: Model, new: Model) -> None:
        before, after = old.encoder.columns, new.encoder.columns
        places = match(old.feature_names, new.feature_names)
        kept = places[places >= 0]
        if added := [after[j].name for j in np.setdiff1d(np.arange(len(after)), kept)]:
            if (
                new.encoder.sparse
                and old.encoder.sparse
                and (places == np.arange(len(before))).all()
            ):
                self.others.append(f"also takes the inputs {list_names(added)}")
            else:
                self.breaking.append(f"needs the input {list_names(added)}")
        if lost := [before[i].name for i in np.flatnonzero(places < 0)]:
            self.breaking.append(f"no longer takes the input {list_names(lost)}")
        if (np.diff(kept) < 0).any():
            self.breaking.append(
                "takes its inputs in another order, which matters to rows sent as lists"
            )
        pairs = [(before[i], after[j]) for i, j in enumerate(places) if j >= 0]
        if retyped := [now.name for was, now in pairs if not now.type.reads_alike(was, now)]:
            self.breaking.append(f"reads {list_names(retyped)} as another type or unit")
        if old.encoder.sparse and not new.encoder.sparse:
            self.breaking.append("no longer takes an absent input for 0")
        known = NameIndex([*new.encoder.ignored, *new.feature_names, *new.output_names])
        if refused := [name for name in old.encoder.ignored if name not in known]:
            self.others.append(f"refuses rows that hold the unused column {list_names(refused)}")

    def _add_outputs(self, before: list[str], after: list[str], terms: Vocabulary | None) -> None:
        """`terms` is the new model's vocabulary, if both have one."""
        # Replies spell names as the model does, so here the spelling counts.
        index = NameIndex(after).exact
        kept = np.array([index[name] for name in before if name in index], np.intp)
        gone = [name for name in before if name not in index]
        if replaced := [name for name in gone if terms and terms.find(name)]:
            self.others.append(f"gives the terms that replace {list_names(replaced)}")
        if lost := [name for name in gone if not (terms and terms.find(name))]:
            self.breaking.append(f"no longer predicts {list_names(lost)}")
        if (np.diff(kept) < 0).any():
            # The order is that of the file which the user chose, and replies name terms by id.
            (self.others if terms else self.breaking).append("gives its outputs in another order")
        if added := [after[j] for j in np.setdiff1d(np.arange(len(after)), kept)]:
            moved = (kept != np.arange(len(kept))).any()
            advice = ", which moves other outputs in `predictions` and `scores`" if moved else ""
            self.others.append(f"also predicts {list_names(added)}{advice}")

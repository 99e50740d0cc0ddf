"""Matching a caller's outputs, measured or from another data set, to a model's."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, stored
from core.data.dataset import Column, Dataset
from core.data.joining import match, outputs_as
from core.data.names import NameIndex, list_names
from core.data.spelling import SIGNED, category_key, parse_output, quote
from core.data.terms import in_terms
from core.data.vocabulary import Vocabulary
from core.errors import InputError
from core.outputs.kinds import OutputKind
from core.outputs.metrics import PRECISION_RANKS
from core.outputs.scores import Scores, hide_unknown, top


class Outputs:
    def __init__(
        self,
        names: list[str],
        kind: OutputKind,
        column: Callable[[str], Column] = Column,
        codes: Iterable[float] = (),
        vocabulary: Vocabulary | None = None,
    ) -> None:
        """`column` gives an output as the training file spelled it. `codes` mean "not measured"."""
        self._codes = frozenset(codes)
        self.names, self.kind, self._column = names, kind, column
        self._index, self._vocabulary = NameIndex(names), vocabulary
        categories = kind.categories
        self._members = (
            dict(zip(categories.names, categories.members, strict=True)) if categories else {}
        )
        self._category_index = NameIndex(list(self._members))

    def find(self, name: Any, place: str = "") -> int:
        j = self._index.find(str(name))
        if j is None and self._vocabulary and len(terms := self._vocabulary.find(str(name))) == 1:
            j = terms[0]
        if j is None:
            raise InputError(
                f"{place}{str(name)[:80]!r} is not an output of this model; "
                f"{self._index.suggest(str(name))}"
            )
        return j

    def check_known(self, known: Any) -> None:
        if isinstance(known, str) or not isinstance(known, Sequence):
            raise InputError('known must be a list with one {"OUTPUT": value} object for each row.')

    def read_known(self, known: Sequence[Any], first_row: int) -> Array:
        """Rows × outputs, with NaN for what is not given."""
        values = np.full((len(known), len(self.names)), np.nan)
        for i, row in enumerate(known):
            place = f"known[{first_row + i}]"
            if row is not None and not isinstance(row, Mapping):
                raise InputError(f'{place} must be an object such as {{"{self.names[0]}": 1}}.')
            for name, cell in self._by_output(row or {}, place):
                j = self.find(name, f"{place}: ")
                spelled = isinstance(cell, str) or (isinstance(cell, float | Real) and cell == -1)
                spelling = self._column(self.names[j]).spelling if spelled else {}
                try:
                    value = parse_output(cell, spelling)
                except InputError as error:
                    raise InputError(f"{place}, output {name!r}: {error}") from None
                if value in self._codes:
                    continue
                if value == -1 and not self.kind.continuous and SIGNED.items() <= spelling.items():
                    value = 0.0
                if not self.kind.allows(value):
                    raise InputError(f"{place}, label {name!r} is {value:g}; use 0, 1 or null.")
                if not np.isnan(values[i, j]):
                    raise InputError(f"{place} gives output {self.names[j]!r} twice; keep one.")
                values[i, j] = value
        for name, members in self._members.items():
            own = values[:, members]
            on, off = (own == 1).sum(axis=1), (own == 0).sum(axis=1)
            faulty = (on > 1) | (off == len(members)) | (on + off < (own == own).sum(axis=1))
            if faulty.any():
                raise InputError(
                    f"known[{first_row + faulty.argmax()}]: exactly one value of {name!r} is 1 and "
                    f'the others are 0; give it as {{"{name}": VALUE}}.'
                )
            values[:, members] = np.where(on[:, None], np.nan_to_num(own), own)
        return values

    def _by_output(self, row: Mapping[Any, Any], place: str) -> Iterator[tuple[Any, Any]]:
        """The row's cells, with a category's `"team": "ops"` as `"team=ops": 1`."""
        categories = self.kind.categories
        for name, cell in row.items():
            i = self._category_index.find(str(name)) if categories else None
            if categories is None or i is None:
                yield name, cell
            elif cell is not None and (key := category_key(str(cell))):
                keys = [category_key(value) for value in categories.values[i]]
                if key not in keys:
                    raise InputError(
                        f"{place}, output {name!r}: {quote(cell)} is none of its values; "
                        f"use one of {list_names(categories.values[i])}, or null."
                    )
                yield self.names[categories.members[i][keys.index(key)]], 1

    def in_terms(self, dataset: Dataset) -> Dataset:
        """With the ids of the model's vocabulary for tags that are names or former ids."""
        is_tagged = dataset.task == "classification" and not (dataset.categories or dataset.lags)
        if not (self._vocabulary and is_tagged) or dataset.output_names == self.names:
            return dataset
        return in_terms(dataset, self._vocabulary, [])

    def strangers(self, dataset: Dataset) -> list[str]:
        """The data set's outputs that the model lacks, but for labels that no row has."""
        dataset = self.in_terms(dataset)
        extra = np.flatnonzero(match(dataset.output_names, self.names) < 0)
        if len(extra) and not self.kind.continuous:
            extra = extra[self.kind.support(dataset.Y[:, extra]) > 0]
        return [dataset.output_names[j] for j in extra]

    def align(self, dataset: Dataset) -> Matrix:
        """The data set's Y in the model's order, and for labels its `strangers` after those."""
        dataset = self.in_terms(dataset)
        names = self.names if self.kind.continuous else [*self.names, *self.strangers(dataset)]
        groups = self.kind.categories
        categories = dict(zip(groups.names, groups.values, strict=True)) if groups else {}
        Y, absent = outputs_as(dataset, names, categories)
        if (match(self.names, dataset.output_names) < 0).all():
            absent = self.names
        if absent:
            raise InputError(
                f"The data set lacks {len(absent)} of the model's outputs, such as "
                f"{absent[0]!r}; upload it with the same outputs as the training data."
            )
        if not self.kind.allows(stored(Y)):
            raise InputError(
                "The model predicts labels, but the data set's outputs hold values other than "
                "0 and 1; evaluate on a data set of labels."
            )
        if np.isnan(stored(Y)).sum() == Y.shape[0] * Y.shape[1]:
            raise InputError("Every output of the data set is missing; there is nothing to score.")
        return Y


def widened(Y: Matrix, predictions: Matrix, scores: Scores) -> tuple[Matrix, Scores]:
    """Labels and their scores (n×k), as wide as the truth Y. Its other labels are never given."""
    n, k = predictions.shape
    if Y.shape[1] == k:
        return predictions, scores
    given = sparse.csr_array(predictions, copy=True)
    given.resize(n, Y.shape[1])
    best = top(hide_unknown(scores, Y[:, :k]), max(PRECISION_RANKS))
    return given, replace(best, width=Y.shape[1])

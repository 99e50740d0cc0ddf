"""What makes a row unlike the training rows, so that its answer deserves less trust."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Column, Table, in_numbers
from core.data.spelling import quote
from core.encoders.features import FeatureEncoder
from core.model.gaps import Gaps

# A row sent in the wrong unit is wrong in every column, and three of them say as much.
MAX_NAMED = 3
NO_RANGES = (
    "This version holds no training ranges, so the row's numbers were not checked; "
    "train it again to get them."
)


@dataclass(frozen=True)
class Extremes:
    """Each column's least and greatest training value; NaN for a column that had none."""

    low: Array
    high: Array

    @classmethod
    def of(cls, X: Matrix) -> Self:
        """From training rows X (n×d), with NaN for a missing value."""
        if sparse.issparse(X):
            X = sparse.csr_array(X)
            has_zeros = np.bincount(X.indices, minlength=X.shape[1]) < X.shape[0]
            low = np.where(has_zeros, 0.0, np.nan)
            high = low.copy()
            np.fmin.at(low, X.indices, X.data)
            np.fmax.at(high, X.indices, X.data)
            return cls(low, high)
        return cls(np.fmin.reduce(X).astype(np.float64), np.fmax.reduce(X).astype(np.float64))

    def repeated(self, times: int) -> Self:
        return type(self)(np.tile(self.low, times), np.tile(self.high, times))

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        """New rows often pass the old extremes a little, so "far" is a whole range beyond them.
        A column that never varied has no effect, and so no limits.
        """
        width = np.where(self.high > self.low, self.high - self.low, np.nan)
        return self.low - width, self.high + width

    def far(self, X: Matrix) -> Matrix | None:
        """The cells of X (n×d) that are far out of range, as a boolean matrix. None if none."""
        least, most = self._limits
        if not sparse.issparse(X):
            far = (least > X) | (most < X)
            return far if far.any() else None
        found = (X.data < least[X.indices]) | (X.data > most[X.indices])
        # A zero that is not stored can be far out too, as where every training value was near 100.
        never_zero = np.flatnonzero((least > 0) | (most < 0))
        rows = at = np.empty(0, np.intp)
        if len(never_zero):
            rows, at = np.nonzero(dense(X[:, never_zero]) == 0)
        if not (found.any() or len(rows)):
            return None
        zeros = sparse.csr_array((np.ones(len(rows), bool), (rows, never_zero[at])), shape=X.shape)
        return sparse.csr_array((found, X.indices, X.indptr), shape=X.shape) + zeros


@dataclass
class Drift:
    """How many rows were answered, and how many of them showed each sign of drift."""

    rows: int = 0
    out_of_range: int = 0
    unseen_category: int = 0
    no_label: int = 0
    unknown_text: int = 0
    suspect: int = 0


def rows_without_labels(labels: Matrix) -> int:
    """Of n×k labels, each 0 or 1."""
    if sparse.issparse(labels):
        # Summing the rows with scipy would take a tenth of a lone row's time.
        labels = labels.tocsr() if labels.data.all() else sparse.csr_array(labels != 0)
        return int(np.count_nonzero(labels.indptr[1:] == labels.indptr[:-1]))
    return len(labels) - int(np.count_nonzero(labels.any(axis=1)))


def _n_rows(table: Table | None, known: Array | None) -> int:
    return table.n_rows if table is not None else 0 if known is None else len(known)


class DriftCheck:
    """`inputs` and `outputs` are None for a model of release 1.0.0, which stored no ranges."""

    def __init__(
        self,
        encoder: FeatureEncoder,
        output_names: list[str],
        inputs: Extremes | None,
        outputs: Extremes | None,
        gaps: Gaps | None = None,
    ) -> None:
        self._inputs, self._outputs, self._output_names = inputs, outputs, output_names
        self._numeric = in_numbers(encoder.columns)
        owned = zip(encoder.encoders, encoder.types, strict=True)
        self._checks = [(it.drift_sign, check) for each, it in owned if (check := it.check(each))]
        self._checks += [(None, gaps.warnings)] if gaps else []

    def add(
        self, drift: Drift, table: Table | None, known: Array | None, explain: bool
    ) -> dict[int, list[str]]:
        """Count some rows into `drift`, by their inputs, their known outputs (n×k) or both.

        Gives the rows that have warnings, ascending. Without `explain`, only the first is sure to
        have all its sentences: a file in the wrong unit would take longer to word than to predict.
        """
        signs: dict[str, set[int]] = defaultdict(set)
        said: dict[int, list[str]] = defaultdict(list)
        numbers = table.numbers if table is not None and self._numeric else None
        for ranges, X, are_outputs in (
            (self._inputs, numbers, False),
            (self._outputs, known, True),
        ):
            if X is None or ranges is None or (far := ranges.far(X)) is None:
                continue
            rows = np.flatnonzero(far.sum(axis=1)).tolist()
            signs["out_of_range"].update(rows)
            said |= {i: [] for i in rows if i not in said}
            for i in rows if explain else rows[:1]:
                said[i] += self._name_far(ranges, dense(X[[i]])[0], dense(far[[i]])[0], are_outputs)
        for sign, check in self._checks:
            for i, sentence in check(table) if table is not None else ():
                said[i].append(sentence)
                if sign:
                    signs[sign].add(i)
        drift.rows += _n_rows(table, known)
        for sign, found in signs.items():
            setattr(drift, sign, getattr(drift, sign) + len(found))
        return dict(sorted(said.items()))

    def by_row(
        self, warned: dict[int, list[str]], table: Table | None, known: Array | None
    ) -> list[list[str]]:
        """What `add` explained, as a list for every row, with what could not be checked."""
        has_numbers = known is not None or (table is not None and bool(self._numeric))
        unchecked = [NO_RANGES] if self._inputs is None and has_numbers else []
        return [[*warned.get(i, ()), *unchecked] for i in range(_n_rows(table, known))]

    def _name_far(self, ranges: Extremes, row: Array, far: Array, are_outputs: bool) -> list[str]:
        columns, sentences = np.flatnonzero(far), []
        for j in columns[:MAX_NAMED]:
            column = Column(self._output_names[j]) if are_outputs else self._numeric[j]
            show = column.type.show
            value, low, high = (show(float(each[j])) for each in (row, ranges.low, ranges.high))
            sentences.append(
                f"{'Output' if are_outputs else 'Column'} {quote(column.name)} is {value}, far "
                f"outside its training range of {low} to {high}, so the answer may be far off."
            )
        if len(columns) > MAX_NAMED:
            sentences.append(f"The same holds for {len(columns) - MAX_NAMED:,} more of its values.")
        return sentences

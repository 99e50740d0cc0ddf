"""A data set in memory: input columns as the user sees them, and a matrix of outputs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from core.arrays import Array, Matrix
from core.data.column_types import ColumnType, column_type
from core.data.future import Future
from core.data.pictures import Picture
from core.data.vocabulary import Vocabulary

Task = Literal["classification", "regression"]
# A key of `COLUMN_TYPES`.
Kind = str


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    kind: Kind = "number"
    # How the file spelled this column's values (decimal mark, date order), so that rows to
    # predict can be spelled alike.
    spelling: dict[str, str] = field(default_factory=dict)

    @property
    def type(self) -> ColumnType:
        return column_type(self.kind)


def in_numbers(columns: Iterable[Column]) -> list[Column]:
    """Those that a table holds in `numbers`, in its order."""
    return [column for column in columns if not column.type.in_strings]


@dataclass(frozen=True)
class NumberedColumns(Sequence[Column]):
    """The columns x0, x1, … of a sparse file that uses few of them, made only when asked for."""

    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, at: Any) -> Any:
        found = self.numbers[at]
        return NumberedColumns(found) if isinstance(found, range) else Column(f"x{found}")


@dataclass(frozen=True)
class Table:
    """Input columns before any encoding.

    Each column's type says where it is held. `numbers` has its columns in the order of `columns`,
    with NaN for a missing value. It is a CSR array if the file was sparse.
    `strings` has one object array for each of the others, with None for a missing value.
    It may also hold columns left out as identifiers, which another model may use as inputs.
    `spellings` has those of the file's other columns, such as the outputs, by name.
    `layout` says how the file was read (its sheet, header, pivot, …), as plain data.
    """

    columns: tuple[Column, ...]
    numbers: Matrix
    strings: dict[str, Array] = field(default_factory=dict)
    spellings: dict[str, dict[str, str]] = field(default_factory=dict)
    layout: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_numbers(cls, X: Matrix, names: list[str] | None = None) -> Self:
        names = names if names is not None else [f"x{j}" for j in range(X.shape[1])]
        return cls(tuple(Column(name) for name in names), X)

    @property
    def n_rows(self) -> int:
        return int(self.numbers.shape[0])

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def positions(self, kinds: tuple[Kind, ...]) -> Array:
        """Where the columns of these kinds are in `numbers`."""
        return np.flatnonzero([column.kind in kinds for column in in_numbers(self.columns)])

    def strings_of(self, kind: Kind) -> dict[str, Array]:
        """The cells of the columns of this kind, by name."""
        return {c.name: self.strings[c.name] for c in self.columns if c.kind == kind}

    def constants(self) -> dict[str, str | None]:
        """The columns with one value or none, unless all are so. A missing number is imputed as
        that very value, so only strings need theirs.
        """
        found: dict[str, str | None] = {}
        numeric = in_numbers(self.columns)
        if isinstance(self.numbers, np.ndarray) and self.numbers.size:
            varies = np.fmax.reduce(self.numbers) > np.fmin.reduce(self.numbers)
            found = {numeric[j].name: None for j in np.flatnonzero(~varies)}
        for name in (column.name for column in self.columns if column.type.in_strings):
            values = self.strings[name]
            # A model holds no image to stand in for an absent one.
            if len(values) and (values == values[0]).all() and not isinstance(values[0], Picture):
                found[name] = values[0]
        return found if len(found) < len(self.columns) else {}

    def take(self, rows: Array | slice) -> Self:
        strings = {name: values[rows] for name, values in self.strings.items()}
        return replace(self, numbers=self.numbers[rows], strings=strings)


@dataclass(frozen=True)
class RowKey:
    """A column that identifies, groups or orders the rows, with one of `values` for each row."""

    name: str
    values: Array


@dataclass(frozen=True)
class Dataset:
    """Rows of inputs and outputs.

    `Y` is n×k, dense or CSR, with NaN for an unknown output; labels are 0 and 1. With `lags` = N,
    rows are in time order and `features` holds the N rows of outputs before each, oldest first.
    `ignored` names the file's columns that are neither features nor outputs. `times` (n,) has the
    time of each row of `Y`, in seconds since 1970 and ascending, if a series' file gave them.

    `groups` holds strings, with None for a row on its own. `time` holds numbers that order the rows
    of a table without lags. `categories` lists the values of each column that became the outputs
    COLUMN=VALUE, and `tags` names the column whose lists became all the outputs.

    `ids` holds strings that identify the rows, with None for a row without one. The ids of a
    `vocabulary` are the `output_names`. `future` holds a series' inputs that are known in advance.
    """

    features: Table
    Y: Matrix
    output_names: list[str]
    task: Task
    lags: int = 0
    ignored: tuple[str, ...] = ()
    times: Array | None = None
    groups: RowKey | None = None
    time: RowKey | None = None
    categories: dict[str, list[str]] = field(default_factory=dict)
    tags: str | None = None
    ids: RowKey | None = None
    vocabulary: Vocabulary | None = None
    future: Future | None = None

    def take(self, rows: Array | slice) -> Self:
        groups, time, ids = (
            key and RowKey(key.name, key.values[rows]) for key in (self.groups, self.time, self.ids)
        )
        times = None if self.times is None else self.times[rows]
        features, Y = self.features.take(rows), self.Y[rows]
        taken = replace(self, features=features, Y=Y, future=self.future and self.future.take(rows))
        return replace(taken, times=times, groups=groups, time=time, ids=ids)


def category_output(column: str, value: str) -> str:
    """The name of the output that is on where a category column has this value."""
    return f"{column}={value}"

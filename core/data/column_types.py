"""The table of column types, and what a type answers for.

A type knows its encoders, which lie above this layer, so each is loaded on first use.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

# The command line lists the types, and must start without numpy.
if TYPE_CHECKING:
    from core.arrays import Array
    from core.data.dataset import Column, Table

# Data sets and artifacts store the keys, and a model's blocks of features come in their order.
COLUMN_TYPES = {
    "number": "core.columns.number:NumberType",
    "boolean": "core.columns.boolean:BooleanType",
    "date": "core.columns.date:DateType",
    "category": "core.columns.category:CategoryType",
    "text": "core.columns.text:TextType",
    "image": "core.columns.image:ImageType",
    "angle": "core.columns.angle:AngleType",
}

Spelling = dict[str, str]
# From a file's cell to its number, or None; and the spelling that the column was found to have.
CellReader = tuple[Callable[[str], float | None], Spelling]
# From rows to the positions of those that training did not prepare for, each with a sentence.
Check = Callable[["Table"], Iterable[tuple[int, str]]]


class Hints(NamedTuple):
    """What an upload says beside a column's cells. `forced` means that the type was not guessed.

    `mark_elsewhere` gives the decimal mark that the rest of the file suggests for some digits.
    """

    decimal: str | None
    date_order: str | None
    forced: bool
    mark_elsewhere: Callable[[str], str | None]


class Ambiguity(Exception):
    """The cell that is its argument has two readings, and nothing tells which is meant."""


class Part(NamedTuple):
    """A whole column, or one word of a text."""

    column: str
    word: str | None = None


# Entries of a block: the part that each belongs to, its column in the block, and its value.
Entries = tuple[list[Part], "Array", "Array"]


class ColumnType(Protocol):
    """A type subclasses this, and overrides the defaults that do not suit it."""

    # For "… is not a date": bare, and with what helps to write one.
    noun: ClassVar[str]
    examples: ClassVar[str] = ""
    # Whether a table holds the cells in `strings`. Those in `numbers` have their range checked.
    in_strings: ClassVar[bool] = False
    # Whether a bare number is the value itself, and can go to a learner without an encoder.
    plain: ClassVar[bool] = False
    # The key of a spelling that settles a cell with two readings: "decimal" or "order".
    settled_by: ClassVar[str | None] = None
    # Whether the values could be the names of rows, or of groups of rows.
    may_identify: ClassVar[bool] = False
    # Whether further rows may show that the column has another type.
    provisional: ClassVar[bool] = False
    # Classes that follow `Encoder`, under the names that artifacts store.
    encoders: ClassVar[Mapping[str, Any]]
    # The field of `Drift` that counts the rows that `check` finds.
    drift_sign: ClassVar[str | None] = None

    def parse(self, value: Any, spelling: Spelling) -> Any:
        """A cell as a table holds it, or None if it is not of this type. A blank string is ""."""

    def fault(self, value: Any) -> str:
        """Why `parse` gave None, and what to send."""
        return f"is not {self.noun}{self.examples}; send one"

    def reader(self, cells: list[str], hints: Hints) -> CellReader:
        """For the distinct cells of an upload that become numbers. May raise Ambiguity."""
        return lambda cell: self.parse(cell, {}), {}

    def spell(self, value: Any, spelling: Spelling) -> str:
        """A table's value as a cell that `parse` reads back."""
        return str(value)

    def show(self, value: Any) -> str:
        """A table's value in a message."""
        return self.spell(value, {})

    def reads_alike(self, was: Column, now: Column) -> bool:
        """Whether a cell that was written for `was` means the same to `now`, of this type."""
        return was.kind == now.kind and was.spelling.get("unit") == now.spelling.get("unit")

    def parts(self, encoder: Any, row: Table, block: Array) -> Iterable[Entries]:
        """The `block` that one of the type's encoders made of a row, taken apart for `reasons`."""
        (used,) = block.nonzero()
        yield [Part(encoder.column)] * len(used), used, block[used]

    def check(self, encoder: Any) -> Check | None:
        """What finds the cells that one of the type's encoders has learnt nothing of."""
        return None


@cache
def column_type(kind: str) -> ColumnType:
    found: ColumnType = resolve_name(COLUMN_TYPES[kind])()
    return found

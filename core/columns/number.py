"""Numbers, perhaps with a unit, under either decimal mark."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from core.arrays import Array
from core.data.column_types import Ambiguity, CellReader, ColumnType, Entries, Hints, Part, Spelling
from core.data.dataset import Column, Table, in_numbers
from core.data.spelling import (
    AMBIGUOUS,
    LARGEST,
    common_unit,
    marks_shown,
    parse_number,
    parse_spelled,
    spell_number,
    split_unit,
)
from core.encoders.numbers import GapEncoder, NumberEncoder

_INFINITE = {"inf", "infinity", "∞"}


class NumberType(ColumnType):
    noun = "a number"
    plain = may_identify = True
    settled_by: ClassVar[str | None] = "decimal"
    encoders: ClassVar = {"numbers": NumberEncoder, "gaps": GapEncoder}

    def parse(self, value: Any, spelling: Spelling) -> float | None:
        if isinstance(value, str):
            value = parse_spelled(value, spelling)
        elif not isinstance(value, Real | np.bool_):
            return None
        return float(value) if value is not None and abs(value) <= LARGEST else None

    def reader(self, cells: list[str], hints: Hints) -> CellReader:
        found = {cell: quantity for cell in cells if (quantity := split_unit(cell))}
        unit = common_unit({unit for _, unit in found.values()})
        decimal = hints.decimal or _decimal_mark(found, hints)

        def read(cell: str) -> float | None:
            infinite = cell.lower().lstrip("+-") in _INFINITE
            return math.inf if infinite else parse_number(cell, decimal, unit)

        return read, ({"decimal": ","} if decimal == "," else {}) | ({"unit": unit} if unit else {})

    def spell(self, value: float, spelling: Spelling) -> str:
        return f"{spell_number(value)} {spelling.get('unit', '')}".strip()

    def show(self, value: float) -> str:
        return f"{value:,.6g}"

    def reads_alike(self, was: Column, now: Column) -> bool:
        # Zeros and ones are numbers too.
        if now.type.plain and was.type.provisional and "true" not in was.spelling:
            was = Column(was.name, now.kind, was.spelling)
        return super().reads_alike(was, now)

    def parts(self, encoder: NumberEncoder, row: Table, block: Array) -> Iterator[Entries]:
        used, columns = np.flatnonzero(block), in_numbers(row.columns)
        owners = encoder.positions[used // (encoder.width // len(encoder.positions))]
        yield [Part(columns[j].name) for j in owners], used, block[used]


def _decimal_mark(quantities: dict[str, tuple[str, str]], hints: Hints) -> str:
    if len(shown := marks_shown(quantities)) == 1:
        return shown.pop()
    for cell, (digits, _) in quantities.items():
        if AMBIGUOUS.fullmatch(digits):
            if shown or not (mark := hints.mark_elsewhere(digits)):
                raise Ambiguity(cell)
            return mark
    return "."

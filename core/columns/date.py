"""Dates and times, held as seconds since 1970."""

import math
from typing import Any, ClassVar

from core.columns.number import NumberType
from core.data.column_types import Ambiguity, CellReader, Hints, Spelling
from core.data.dates import date_from_number, date_order, parse_date, spell_date
from core.data.spelling import parse_number
from core.encoders.dates import DateEncoder


class DateType(NumberType):
    noun, examples = "a date", " such as 2024-01-31"
    plain = may_identify = False
    settled_by = "order"
    encoders: ClassVar = {"dates": DateEncoder}

    def parse(self, value: Any, spelling: Spelling) -> float | None:
        if isinstance(value, str):
            if (seconds := parse_date(value, spelling.get("order", ""))) is not None:
                return seconds
        elif hasattr(value, "isoformat"):
            # The missing time of pandas is a date too, and differs from itself.
            return self.parse(value.isoformat(), spelling) if value == value else math.nan
        number = super().parse(value, spelling)
        return None if number is None else date_from_number(number)

    def fault(self, value: Any) -> str:
        if isinstance(value, str) and date_order(value) == "":
            return "may have the day or the month first; send it as year-month-day"
        return super().fault(value)

    def reader(self, cells: list[str], hints: Hints) -> CellReader:
        order = hints.date_order or _order(cells)

        def read(cell: str) -> float | None:
            number = parse_number(cell) if hints.forced else None
            return parse_date(cell, order) if number is None else date_from_number(number)

        return read, {"order": order} if order else {}

    def spell(self, value: float, spelling: Spelling) -> str:
        return spell_date(value)

    def show(self, value: float) -> str:
        return spell_date(value)


def _order(cells: list[str]) -> str:
    if len(shown := {order for order in map(date_order, cells) if order}) == 1:
        return shown.pop()
    for cell in cells:
        if date_order(cell) == "" and parse_date(cell) is None:
            raise Ambiguity(cell)
    return ""

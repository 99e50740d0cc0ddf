"""Dates and times, held as seconds since 1970."""

import math
from typing import Any, ClassVar

from core.columns.number import NumberType
from core.data.column_types import Ambiguity, CellReader, Hints, Spelling
from core.data.dates import date_from_number, date_order, parse_date, spell_date, unknown_zone
from core.data.periods import parse_period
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
        return _from_number_or_label(number, value if isinstance(value, str) else "")

    def fault(self, value: Any) -> str:
        if isinstance(value, str) and date_order(value) == "":
            return "may have the day or the month first; send it as year-month-day"
        if isinstance(value, str) and (zone := unknown_zone(value)):
            return f"has the zone {zone}, which is unknown or names several; send its offset"
        return super().fault(value)

    def reader(self, cells: list[str], hints: Hints) -> CellReader:
        order = hints.date_order or _order(cells)

        def read(cell: str) -> float | None:
            seconds = parse_date(cell, order)
            if seconds is None and hints.forced:
                return _from_number_or_label(parse_number(cell), cell)
            return seconds

        return read, {"order": order} if order else {}

    def spell(self, value: float, spelling: Spelling) -> str:
        return spell_date(value)

    def show(self, value: float) -> str:
        return spell_date(value)


def _from_number_or_label(number: float | None, text: str) -> float | None:
    """These count only in a column that is known to hold dates: 2022Q4 may be a category."""
    seconds = None if number is None else date_from_number(number)
    return parse_period(text or f"{number}".removesuffix(".0")) if seconds is None else seconds


def _order(cells: list[str]) -> str:
    if len(shown := {order for order in map(date_order, cells) if order}) == 1:
        return shown.pop()
    for cell in cells:
        if date_order(cell) == "" and parse_date(cell) is None:
            raise Ambiguity(cell)
    return ""

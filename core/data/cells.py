"""One cell of a row to predict, read as its column's kind."""

import math
from numbers import Real
from typing import Any

import numpy as np

from core.data.dataset import Column
from core.data.dates import date_from_number, date_order, parse_date
from core.data.spelling import (
    BOOLEANS,
    LARGEST,
    MISSING,
    TICKS,
    fold,
    parse_spelled,
    quote,
    spell_number,
)
from core.errors import InputError

WANTED = {
    "number": "a number",
    "boolean": "a boolean (true, false, yes, no, 1, 0)",
    "date": "a date such as 2024-01-31",
    "category": "a string",
    "text": "a string",
}


def refuse(value: Any, column: Column, row: int) -> InputError:
    place = f"Row {row}, column {quote(column.name)}"
    if isinstance(value, Real) and not abs(value) <= LARGEST:  # type: ignore[operator]
        cause = f"is not a finite number within ±{LARGEST:.1e}; send one that is"
    elif column.kind == "date" and isinstance(value, str) and date_order(value) == "":
        cause = "may have the day or the month first; send it as year-month-day"
    else:
        cause = f"is not {WANTED[column.kind]}; send one"
    return InputError(f"{place}: {quote(value)} {cause}, or null for a missing value.")


def read_number(value: Any, column: Column, row: int, nan_is_missing: bool = False) -> float:
    """A number, a boolean as 0 or 1, or a date as seconds; NaN if it is missing."""
    if value is None:
        return math.nan
    number: Any = None
    if isinstance(value, str):
        word = fold(value)
        # 'NaN' is more often a client's failed computation than a blank, unless the file had it.
        if word in MISSING and (nan_is_missing or "nan" not in word):
            return math.nan
        spelling = column.spelling
        seconds = parse_date(value, spelling.get("order", "")) if column.kind == "date" else None
        if seconds is not None:
            return seconds
        number = parse_spelled(value, spelling)
        if number is None and column.kind == "boolean":
            number = 1.0 if word in TICKS else BOOLEANS.get(word.removesuffix("."))
    elif isinstance(value, Real | np.bool_):
        number = value
    elif column.kind == "date" and hasattr(value, "isoformat"):
        return read_number(value.isoformat(), column, row)
    if number is not None and abs(number) <= LARGEST:
        number = date_from_number(float(number)) if column.kind == "date" else float(number)
        if number is not None:
            return number
    raise refuse(value, column, row)


def read_string(value: Any, column: Column, row: int) -> str | None:
    """A category or a text; None if it is missing."""
    if value is None:
        return None
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int) and abs(value) <= LARGEST:
        return str(value)
    if isinstance(value, Real) and abs(value) <= LARGEST:  # type: ignore[operator]
        return spell_number(float(value))
    if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
        return ", ".join(map(str, value)) or None
    raise refuse(value, column, row)

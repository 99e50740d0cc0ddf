"""Cells of rows to predict, read as their column's type."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from core.arrays import Array
from core.data.column_types import column_type
from core.data.dataset import Column
from core.data.spelling import LARGEST, MISSING, fold, quote
from core.errors import InputError


def refuse(value: Any, column: Column, row: int) -> InputError:
    place = f"Row {row}, column {quote(column.name)}"
    if isinstance(value, Real) and not abs(value) <= LARGEST:  # type: ignore[operator]
        cause = f"is not a finite number within ±{LARGEST:.1e}; send one that is"
    else:
        cause = column.type.fault(value)
    return InputError(f"{place}: {quote(value)} {cause}, or null for a missing value.")


def read_number(value: Any, column: Column, row: int, nan_is_missing: bool = False) -> float:
    """A cell of a column in a table's `numbers`; NaN if it is missing."""
    if value is None:
        return math.nan
    if isinstance(value, str):
        word = fold(value)
        # 'NaN' is more often a client's failed computation than a blank, unless the file had it.
        if word in MISSING and (nan_is_missing or "nan" not in word):
            return math.nan
    number: float | None = column_type(column.kind).parse(value, column.spelling)
    if number is None:
        raise refuse(value, column, row)
    return number


def read_strings(values: Iterable[Any], column: Column) -> Array:
    """The cells of a column in a table's `strings`; None for a missing one."""
    parse, spelling = column_type(column.kind).parse, column.spelling
    cells: list[str | None] = []
    for value in values:
        if (cell := "" if value is None else parse(value, spelling)) is None:
            raise refuse(value, column, len(cells))
        cells.append(cell or None)
    return np.array(cells, dtype=object)

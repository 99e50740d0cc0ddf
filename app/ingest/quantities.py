"""A column of spelled cells as numbers, booleans or dates, if that is what it holds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.frame import Cells
from core.arrays import Array
from core.data.dates import date_from_number, date_order, parse_date
from core.data.spelling import (
    AMBIGUOUS,
    BOOLEANS,
    MISSING,
    decimal_marks,
    fold,
    parse_number,
    split_unit,
)

_INFINITE = {"inf", "infinity", "∞"}
_MISSING = pa.array(sorted(MISSING))
_PLAIN_WORDS = {"true", "false", "yes", "no", "0", "1"}
_PAIRS = ({"y", "n"}, {"t", "f"}, {"on", "off"})


class Ambiguity(Exception):
    """A value has two readings, and nothing in the file tells which is meant."""

    def __init__(self, value: str, remedy: str) -> None:
        self.value, self.remedy = value, remedy


@dataclass
class Attempt:
    """Each distinct value as a number, and which of them did not read as one."""

    values: Array
    strays: Array
    spelling: dict[str, str] = field(default_factory=dict)


class Distinct:
    """A column's distinct values, so that Python reads each only once. The last is the blank."""

    def __init__(self, cells: Cells) -> None:
        cells = cells.cast(pa.large_string())
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        encoded = cells.dictionary_encode()
        self.values: list[str] = [*encoded.dictionary.to_pylist(), ""]
        self.codes: Array = encoded.indices.fill_null(len(self.values) - 1).to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(self.values))

    @cached_property
    def present(self) -> Array:
        return np.array([len(value) > 10 or fold(value) not in MISSING for value in self.values])

    def sample(self, size: int = 200) -> list[str]:
        codes = self.codes[self.present[self.codes]]
        return [self.values[code] for code in codes[:: max(1, len(codes) // size)]]

    def first_row(self, chosen: Array) -> int:
        return int(np.argmax(chosen[self.codes]))

    def attempt(self, parse: Callable[[str], float | None], spelling: dict[str, str]) -> Attempt:
        pairs = zip(self.values, self.present, strict=True)
        read = [parse(value) if present else np.nan for value, present in pairs]
        strays = np.array([value is None for value in read])
        return Attempt(np.array(read, dtype=np.float64), strays, spelling)


def plain_numbers(cells: Cells, decimal: str | None) -> tuple[Array, dict[str, str]] | None:
    """The quick way, for a column whose every cell is a bare number or missing."""
    spelling: dict[str, str] = {}
    numbers = _cast(cells)
    if numbers is None and len(cells) > 1000 and plain_numbers(cells.slice(0, 50), decimal) is None:
        return None
    if numbers is None:
        lowered = pc.utf8_lower(cells)
        spelling |= {"nan": "missing"} if _any(pc.equal(lowered, "nan")) else {}
        cells = pc.if_else(pc.is_in(lowered, _MISSING), None, cells)
        numbers = _cast(cells)
    elif np.isnan(numbers).sum() > cells.null_count:
        spelling["nan"] = "missing"
    if numbers is not None:
        return (numbers, spelling | {"decimal": ","} if decimal == "," else spelling)
    if decimal == "." or has_mark(cells, "."):
        return None
    numbers = _cast(pc.replace_substring(cells, ",", "."))
    return None if numbers is None else (numbers, spelling | {"decimal": ","})


def has_mark(cells: Cells, mark: str) -> bool:
    return _any(pc.match_substring(cells, mark))


def has_ambiguous(cells: Cells, mark: str, only: bool) -> bool:
    """Whether some cell, or with `only` every cell that has the mark, is like 1.234."""
    start = cells.slice(0, 20).to_pylist()
    if only and any(cell and mark in cell and not AMBIGUOUS.fullmatch(cell) for cell in start):
        return False
    marked = cells.filter(pc.match_substring(cells, mark))
    unclear = pc.match_substring_regex(marked, f"^{AMBIGUOUS.pattern}$")
    return _any(unclear) and (not only or pc.all(unclear).as_py())


def marks_shown(values: list[str]) -> set[str]:
    """The decimal marks that some value can only be read with."""
    marks = (decimal_marks(quantity[0]) for quantity in map(split_unit, values) if quantity)
    return {mark for mark in marks if len(mark) == 1}


def common_unit(units: set[str]) -> str:
    """The one unit of a column whose values have these, with '' for a bare number; else ''."""
    if len(named := units - {""}) != 1:
        return ""
    # 12 among $12 lacks its sign, but 12 among 12a is another code.
    unit = named.pop()
    return "" if unit.isalpha() and "" in units else unit


def as_numbers(
    column: Distinct, decimal: str | None, elsewhere: Callable[[str], str | None]
) -> Attempt:
    """`elsewhere` gives the decimal mark that the rest of the file suggests for a value."""
    quantities = [split_unit(value) for value in column.values]
    unit = common_unit({quantity[1] for quantity in quantities if quantity})
    if decimal is None:
        shown = marks_shown(column.values)
        unclear = [
            (value, quantity[0])
            for value, quantity in zip(column.values, quantities, strict=True)
            if quantity and AMBIGUOUS.fullmatch(quantity[0])
        ]
        decimal = shown.pop() if len(shown) == 1 else "."
        if unclear and len(marks_shown(column.values)) != 1:
            decimal = None if shown else elsewhere(unclear[0][1])
            if decimal is None:
                raise Ambiguity(
                    unclear[0][0], "may have decimals or thousands; set `decimal` to '.' or ','"
                )
    spelling = {"decimal": ","} if decimal == "," else {}
    spelling |= {"unit": unit} if unit else {}
    mark = decimal

    def parse(value: str) -> float | None:
        if value.lower().lstrip("+-") in _INFINITE:
            return np.inf
        return parse_number(value, mark, unit)

    return column.attempt(parse, spelling)


def looks_boolean(column: Distinct) -> bool:
    if len(column.values) > 30:
        return False
    words = {_word(value) for value, on in zip(column.values, column.present, strict=True) if on}
    if not words <= BOOLEANS.keys() | {"0", "1"}:
        return False
    # F alone may be a sex and N a direction; with their opposites they are booleans.
    short = {word for word in words - _PLAIN_WORDS if len(word) == 1 or word in ("on", "off")}
    return not short or short in _PAIRS or (short <= {"y", "n"} and bool(words - short))


def as_booleans(column: Distinct) -> Attempt:
    def parse(value: str) -> float | None:
        number = parse_number(value)
        return BOOLEANS.get(_word(value), number if number in (0, 1) else None)

    attempt = column.attempt(parse, {})
    for value, number in zip(column.values, attempt.values, strict=True):
        if number == number:
            attempt.spelling.setdefault("true" if number else "false", value)
    return attempt


def as_dates(column: Distinct, order: str | None, numbers_too: bool) -> Attempt:
    orders = {date_order(value) for value in column.values} - {None}
    if order is None and orders:
        order = next(iter(orders - {""}), None)
        if order is None or len(orders - {""}) > 1:
            unclear = (v for v in column.values if date_order(v) == "" and parse_date(v) is None)
            if value := next(unclear, None):
                raise Ambiguity(
                    value, "may have the day or the month first; set `date_order` to dmy or mdy"
                )
            order = None

    def parse(value: str) -> float | None:
        number = parse_number(value) if numbers_too else None
        return parse_date(value, order or "") if number is None else date_from_number(number)

    return column.attempt(parse, {"order": order} if order else {})


def _word(value: str) -> str:
    return fold(value).removesuffix(".")


def _any(mask: Cells) -> bool:
    return bool(pc.any(mask).as_py())


def _cast(cells: Cells) -> Array | None:
    try:
        # Arrow is slow to fail, since it words an error for each cell.
        if len(cells) > 1000:
            pc.cast(cells.slice(0, 50), pa.float64())
        return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None

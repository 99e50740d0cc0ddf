"""Rows that frame a table: what tells names from values, and a closing row of totals."""

import re
from collections.abc import Sequence
from itertools import pairwise

from app.ingest.positions import are_made_up
from core.data.dates import parse_date
from core.data.spelling import MISSING, fold, parse_number, split_unit

Row = tuple[int, list[str]]
TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt|合计|合計):?")
UNIT = re.compile(r"[(\[].*[)\]]|\S{1,5}|.*[/°%].*")
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d")
# In words. More make a sentence.
_LONGEST_NAME = 5


def joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """'rain mean' and 'rain max', if only the two rows together tell the columns apart."""
    upper, lower = ([cell.strip() for cell in cells] for cells in (upper, lower))
    own = [name for name in lower if name]
    if len(upper) != len(lower) or len(set(own)) == len(own) or len(set(upper) - {""}) < 2:
        return None
    # A name that spans several columns stands in the first of them.
    groups = list(upper)
    for j in range(1, len(groups)):
        groups[j] = groups[j] or groups[j - 1]
    names = [
        " ".join(dict.fromkeys(filter(None, (group if name else above, name))))
        for group, above, name in zip(groups, upper, lower, strict=True)
    ]
    named = [name for name in names if name]
    is_grouped = any(left == right != "" for left, right in pairwise(groups))
    return names if is_grouped and len(set(named)) == len(named) else None


def with_index_names(header: list[str], cells: list[str]) -> list[str] | None:
    """Below two rows of names, pandas gives those of its index a row of their own."""
    pairs = list(zip(header, (cell.strip() for cell in cells), strict=False))
    if len(cells) != len(header) or any(name and cell for name, cell in pairs):
        return None
    return [name or cell for name, cell in pairs]


def lacks_row_names(header: list[str], body: list[Row], delimiter: str) -> bool:
    """Whether each row starts with its own name, for which R writes no heading."""
    if len(body) < 2 or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    names = [cells[0].strip() for _, cells in body]
    if len(set(names)) < len(names) or not any(cells[-1].strip() for _, cells in body):
        return False
    numbers = [parse_number(name) for name in names]
    if delimiter != "," or all(number is None for number in numbers):
        return True
    # Between commas, a decimal comma also makes one field too many.
    return all(map(str.isdecimal, names)) and all(int(a) < int(b) for a, b in pairwise(names))


def is_total(cells: list[str]) -> bool:
    words = [fold(cell) for cell in cells if cell.strip() and not split_unit(cell)]
    first = next(cell for cell in cells if cell.strip())
    return len(cells) > 1 and words == [fold(first)] and bool(TOTAL.fullmatch(words[0]))


def is_value(cell: str) -> bool:
    if fold(cell) in ("true", "false", "yes", "no"):
        return True
    return split_unit(cell) is not None or parse_date(cell, "dmy") is not None


def is_word(cell: str) -> bool:
    return fold(cell) not in MISSING and not is_value(cell)


def typed_columns(body: list[list[str]]) -> list[int]:
    """The columns that mostly hold numbers, dates or booleans."""
    body = body[-20:]
    typed = []
    for j in range(max(map(len, body), default=0)):
        cells = [row[j] for row in body if j < len(row) and fold(row[j]) not in MISSING]
        if cells and sum(map(is_value, cells)) >= 0.65 * len(cells):
            typed.append(j)
    return typed


def may_name_other_columns(first: list[str], typed: list[int], expected: Sequence[str]) -> bool:
    """In a file to predict, a first row without the model's names is data unless it cannot be."""
    if first == [str(j) for j in range(len(first))]:
        return True
    has_data = any(is_prose(cell) or is_value(cell) for cell in first)
    return not (typed or has_data or are_made_up(expected[:1]))


def is_prose(cell: str) -> bool:
    return len(cell.split(maxsplit=_LONGEST_NAME)) > _LONGEST_NAME


def reads_as_names(first: list[str], body: list[list[str]], typed: list[int]) -> bool:
    columns = [[row[j] for row in body if j < len(row)] for j in range(len(first))]
    recurring = sum(
        bool(cell) and cell in cells for cell, cells in zip(first, columns, strict=True)
    )
    if not typed:
        return recurring <= len(first) / 2 - 0.25 and (bool(body) or any(map(is_word, first)))
    pairs = [(first[j], columns[j]) for j in typed if j < len(first) and (first[j] or j)]
    names = [name for name, _ in pairs]
    if not names or len(set(names)) < len(names):
        return False
    unlike = all(_shape(name) not in map(_shape, cells) for name, cells in pairs)
    if unlike and len(body) > 2 and (len(names) > 1 or _shape(names[0]) != "whole"):
        return True
    if len(names) > 2 and all(map(_YEAR.fullmatch, names)) and body and not recurring:
        years = [bool(_YEAR.fullmatch(cell)) for _, cells in pairs for cell in cells if cell]
        if names in (sorted(names), sorted(names, reverse=True)) and sum(years) < len(years) / 2:
            return True
    numbers = [parse_number(name) for name in names]
    if len(names) < 2 or None in numbers:
        return False
    counting = numbers in (list(range(len(names))), list(range(1, len(names) + 1)))
    # Table libraries number unnamed columns from 0, but a short run of numbers may be data.
    fractions = any(_shape(cell) != "whole" for _, cells in pairs for cell in cells)
    if counting and (len(names) > 4 or (numbers[0] == 0 and fractions)):
        return recurring < len(names)
    outlying = sum(_is_outlying(name, cells) for name, cells in pairs)
    return len(body) > 2 and outlying >= 0.8 * len(names)


def _shape(cell: str) -> str:
    if re.fullmatch(r"[+-]?\d+", cell):
        return "whole"
    quantity = split_unit(cell)
    return f"number {quantity[1]}" if quantity else "other"


def _is_outlying(name: str, cells: list[str]) -> bool:
    values = [value for value in map(parse_number, cells) if value is not None]
    number = parse_number(name)
    if not values or number is None:
        return False
    low, high = min(values), max(values)
    margin = 3 * (high - low) + 1
    return not low - margin <= number <= high + margin

"""Rows that frame a table: headers as pandas and R write them, and a closing row of totals."""

import re
from itertools import pairwise

from core.data.spelling import fold, parse_number, split_unit

Row = tuple[int, list[str]]
TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt|合计|合計):?")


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

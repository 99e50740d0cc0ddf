"""Where the table starts in a grid of cells, and whether its first row names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from app.ingest.patterns import mentions
from app.ingest.positions import are_made_up
from app.ingest.readers.headers import Row, joined, with_index_names
from app.ingest.readers.source import Source
from core.data.dates import parse_date
from core.data.spelling import MISSING, fold, parse_number, quote, split_unit

_MOST_TITLE_ROWS = 30
# A wide table shows its layout in its first columns.
_COLUMNS_SEEN = 200
# In words. More make a sentence.
_LONGEST_NAME = 5
_UNIT = re.compile(r"[(\[].*[)\]]|\S{1,5}|.*[/°%].*")


@dataclass(frozen=True)
class TableStart:
    header: list[str] | None
    start: int


def find_layout(rows: list[Row], source: Source, unit: str) -> TableStart:
    """`rows` are the first non-blank rows with their numbers; `start` indexes them."""
    options, expected, warnings = source.options, source.expected, source.warnings
    grid = [[cell.strip() for cell in cells[:_COLUMNS_SEEN]] for _, cells in rows]
    top = 0 if options.skip_rows is not None else _below_titles(rows, grid, expected)
    typed = _typed_columns(grid[top + 1 :])
    two = None if options.header is False else _two_rows(rows, grid, top)
    if two:
        top, layout = two
        warnings.append(
            f"{unit}s {rows[top][0]} and {rows[top + 1][0]} were joined into one header, with "
            f"names such as {quote((layout.header or [''])[-1])}."
        )
    elif options.skip_rows is None and _groups_columns(grid[top:], typed):
        top += 1
    if top:
        warnings.append(
            f"The text above {unit.lower()} {rows[top][0]} was skipped as a title; "
            "set `skip_rows` if the table starts elsewhere."
        )
    if two:
        return layout
    first, place = grid[top], f"{unit} {rows[top][0]}"
    header = options.header
    if header is None:
        header = _has_words(first, typed) or _is_expected(rows[top][1], expected)
    if options.header is None and not header:
        header = _reads_as_names(first, grid[top + 1 :], typed)
        if source.to_predict:
            header = header and _may_name_other_columns(first, typed, expected)
        if not header:
            warnings.append(
                f"{place} looks like data, so the file was read without a header and its columns "
                "are column_1, column_2 and so on; set `header` to true if it names them."
            )
        elif typed:
            warnings.append(
                f"{place} is numeric but unlike the rows below, so it was read as the header; "
                "set `header` to false if it is data."
            )
    if not header:
        return TableStart(None, top)
    if len(grid) > top + 2 and _is_units(grid[top + 1], typed, source.to_predict):
        warnings.append(f"{unit} {rows[top + 1][0]} has units in place of values and was skipped.")
        return TableStart(rows[top][1], top + 2)
    return TableStart(rows[top][1], top + 1)


def _two_rows(rows: list[Row], grid: list[list[str]], top: int) -> tuple[int, TableStart] | None:
    """A header of two rows, whose upper one may have been taken for a title, and where it is."""
    for upper in range(max(top - 1, 0), min(top + 1, len(rows) - 2)):
        names = joined(rows[upper][1], rows[upper + 1][1])
        typed = _typed_columns(grid[upper + 2 :]) if names else []
        below = [grid[upper + 1][j] for j in typed if j < len(grid[upper + 1])]
        if names and any(below) and all(_is_word(cell) for cell in below if cell):
            indexed = with_index_names(names, rows[upper + 2][1])
            return upper, TableStart(indexed or names, upper + 2 + bool(indexed))
    return None


def _is_value(cell: str) -> bool:
    if fold(cell) in ("true", "false", "yes", "no"):
        return True
    return split_unit(cell) is not None or parse_date(cell, "dmy") is not None


def _is_word(cell: str) -> bool:
    return fold(cell) not in MISSING and not _is_value(cell)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _typed_columns(body: list[list[str]]) -> list[int]:
    """The columns that mostly hold numbers, dates or booleans."""
    body = body[-20:]
    typed = []
    for j in range(max(map(len, body), default=0)):
        cells = [row[j] for row in body if j < len(row) and fold(row[j]) not in MISSING]
        if cells and sum(map(_is_value, cells)) >= 0.65 * len(cells):
            typed.append(j)
    return typed


def _has_words(cells: list[str], typed: list[int]) -> bool:
    return any(j < len(cells) and _is_word(cells[j]) for j in typed)


def _is_expected(cells: list[str], expected: Sequence[str]) -> bool:
    names = [cell.strip() for cell in cells if cell.strip()]
    # A name such as '1' occurs in rows of data too, but those repeat their values.
    numeric = not any(map(_is_word, names[:_COLUMNS_SEEN]))
    return mentions(expected, names) and not (numeric and len(set(names)) < len(names))


def _below_titles(rows: list[Row], grid: list[list[str]], expected: Sequence[str]) -> int:
    later = grid[len(grid) // 2 :]
    width = Counter(map(len, later)).most_common(1)[0][0]
    used = len({j for cells in later for j, cell in enumerate(cells) if cell})
    typed = _typed_columns(later)
    top = 0
    for i, cells in enumerate(grid[: min(_MOST_TITLE_ROWS, len(grid) - 1)]):
        filled = _filled(cells)
        # Blank names at the left are those of an index or of a margin.
        names = len(cells) - next((j for j, cell in enumerate(cells) if cell), 0)
        full = len(cells) >= width and filled == names and filled >= used - 1 and not cells[0]
        named = _is_expected(rows[i][1], expected) and (filled > 1 or used == 1)
        if named and filled >= used / 2:
            return i
        gap = any(rows[k + 1][0] > rows[k][0] + 1 for k in range(i, min(i + 6, len(rows) - 1)))
        remark = cells[0].startswith("#") and len(cells) != width
        label = filled <= 2 and cells[0].endswith(":")
        thin = filled < used and (filled <= 2 or filled < used / 2) and not full
        if not (remark or label or thin or (gap and _is_named_later(grid, i, expected))):
            top = i
            break
    else:
        top = min(_MOST_TITLE_ROWS, len(grid) - 1)
    if not top or not typed or _has_words(grid[top], typed):
        return top
    # No header follows, so thin rows are a header with blanks, or data with missing values.
    for i in range(top):
        if len(grid[i]) >= width and not _is_word(next((c for c in grid[i] if c), "")):
            return i
    last = grid[top - 1]
    is_header = _filled(last) > 1 and all(not cell or _is_word(cell) for cell in last)
    return top - 1 if is_header else top


def _is_named_later(grid: list[list[str]], i: int, expected: Sequence[str]) -> bool:
    return _filled(grid[i]) <= 2 and any(
        all(map(_is_word, cells)) and mentions(expected, cells) for cells in grid[i + 1 : i + 8]
    )


def _groups_columns(grid: list[list[str]], typed: list[int]) -> bool:
    """Whether the first row has names for groups of columns, above those of the columns."""
    if len(grid) < 3 or not typed:
        return False
    first, second = grid[0], grid[1]
    below = all(j < len(second) and _is_word(second[j]) for j in typed)
    names = {cell for cell in first if _is_word(cell)}
    return below and len(set(second) - {""}) > len(names)


def _may_name_other_columns(first: list[str], typed: list[int], expected: Sequence[str]) -> bool:
    """In a file to predict, a first row without the model's names is data unless it cannot be."""
    if first == [str(j) for j in range(len(first))]:
        return True
    has_data = any(is_prose(cell) or _is_value(cell) for cell in first)
    return not (typed or has_data or are_made_up(expected[:1]))


def is_prose(cell: str) -> bool:
    return len(cell.split(maxsplit=_LONGEST_NAME)) > _LONGEST_NAME


def _is_units(cells: list[str], typed: list[int], strictly: bool) -> bool:
    """`strictly`: every row needs its line, so one that may be data is not taken for units."""
    under = [cells[j] for j in typed if j < len(cells)]
    if len(under) < 2 or any(map(_is_value, under)):
        return False
    if strictly:
        others = [cell for j, cell in enumerate(cells) if j not in typed and _is_word(cell)]
        words = list(filter(_is_word, under))
        if not words or not all(map(_UNIT.fullmatch, words)) or any(c[0].isalnum() for c in others):
            return False
    return any(map(_is_word, under)) or set(under) == {"-"}


def _reads_as_names(first: list[str], body: list[list[str]], typed: list[int]) -> bool:
    columns = [[row[j] for row in body if j < len(row)] for j in range(len(first))]
    recurring = sum(
        bool(cell) and cell in cells for cell, cells in zip(first, columns, strict=True)
    )
    if not typed:
        return recurring <= len(first) / 2 - 0.25 and (bool(body) or any(map(_is_word, first)))
    pairs = [(first[j], columns[j]) for j in typed if j < len(first) and (first[j] or j)]
    names = [name for name, _ in pairs]
    if not names or len(set(names)) < len(names):
        return False
    unlike = all(_shape(name) not in map(_shape, cells) for name, cells in pairs)
    if unlike and len(body) > 2 and (len(names) > 1 or _shape(names[0]) != "whole"):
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

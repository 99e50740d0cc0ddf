"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from app.ingest.frame import Frame
from app.ingest.patterns import mentions
from app.ingest.readers.blocks import SMALLEST_FILE, Blocks
from app.ingest.readers.grid import read_grid
from app.ingest.readers.headers import Row, is_prose
from app.ingest.readers.source import LONGEST_LINE, Source
from core.data.spelling import parse_number, quote
from core.errors import InputError

# In order of preference: the earlier ones are the less likely to occur inside values.
_CANDIDATES = "\t;,|"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_NO_DELIMITER = "\x1f"
_SPACED: dict[str, Any] = {"delimiter": " ", "skipinitialspace": True}
_END = "\x1e\x1e"
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)

_MARKED = re.compile(r"([+-]?\d+(\.\d+)?)[*#†‡]{1,2}|-{3,}")

csv.field_size_limit(LONGEST_LINE)


def read(source: Source) -> Iterator[Frame]:
    delimiter = _delimiter(source)
    dialect: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    source.check_separators(b"\n" + delimiter.strip(" ").encode()[-1:])
    if delimiter in ("\t", _NO_DELIMITER) and not _is_well_quoted(source, dialect):
        # Tab-separated text is often written with no quoting at all, so a quote is just a quote.
        dialect["quoting"] = csv.QUOTE_NONE
    lines = _uncommented(source) if delimiter == " " else source.lines()
    blocks = None
    if source.size >= SMALLEST_FILE and delimiter in _CANDIDATES:
        blocks = Blocks(source, dialect, lambda line: _rows(source.lines(), dialect, start=line))
    rows = _rows(lines, dialect, start=source.options.top_line or 1)
    if delimiter == " ":
        rows = _unmarked(rows, source)
    for frame in read_grid(rows, source, "Line", delimiter, blocks):
        frame.delimiter, frame.format = delimiter, "tsv" if delimiter == "\t" else "csv"
        yield frame


def _rows(
    lines: Iterable[str], dialect: dict[str, Any], whole: bool = True, start: int = 1
) -> Iterator[Row]:
    # An open quote swallows the last, added line, which is how it is noticed.
    reader = csv.reader(chain(islice(lines, start - 1, None), [_END]), **dialect)
    line = start
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if whole and cells != [_END]:
                    raise InputError(
                        f"Line {line} opens a quote that is never closed; close it, or double it "
                        'inside a quoted value (""). If it is above the table, set `header_row`.'
                    )
            elif not _is_markup(cells, line):
                yield line, cells
            line = reader.line_num + start
    except csv.Error as error:
        raise InputError(f"Line {line} is not valid CSV ({error}); check its quotes.") from error


def _is_markup(cells: list[str], line: int) -> bool:
    """A code fence, the end-of-file mark of DOS, or the line that tells Excel the separator."""
    if len(cells) == 1 and re.fullmatch(r"```\w*|\x1a", cells[0]):
        return True
    return line == 1 and 0 < len(cells) <= 2 and bool(re.fullmatch("sep=.?", cells[0].lower()))


def _is_well_quoted(source: Source, dialect: dict[str, Any]) -> bool:
    if not any(b'"' in block for block in source.blocks()):
        return True
    try:
        deque(csv.reader(source.lines(), strict=True, **dialect), maxlen=0)
    except csv.Error:
        return False
    return True


def _delimiter(source: Source) -> str:
    options, head = source.options, source.head
    if options.delimiter:
        given = _NAMED.get(options.delimiter.lower(), options.delimiter)
        if len(given) != 1 or given in '"\r\n' or not (given.isprintable() or given.isascii()):
            raise InputError(f"delimiter is {quote(given)}; use one character such as ; or 'tab'.")
        return given
    if (options.format or "").lower() == "tsv":
        return "\t"
    if head and (declared := _DECLARATION.fullmatch(head[0])) and declared[1] not in '"\r\n':
        return declared[1]
    head = _table_head(source)
    widest = max((line.count(mark) for line in head[:5] for mark in _CANDIDATES), default=0)
    source.limits.check_columns(widest, "One line")
    fits = {mark: _fit(head, mark) for mark in _CANDIDATES}
    best = max(fits, key=fits.__getitem__)
    first = head[0].strip().strip('"') if head else ""
    if best not in first and first in source.expected:
        return _NO_DELIMITER
    # Lines of prose for a model of one column, in which commas fall where they may.
    alone = source.to_predict and len(source.expected) == 1
    if alone and fits[best] < 1 and is_prose(first) and not _names_any(head, best, source):
        return _NO_DELIMITER
    if fits[best] > 0.5:
        return best
    if _spaced_width(head):
        return " "
    # The title may have more lines than the table.
    if len(head) > 3 and _fit(head[-3:], best) > 1 and len(head) < 40:
        return best
    return next((mark for mark in _CANDIDATES if mark in first), _NO_DELIMITER)


def _table_head(source: Source) -> list[str]:
    options = source.options
    skip = (options.top_line or max((options.first_row or 0) - 1, 1)) - 1
    return [line for line in (source.head_from(skip) if skip else source.head) if line.strip()]


def _names_any(head: list[str], mark: str, source: Source) -> bool:
    cells = [cell.strip().strip('"') for line in head[:30] for cell in line.split(mark)]
    return mentions(source.expected, cells)


def _fit(head: list[str], mark: str) -> float:
    """The share of rows that `mark` splits alike, and a little more if no quote is left astray."""
    dialect: dict[str, Any] = {"delimiter": mark, "skipinitialspace": True}
    if mark == "\t":
        plain = Counter(line.count(mark) for line in head)
        if len(plain) == 1 and 0 not in plain:
            return 2.0
    rows = [cells for _, cells in _rows(head, dialect, whole=False)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    astray = any(cell.count('"') % 2 for cells in rows for cell in cells[:50])
    first = next(cells for cells in rows if len(cells) == width)
    # A header names every column, so a mark that only splits values leaves it whole.
    return count / len(rows) + 0.3 * (first is rows[0]) - 0.01 * astray


def _spaced_width(head: list[str]) -> int:
    """How many fields between spaces most lines have, if those are mostly numbers; else 0."""
    lines = [line.strip() for line in head if not line.startswith("#")]
    rows = [cells for _, cells in _rows(lines, _SPACED, whole=False)]
    if len(rows) < 2:
        return 0
    width, count = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0]
    last = next(cells for cells in reversed(rows) if len(cells) == width)[:20]
    numbers = sum(bool(parse_number(c) is not None or _MARKED.fullmatch(c)) for c in last)
    numeric = numbers > len(last) / 2 or (numbers > 0 and '" "' in lines[0])
    # R's header lacks one field, above its row names.
    even = all(len(cells) == width for cells in rows[1:]) and width - len(rows[0]) in (0, 1)
    return width if width > 1 and numeric and (even or count > max(2, len(rows) / 4)) else 0


def _unmarked(rows: Iterable[Row], source: Source) -> Iterator[Row]:
    """Tables laid out for the eye mark their numbers, rule their gaps and add words at the side."""
    width = _spaced_width(_table_head(source))
    bare: set[int] = set()
    told = False
    for line, cells in rows:
        plain = list(cells)
        for j, cell in enumerate(cells):
            if j not in bare and parse_number(cell) is not None:
                bare.add(j)
            # Among whole numbers that all have one, a mark is part of a name, as in 4*.
            elif cell[-1:] in "*#†‡-" and (marked := _MARKED.fullmatch(cell)):
                plain[j] = (marked[1] or "") if j in bare or marked[2] or not marked[1] else cell
        is_data = 0 < width < len(cells) and parse_number(plain[width - 1] or "0") is not None
        if is_data and any(cells[width:]) and all(map(str.isalpha, filter(None, cells[width:]))):
            del plain[width:]
        if plain != cells and not told:
            told = True
            source.warnings.append(
                f"From line {line} on, marks such as * after a number and words beside the table "
                "were dropped, and --- was read as a missing value."
            )
        yield line, plain


def _uncommented(source: Source) -> Iterator[str]:
    """NumPy writes its header as the last of the comments above the numbers."""
    comments = next((i for i, line in enumerate(source.head) if not line.startswith("#")), 0)
    for i, line in enumerate(source.lines()):
        if i < comments:
            fits = i == comments - 1 and len(line[1:].split()) == len(source.head[i + 1].split())
            line = line[1:].lstrip(" ") if fits else "\n"
        yield line

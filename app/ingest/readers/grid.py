"""Rows of text cells, from delimited text or a sheet, as chunks of a frame."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from app.ingest.frame import CHUNK_CELLS, Frame, string_cells, unique_names
from app.ingest.read_options import ReadOptions
from app.ingest.readers.blocks import Blocks
from app.ingest.readers.headers import TOTAL, Row, is_total, lacks_row_names
from app.ingest.readers.layout import MOST_LINES_ABOVE, find_layout
from app.ingest.readers.source import Source
from core.data.spelling import split_unit
from core.errors import InputError

_HEAD_ROWS = 60
# In a run. A whole sheet has about this many rows.
_MOST_BLANKS = 2**20


def read_grid(
    rows: Iterable[Row],
    source: Source,
    unit: str,
    delimiter: str = "",
    blocks: Blocks | None = None,
) -> Iterator[Frame]:
    options = source.options
    top, first = options.top_line or 1, options.first_row or 0
    blanks: deque[tuple[int, int]] = deque(maxlen=_MOST_BLANKS if source.to_predict else 0)
    # Far above the data, the names stand near one end of the lines or the other.
    far = range(top + MOST_LINES_ABOVE, first - MOST_LINES_ABOVE)
    rows = _filled((row for row in rows if row[0] >= top and row[0] not in far), blanks)
    head = list(islice(rows, 5 + max(first - top - len(far), 0)))
    _check_start(head, options, unit)
    if not head:
        return
    source.limits.check_columns(widest := max(len(cells) for _, cells in head))
    head += islice(rows, min(_HEAD_ROWS, CHUNK_CELLS // widest))
    layout = find_layout(head, source, unit)
    body = head[layout.start :]
    header = _complete(layout.header, body, delimiter)
    names = unique_names(header, source.warnings)
    # Trailing separators and margins make columns with neither a name nor values.
    unused = {j for j, name in enumerate(header) if not name.strip()}

    def finished(frame: Frame) -> Frame:
        nonlocal unused
        if blocks:
            blocks.finish(frame)
        frame.named, frame.remedies = layout.header is not None, layout.remedies
        frame.indexed = frame.named and not header[0].strip()
        frame.unused = unused = {j for j in unused if frame.cells[j].null_count == frame.n_rows}
        return frame

    rest: Iterable[Row] = chain(body, rows)
    if blocks and body and not blanks:
        yield from map(finished, blocks.frames(header, names, body))
        rest = _filled(blocks.rest(), blanks)
    expected = blocks.line if blocks and blocks.line else None
    rest = _without_footnotes(rest, len(header), expected, unit, source.warnings)
    rest = _of_width(rest, header, delimiter, unit, source.warnings)
    checked = _checked(rest, header, bool(layout.header), unit, source.warnings)
    if source.to_predict:
        start = max(head[layout.start - 1][0], first - 1) if layout.header else body[0][0]
        # In a workbook, pandas leaves a row empty below a header of two.
        start += not (delimiter or header[0].strip())
        checked = _with_blanks(checked, blanks, start, len(header), unit, source.warnings)
    while chunk := list(islice(checked, max(1, CHUNK_CELLS // len(names)))):
        yield finished(_frame(chunk, names, unit))


def _check_start(head: list[Row], options: ReadOptions, unit: str) -> None:
    lines = [line for line, _ in head]
    if (line := options.header_row) and line not in lines:
        after = f", such as {lines[0]}" if lines else ""
        raise InputError(f"{unit} {line} is empty; set `header_row` to one with names{after}.")
    if (line := options.first_row) and max(lines, default=0) < line:
        raise InputError(f"There is no data from {unit.lower()} {line} on; lower `first_row`.")


def _filled(rows: Iterable[Row], blanks: deque[tuple[int, int]]) -> Iterator[Row]:
    """The rows that hold something. `blanks` gets the number and the width of each other."""
    for row in rows:
        if any(map(str.strip, row[1])):
            yield row
        else:
            blanks.append((row[0], len(row[1])))


def _with_blanks(
    rows: Iterable[Row],
    blanks: deque[tuple[int, int]],
    start: int,
    width: int,
    unit: str,
    warnings: list[str],
) -> Iterator[Row]:
    """Puts back the rows of empty cells within a table, so that no prediction moves up a line."""
    told = False
    for row in rows:
        while blanks and blanks[0][0] < row[0]:
            line, cells = blanks.popleft()
            if line > start and max(cells, 1) >= width:
                if not told:
                    warnings.append(
                        f"{unit} {line} is empty. Such rows were predicted with every value "
                        "missing, so that the lines stay in step with the file's."
                    )
                told = True
                yield line, [""] * width
        yield row
    if line := next((line for line, cells in blanks if cells >= width), 0):
        warnings.append(f"The empty rows at the end, from {unit.lower()} {line} on, were skipped.")


def _complete(header: list[str] | None, body: list[Row], delimiter: str) -> list[str]:
    if header is None:
        return [""] * Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    header = [header[0].removeprefix("# ") or header[0], *header[1:]]
    return ["", *header] if lacks_row_names(header, body, delimiter) else header


def _without_footnotes(
    rows: Iterable[Row], width: int, expected: int | None, unit: str, warnings: list[str]
) -> Iterator[Row]:
    """Drops lines of prose that end the file, such as 'Source: ...', if they stand apart or
    lack the table's separators.

    `expected` is the number that the first row has unless blank ones come before it.
    """
    notes: list[Row] = []
    for row in rows:
        line, cells = row
        signs = (width > 2, expected not in (None, line), len(cells) == 1 < width)
        apart = bool(notes) or sum(signs) > 1
        if apart and len(notes) < _HEAD_ROWS and _is_prose(cells):
            notes.append(row)
            continue
        yield from notes
        yield row
        notes, expected = [], line + 1
    if notes:
        warnings.append(f"The text from {unit.lower()} {notes[0][0]} on was skipped as a footnote.")


def _is_prose(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return (
        len(filled) == 1 and len(filled[0].split()) > 1 and filled[0].strip()[0] not in "0123456789"
    )


def _of_width(
    rows: Iterable[Row], header: list[str], delimiter: str, unit: str, warnings: list[str]
) -> Iterator[Row]:
    """Spreadsheets and editors drop the separators of empty cells at the end of a row."""
    width = len(header)
    needed = max((j + 1 for j, name in enumerate(header) if name.strip()), default=width)
    told = False
    for line, cells in rows:
        if len(cells) != width:
            fault = f"{unit} {line} has {len(cells)} fields, but the table has {width} columns"
            short = len(cells) < needed
            # Between spaces, there is no telling which of the cells is absent.
            unsplit = len(cells) == 1 and max(map(cells[0].count, "\t;,|")) == width - 1 > 1
            if any(map(str.strip, cells[width:])) or (short and (delimiter == " " or unsplit)):
                raise InputError(
                    f"{fault}; give every row the same number, put quotes around a value that "
                    "holds the separator, or set `delimiter`. If the table starts elsewhere, set "
                    "`header_row` or `first_row`."
                )
            if short and not told:
                told = True
                warnings.append(
                    f"{fault}. In such rows the last cells were taken as empty; check that the "
                    "file is whole, and that no cell before them is absent."
                )
            cells = (cells + [""] * width)[:width]
        yield line, cells


def _checked(
    rows: Iterable[Row], header: list[str], named: bool, unit: str, warnings: list[str]
) -> Iterator[Row]:
    """The rows without repeats of the header or a closing row of totals."""
    has_words = named and any(name and not split_unit(name) for name in header)
    previous: Row | None = None
    totals = 0
    for line, cells in rows:
        if has_words and len(header) > 1 and cells == header:
            if not any("repeats the header" in warning for warning in warnings):
                warnings.append(f"{unit} {line} repeats the header; such rows were skipped.")
            continue
        if previous:
            totals += len(previous[1][0]) < 12 and bool(TOTAL.fullmatch(previous[1][0].lower()))
            yield previous
        previous = line, cells
    if previous and not totals and is_total(previous[1]):
        warnings.append(f"{unit} {previous[0]} holds totals and was skipped.")
    elif previous:
        yield previous


def _frame(chunk: list[Row], names: list[str], unit: str) -> Frame:
    n, width = len(chunk), len(names)
    flat = string_cells(list(chain.from_iterable(cells for _, cells in chunk)))
    by_column = flat.take(np.arange(n * width).reshape(n, width).T.ravel())
    cells = {j: by_column.slice(j * n, n) for j in range(width)}
    return Frame(names, np.array([line for line, _ in chunk]), cells, unit=unit)

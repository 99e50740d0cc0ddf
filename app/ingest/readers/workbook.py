"""Workbooks: xlsx, xls and ods."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.ingest.frame import Frame, spell
from app.ingest.patterns import mentions
from app.ingest.readers.damage import blame_the_file
from app.ingest.readers.grid import read_grid
from app.ingest.readers.headers import Row
from app.ingest.readers.sheets import Sheet, survey_ods, try_loading
from app.ingest.readers.source import Source
from app.ingest.readers.xlsx import compacted, survey_xlsx
from core.data.names import NameIndex, list_names
from core.data.spelling import quote
from core.errors import InputError

# A longer run of empty rows parts a table from something else.
_LONGEST_GAP = 100


def read(source: Source) -> Iterator[Frame]:
    file, limits = source.file, source.limits
    with blame_the_file(source.format), ExitStack() as stack:
        if source.format == "xlsx":
            sheets = survey_xlsx(file, limits)
            file = stack.enter_context(compacted(file, sheets))
        else:
            try_loading(file, limits)
            sheets = survey_ods(file) if source.format == "ods" else {}
        file.seek(0)
        loaded = _choose_sheet(CalamineWorkbook.from_filelike(file), source)
        sheet = sheets.get(loaded.name) or Sheet()
        source.layout["sheet"] = loaded.name
        if source.format == "xls":
            ranges = loaded.merged_cell_ranges or ()
            sheet.merged = [(top + 1, left + 1, end[0] + 1) for (top, left), end in ranges]
        left = loaded.start[1] + 1 if loaded.start else 1
        columns = [sheet.column(left + j) for j in range(loaded.width)]
    for frame in read_grid(_rows(loaded, sheet, columns, source), source, "Row"):
        for j, column in enumerate(columns):
            if rows := sheet.percents.get(column):
                frame.percents[j] = np.isin(frame.lines, rows)
                frame.spellings[j] = {"percent": "fraction"}
        yield frame


def _rows(loaded: Any, sheet: Sheet, columns: list[int], source: Source) -> Iterator[Row]:
    """A cell that is merged with those below it stands for each of them."""
    slots = {column: j for j, column in enumerate(columns)}
    starts = defaultdict(list)
    for top, column, bottom in sheet.merged:
        if bottom > top and column in slots:
            starts[top].append((slots[column], bottom))
    spans: dict[int, tuple[int, str]] = {}
    last, told = 0, False
    with blame_the_file(source.format):
        for i, values in enumerate(loaded.iter_rows() if loaded.height else (), 1):
            number, cells = sheet.row(i), [_spell(value) for value in values]
            if number - last <= _LONGEST_GAP:
                yield from ((blank, [""] * len(cells)) for blank in range(last + 1, number))
            last = number
            spans = {j: span for j, span in spans.items() if span[0] >= number}
            if spans and any(cells):
                for j, (_, value) in spans.items():
                    cells[j] = value
                if not told:
                    source.warnings.append(f"Merged cells were filled down, first in row {number}.")
                told = True
            spans |= {j: (bottom, cells[j]) for j, bottom in starts.get(number, ()) if cells[j]}
            yield number, cells


def _spell(cell: Any) -> str:
    return spell(cell.total_seconds() if isinstance(cell, timedelta) else cell)


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> Any:
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if (wanted := source.options.sheet) is not None:
        numbers = NameIndex([str(number + 1) for number in range(len(names))])
        position = NameIndex(names).find(str(wanted))
        position = numbers.find(str(wanted)) if position is None else position
        if position is None:
            raise InputError(f"sheet is {quote(wanted)}; use one of {list_names(names)}.")
        return workbook.get_sheet_by_name(names[position])
    best, best_rank, filled = None, (False, False, False), []
    usual = source.recalled.get("sheet")
    for name in (
        s.name for s in sheets if s.visible == SheetVisibleEnum.Visible or s.name == usual
    ):
        sheet = workbook.get_sheet_by_name(name)
        if not sheet.height:
            continue
        filled.append(name)
        top = [spell(cell) for row in sheet.to_python(nrows=30) for cell in row[:2000]]
        # A cover sheet has a few lines of notes, and not the columns that the upload names.
        rank = (mentions(source.expected, top), name == usual, sheet.height > 2 and sheet.width > 1)
        if best is None or rank > best_rank:
            best, best_rank = sheet, rank
    if best is None:
        raise InputError("The workbook has no visible sheet with data; fill one, or set `sheet`.")
    if len(filled) > 1:
        source.warnings.append(
            f"The workbook has the sheets {list_names(filled)}; {quote(best.name)} was read. "
            "Set `sheet` for another."
        )
    return best

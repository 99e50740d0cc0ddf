"""Excel workbooks (xlsx)."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.ingest.frame import Frame, spell
from app.ingest.patterns import mentions
from app.ingest.readers.damage import blame_the_file
from app.ingest.readers.grid import read_grid
from app.ingest.readers.layout import Row
from app.ingest.readers.source import Source
from app.ingest.readers.workbook_size import check_workbook
from core.data.names import NameIndex, list_names
from core.data.spelling import quote
from core.errors import InputError


def read(source: Source) -> Iterator[Frame]:
    with blame_the_file("xlsx"):
        check_workbook(source.file, source.limits)
        source.file.seek(0)
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(source.file), source)
    yield from read_grid(_rows(sheet), source, "Row")


def _rows(sheet: Any) -> Iterator[Row]:
    with blame_the_file("xlsx"):
        for number, cells in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            yield number, [_spell(cell) for cell in cells]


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
    best, best_rank, filled = None, (False, False), []
    for name in (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible):
        sheet = workbook.get_sheet_by_name(name)
        if not sheet.height:
            continue
        filled.append(name)
        top = [spell(cell) for row in sheet.to_python(nrows=30) for cell in row[:2000]]
        # A cover sheet has a few lines of notes, and not the columns that the upload names.
        rank = (mentions(source.expected, top), sheet.height > 2 and sheet.width > 1)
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

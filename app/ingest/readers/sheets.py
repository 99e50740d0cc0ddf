"""What the workbook library does not tell of a sheet, and a guard against its appetite."""

import subprocess
import sys
import zipfile
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import IO
from xml.parsers import expat

from app.ingest.read_options import PastLimit, ReadLimits
from core.errors import InputError

# A loaded cell takes four times the memory of a number.
CELL_COST = 4
_INTERPRETER_BYTES = 2**28
_TRIAL = """
import io, resource, sys
from python_calamine import CalamineWorkbook
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
sheets = map(workbook.get_sheet_by_name, workbook.sheet_names)
print(max((sheet.height * sheet.width for sheet in sheets), default=0))
"""


@dataclass
class Sheet:
    """Rows and columns count from 1, as the user sees them."""

    # For each column, the rows whose number is shown as a percentage.
    percents: dict[int, array] = field(default_factory=lambda: defaultdict(partial(array, "q")))
    # The top row, the left column and the bottom row of each merged range.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    # If the sheet is loaded without its empty rows and columns: those that remain.
    rows: list[int] | None = None
    columns: list[int] | None = None
    # In an xlsx file: the name of its part, and how many cells that lists.
    part: str = ""
    n_cells: int = 0

    def row(self, loaded: int) -> int:
        return self.rows[loaded - 1] if self.rows else loaded

    def column(self, loaded: int) -> int:
        return self.columns[loaded - 1] if self.columns else loaded


def xml_parser() -> expat.XMLParserType:
    def refuse_doctype(*_: object) -> None:
        raise InputError("The workbook declares XML entities; save it again from a spreadsheet.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    return parser


def try_loading(file: IO[bytes], limits: ReadLimits) -> None:
    """Load xls or ods in a process of its own first: the library ends one that lacks memory."""
    file.seek(0)
    memory = _INTERPRETER_BYTES + 2 * 8 * limits.max_cells
    command = [sys.executable, "-P", "-c", _TRIAL, str(memory)]
    trial = subprocess.run(command, input=file.read(), capture_output=True, check=False)
    complaint = trial.stderr.decode(errors="replace").strip()
    if trial.returncode < 0 or "MemoryError" in complaint:
        raise PastLimit(
            "The workbook's cells lie too far apart to be loaded within the limit; delete stray "
            "cells, save it as xlsx or CSV, or raise LANDMARK_MAX_CELLS."
        )
    if trial.returncode:
        raise ValueError(complaint.rpartition("\n")[2].partition(": ")[2])
    limits.check_cells(CELL_COST * int(trial.stdout), "A sheet")


def survey_ods(file: IO[bytes]) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    sheet, row, repeats, column = Sheet(), 0, 1, 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal sheet, row, repeats, column
        if tag == "table:table":
            sheet, row, repeats = sheets.setdefault(attributes["table:name"], Sheet()), 0, 1
        elif tag == "table:table-row":
            row, column = row + repeats, 1
            repeats = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            count = int(attributes.get("table:number-columns-repeated", 1))
            if attributes.get("office:value-type") == "percentage" and "office:value" in attributes:
                for j in range(column, column + count):
                    sheet.percents[j].extend(range(row, row + repeats))
            if (span := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                sheet.merged.append((row, column, row + span - 1))
            column += count

    parser = xml_parser()
    parser.StartElementHandler = start
    with zipfile.ZipFile(file).open("content.xml") as stream:
        parser.ParseFile(stream)
    return sheets

"""What an xlsx file holds, learnt before its sheets are loaded.

The workbook library allocates the whole rectangle between a sheet's outermost cells and copies
a shared string into every cell that uses it. If that fails, it ends the process. It also tells
nothing of how a number is shown.
"""

import posixpath
import re
import shutil
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO

from app.ingest.read_options import ReadLimits
from app.ingest.readers.sheets import CELL_COST, Sheet, xml_parser
from core.errors import InputError

_MOST_STRINGS_DECLARED = 50_000_000
# A rectangle of fewer cells loads in less time than a sheet takes to be written again.
_SMALL_RECTANGLE = 500_000
_PERCENT_FORMATS = {"9", "10"}
_REFERENCE = re.compile(r"([A-Za-z]*)([0-9]*)")
_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["'])([A-Za-z]+)([0-9]+)""")


def survey_xlsx(file: IO[bytes], limits: ReadLimits) -> dict[str, Sheet]:
    """The sheets by name. Raises PastLimit for a workbook that must not be loaded."""
    archive = zipfile.ZipFile(file)
    book = _Book(limits)
    parts: dict[str, _Part] = {}
    for member in sorted(archive.infolist(), key=lambda it: "styles" not in it.filename):
        with archive.open(member) as stream:
            # Any part can be named as a sheet, whatever its own name.
            if not member.filename.lower().endswith((".xml", ".rels")):
                _refuse_if_sheet(stream)
            else:
                parts[member.filename] = _Part(book)
                parts[member.filename].scan(stream, member.filename)
    longest = max(book.lengths, default=0)
    known = range(len(book.lengths))
    size = sum(
        count * (book.lengths[int(key)] if key.isdecimal() and int(key) in known else longest)
        for key, count in book.uses.items()
    )
    limits.check_bytes(size)
    sheets = {}
    for name, relation in book.sheets.items():
        if part := parts.pop(book.targets.get(relation, ""), None):
            sheets[name] = part.sheet
    for part in parts.values():
        part.check_rectangle()
    return sheets


@contextmanager
def compacted(file: IO[bytes], sheets: dict[str, Sheet]) -> Iterator[IO[bytes]]:
    """The workbook, with the cells of each mostly empty sheet moved together."""
    sparse = {sheet.part: sheet for sheet in sheets.values() if sheet.rows}
    if not sparse:
        yield file
        return
    old = zipfile.ZipFile(file)
    with tempfile.TemporaryFile() as copy:
        with zipfile.ZipFile(copy, "w") as new:
            for name in dict.fromkeys(old.namelist()):
                with old.open(name) as source, new.open(name, "w", force_zip64=True) as target:
                    if name in sparse:
                        target.write(_renumbered(source.read(), sparse[name]))
                    else:
                        shutil.copyfileobj(source, target)
        yield copy


def _renumbered(xml: bytes, sheet: Sheet) -> bytes:
    rows = {row: i for i, row in enumerate(sheet.rows or (), 1)}
    columns = {column: _letters(j) for j, column in enumerate(sheet.columns or (), 1)}

    def moved(cell: re.Match[bytes]) -> bytes:
        # A cell without a value is not loaded, wherever it stands.
        column = columns.get(_column_number(cell[2].decode()), b"A")
        return b"%s%s%d" % (cell[1], column, rows.get(int(cell[3]), 1))

    xml, count = _CELL.subn(moved, xml)
    if count != sheet.n_cells:
        raise InputError("The workbook has cells far from its table; delete them and save it.")
    return xml


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _refuse_if_sheet(stream: IO[bytes]) -> None:
    tail = b""
    while block := stream.read(1 << 20):
        if b"sheetData" in tail + block:
            raise InputError("The workbook has a sheet outside its XML parts; save it again.")
        tail = block[-9:]


@lru_cache(maxsize=20_000)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper()[:12]:
        number = 26 * number + ord(letter) - 64
    return number


class _Book:
    """What the parts of one workbook share."""

    def __init__(self, limits: ReadLimits) -> None:
        self.limits = limits
        self.lengths: list[int] = []
        self.uses: Counter[str] = Counter()
        self.sheets: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.percent_formats = set(_PERCENT_FORMATS)
        self.percent_styles: set[str] = set()


class _Part:
    """Follows one XML part: a sheet's filled cells, the shared strings, the styles or the names."""

    def __init__(self, book: _Book) -> None:
        self._book, self.sheet = book, Sheet()
        self._row = self._column = 0
        self._rows: set[int] = set()
        self._columns: set[int] = set()
        self._shared = self._percent = False
        self._addressed = True
        self._styles: int | None = None
        self._parser = xml_parser()
        self._parser.StartElementHandler = self._start

    def scan(self, stream: IO[bytes], name: str) -> None:
        self.sheet.part = name
        while block := stream.read(1 << 20):
            self._parser.Parse(block)
            self._check(
                len(self._rows), len(self._columns), "has cells in {:,} rows and {:,} columns"
            )
        filled = len(self._rows) * len(self._columns)
        rectangle = max(self._rows, default=0) * max(self._columns, default=0)
        if self._addressed and rectangle > max(4 * filled, _SMALL_RECTANGLE):
            self.sheet.rows, self.sheet.columns = sorted(self._rows), sorted(self._columns)
        else:
            self.check_rectangle()

    def check_rectangle(self) -> None:
        corner = max(self._rows, default=0), max(self._columns, default=0)
        self._check(*corner, "reaches row {:,} and column {:,}")

    def _check(self, rows: int, columns: int, what: str) -> None:
        place = f"A sheet that {what.format(rows, columns)}"
        self._book.limits.check_cells(CELL_COST * rows * columns, place)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._cell(attributes)
        elif tag in ("v", "is"):
            self._rows.add(self._row)
            self._columns.add(self._column)
            if self._shared:
                self._parser.CharacterDataHandler = self._use_string
            elif self._percent:
                self.sheet.percents[self._column].append(self._row)
        elif tag == "row":
            number = attributes.get("r", "").lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
            self._row, self._column = int(number) if number else self._row + 1, 0
        elif tag == "si":
            self._book.lengths.append(0)
            self._parser.CharacterDataHandler = self._measure_string
        elif tag != "t":
            self._other(tag, attributes)

    def _cell(self, attributes: dict[str, str]) -> None:
        self._column += 1
        self.sheet.n_cells += 1
        if (match := _REFERENCE.match(attributes.get("r", ""))) and match[1] and match[2]:
            self._column, self._row = _column_number(match[1]), int(match[2])
        else:
            self._addressed = False
            self._column = _column_number(match[1]) if match and match[1] else self._column
        kind = attributes.get("t", "n")
        self._shared = kind == "s"
        self._percent = kind == "n" and attributes.get("s", "0") in self._book.percent_styles
        self._parser.CharacterDataHandler = None

    def _other(self, tag: str, attributes: dict[str, str]) -> None:
        book = self._book
        if tag == "mergeCell":
            corners = re.findall(r"([A-Za-z]+)([0-9]+)", attributes.get("ref", ""))
            if len(corners) == 2:
                (left, top), (_, bottom) = corners
                self.sheet.merged.append((int(top), _column_number(left), int(bottom)))
        elif tag == "numFmt" and self._styles is None:
            # A sign in quotes or after a backslash is only a letter, and does not scale.
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", attributes.get("formatCode", "")):
                book.percent_formats.add(attributes.get("numFmtId", ""))
        elif tag == "cellXfs":
            self._styles = 0
        elif tag == "xf" and self._styles is not None:
            if attributes.get("numFmtId") in book.percent_formats:
                book.percent_styles.add(str(self._styles))
            self._styles += 1
        elif tag == "sheet":
            relations = (value for key, value in attributes.items() if key.endswith(":id"))
            book.sheets[attributes.get("name", "")] = next(relations, "")
        elif tag == "Relationship" and self.sheet.part.endswith("workbook.xml.rels"):
            target = posixpath.join("/xl", attributes.get("Target", ""))
            book.targets[attributes.get("Id", "")] = posixpath.normpath(target).lstrip("/")
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > _MOST_STRINGS_DECLARED:
            raise InputError("The workbook declares more strings than it has; save it again.")

    def _use_string(self, text: str) -> None:
        if not text.isspace():
            self._book.uses[text.strip()] += 1

    def _measure_string(self, text: str) -> None:
        self._book.lengths[-1] += len(text)

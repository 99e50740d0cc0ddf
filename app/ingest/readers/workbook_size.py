"""How large a workbook's sheets are, learnt before they are loaded.

The workbook library allocates the whole rectangle between a sheet's outermost cells and copies
a shared string into every cell that uses it. If that fails, it ends the process.
"""

import re
import zipfile
from collections import Counter
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from app.ingest.read_options import ReadLimits
from core.errors import InputError

# A loaded cell takes four times the memory of a number.
_CELL_COST = 4
_MOST_STRINGS_DECLARED = 50_000_000
_REFERENCE = re.compile(r"([A-Za-z]*)([0-9]*)")


def check_workbook(file: IO[bytes], limits: ReadLimits) -> None:
    archive = zipfile.ZipFile(file)
    lengths: list[int] = []
    uses: Counter[str] = Counter()
    for member in archive.infolist():
        part = _Part(limits, lengths, uses)
        with archive.open(member) as stream:
            # Any part can be named as a sheet, whatever its own name.
            if not member.filename.lower().endswith((".xml", ".rels")):
                _refuse_if_sheet(stream)
            else:
                part.scan(stream)
    longest = max(lengths, default=0)
    size = sum(
        count * (lengths[int(key)] if key.isdecimal() and int(key) < len(lengths) else longest)
        for key, count in uses.items()
    )
    limits.check_bytes(size)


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


class _Part:
    """Follows one XML part: the extent of its filled cells, and its shared strings."""

    def __init__(self, limits: ReadLimits, lengths: list[int], uses: Counter[str]) -> None:
        self._limits, self._lengths, self._uses = limits, lengths, uses
        self._row = self._column = self._last_row = self._last_column = 0
        self._shared = False
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def scan(self, stream: IO[bytes]) -> None:
        while block := stream.read(1 << 20):
            self._parser.Parse(block)
            rows, columns = self._last_row, self._last_column
            place = f"A sheet that reaches row {rows:,} and column {columns:,}"
            self._limits.check_cells(_CELL_COST * rows * columns, place)

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError("The workbook declares XML entities; save it again from a spreadsheet.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            if (match := _REFERENCE.match(attributes.get("r", ""))) and match[1]:
                self._column, self._row = _column_number(match[1]), int(match[2] or self._row)
            self._shared = attributes.get("t") == "s"
            self._parser.CharacterDataHandler = None
        elif tag in ("v", "is"):
            self._last_row = max(self._last_row, self._row)
            self._last_column = max(self._last_column, self._column)
            if self._shared:
                self._parser.CharacterDataHandler = self._use_string
        elif tag == "row":
            number = attributes.get("r", "").lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
            self._row, self._column = int(number) if number else self._row + 1, 0
        elif tag == "si":
            self._lengths.append(0)
            self._parser.CharacterDataHandler = self._measure_string
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > _MOST_STRINGS_DECLARED:
            raise InputError("The workbook declares more strings than it has; save it again.")

    def _use_string(self, text: str) -> None:
        if not text.isspace():
            self._uses[text.strip()] += 1

    def _measure_string(self, text: str) -> None:
        self._lengths[-1] += len(text)

"""The regular stretch of delimited text, parsed by Arrow a block at a time.

A block is regular if each line is one row of the table's width, and nothing in it calls for the
care that `grid` takes with single rows: no blank row, repeated header or row of totals. From the
first block that is not, `grid` goes on row by row. Either way gives the same table.
"""

import csv
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from app.ingest import quantities
from app.ingest.frame import Cells, Frame, is_spelled, string_cells
from app.ingest.identifiers import has_identifier_name
from app.ingest.patterns import select, select_types
from app.ingest.readers.headers import TOTAL, Row, is_total
from app.ingest.readers.source import Source
from core.data.spelling import marks_shown
from core.errors import InputError

# Smaller files take milliseconds either way.
SMALLEST_FILE = 2**18
BLOCK_CHARACTERS = 2**22
# Each column of each block costs as much as some hundred cells, so a block needs many rows.
_CHARACTERS_PER_COLUMN = 2000
_LARGEST_BLOCK = 2**26
# Arrow goes through a block in steps, fastest if one fits the processor's cache.
_CACHED_BYTES = 2**19
# Numbers whose spelling says nothing more: no leading zero, and no more digits than a float keeps.
_PLAIN = re.compile(r"|NA|nan|NaN|-?(0|[1-9]\d{0,14})(\.\d+([eE][+-]?\d+)?|e-\d+)?")
_ROWS_SEEN = 12


class Blocks:
    """`line` is the first that has not been read, and `rest` gives the rows from there."""

    def __init__(
        self, source: Source, dialect: dict[str, Any], rows_from: Callable[[int], Iterator[Row]]
    ) -> None:
        self._source, self._dialect, self._rows_from = source, dialect, rows_from
        self._delimiter: str = dialect["delimiter"]
        self._quoted = dialect.get("quoting") != csv.QUOTE_NONE
        self._spaced_quote = re.compile(rf'[\n{re.escape(self._delimiter)}] +"')
        self._numeric: set[int] = set()
        self._marks: set[str] = set()
        self._spellings: dict[int, dict[str, str]] = {}
        self._ended = False
        self.line = 0

    def frames(self, header: list[str], names: list[str], body: list[Row]) -> Iterator[Frame]:
        self.line = body[0][0]
        if len(names) < 2:
            return
        self._choose_numeric(names, body)
        size = min(max(BLOCK_CHARACTERS, _CHARACTERS_PER_COLUMN * len(names)), _LARGEST_BLOCK)
        for text in self._source.text_blocks(self.line, size):
            cells = self._cells(text, len(names)) if text else None
            if cells is None or not self._is_regular(text, cells, header):
                return
            lines = np.arange(self.line, self.line + len(cells[0]))
            self.line += len(lines)
            yield Frame(names, lines, cells)
        self._ended = True

    def rest(self) -> Iterator[Row]:
        return iter(()) if self._ended else self._rows_from(self.line)

    def finish(self, frame: Frame) -> None:
        """Columns that are held as numbers stay so in every chunk that has only numbers there."""
        for j in [j for j in self._numeric if is_spelled(frame.cells[j])]:
            plain = quantities.plain_numbers(frame.cells[j], ".")
            if plain is None:
                self._numeric.remove(j)
                continue
            frame.cells[j] = pa.array(plain[0], from_pandas=True)
            if plain[1]:
                self._spellings[j] = plain[1]
        for j in self._numeric - self._spellings.keys():
            if pc.any(pc.is_nan(frame.cells[j])).as_py():
                self._spellings[j] = {"nan": "missing"}
        frame.spellings, frame.marks = self._spellings, self._marks

    def _choose_numeric(self, names: list[str], body: list[Row]) -> None:
        """The columns to parse straight to numbers, since nothing will ask how they are spelled."""
        source, options = self._source, self._source.options
        needs_text = options.extends or options.like or options.pivot or options.transpose
        if source.to_predict or needs_text or options.decimal == "," or self._delimiter == ";":
            return
        seen = [cells for _, cells in body[:_ROWS_SEEN] if len(cells) == len(names)]
        numeric = {
            j
            for j, cells in enumerate(zip(*seen, strict=True))
            if any(cells) and all(map(_PLAIN.fullmatch, cells))
        }
        with_commas = [cell for _, cells in body for cell in cells[:300] if "," in cell]
        if "," in marks_shown(with_commas):
            return
        try:
            numeric -= select_types(options.types, names).keys()
            numeric -= {
                j for text in (options.tags, options.groups) for j in select(text, names, "")
            }
        except InputError:
            return
        self._numeric = {j for j in numeric if not has_identifier_name(names[j])}
        self._marks = marks_shown([c[j] for c in seen for j in sorted(self._numeric)[:300]])

    def _cells(self, text: str, width: int) -> dict[int, Cells] | None:
        # Arrow takes a quote after a space for a letter.
        if self._quoted and '"' in text and ' "' in text and self._spaced_quote.search("\n" + text):
            return None
        content = pa.py_buffer(text.encode(errors="replace"))
        table = self._parse(content, width, self._numeric) if self._numeric else None
        table = self._parse(content, width, set()) if table is None else table
        if table is None:
            return None
        columns = table.columns
        last = columns[-1][-1].as_py()
        if isinstance(last, str) and "\n" in last:
            return None
        return {
            j: string_cells(c.combine_chunks()) if is_spelled(c) else c
            for j, c in enumerate(columns)
        }

    def _parse(self, content: pa.Buffer, width: int, numeric: set[int]) -> pa.Table | None:
        names = list(map(str, range(width)))
        step = min(max(_CACHED_BYTES, _CHARACTERS_PER_COLUMN * width), 2 * _LARGEST_BLOCK)
        types = {
            name: pa.float64() if j in numeric else pa.string() for j, name in enumerate(names)
        }
        try:
            return arrow_csv.read_csv(
                pa.BufferReader(content),
                arrow_csv.ReadOptions(use_threads=False, block_size=step, column_names=names),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter,
                    quote_char='"' if self._quoted else False,
                    ignore_empty_lines=False,
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=types, null_values=["", "NA"]
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _is_regular(self, text: str, cells: dict[int, Cells], header: list[str]) -> bool:
        first = cells[0]
        if '"' in text and text.count("\n") + (not text.endswith("\n")) != len(first):
            return False
        blank = first.is_null()
        for column in cells.values():
            if not pc.any(blank).as_py():
                break
            blank = pc.and_(blank, column.is_null())
        if pc.any(blank).as_py():
            return False
        if is_spelled(first):
            short = pc.unique(first.filter(pc.less(pc.utf8_length(first), 12)))
            if pc.any(pc.match_substring_regex(short, f"^(?i:{TOTAL.pattern})$")).as_py():
                return False
        j = next(
            (j for j, name in enumerate(header) if name.strip() and is_spelled(cells[j])), None
        )
        if j is not None and pc.any(pc.equal(cells[j], header[j].strip())).as_py():
            return False
        last = next(csv.reader([text[text.rfind("\n", 0, -1) + 1 :]], **self._dialect))
        return not is_total(last)

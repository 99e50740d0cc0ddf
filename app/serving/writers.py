"""Replies of a model, batch after batch, as one CSV table, Parquet file or JSON document."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from app.ingest.frame import spell, unique_names
from app.schemas.predictions import CSV, JSON, PARQUET
from app.serving.batches import to_json
from core.arrays import Array
from core.data.names import list_names
from core.model.replies.part import Columns, Values, reply_part

Kept = dict[str, list[str]]

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
# A spreadsheet splits at semicolons or tabs in some countries.
_SEPARATOR = re.compile(r'[,;"\t\r\n]')


@dataclass(frozen=True)
class Layout:
    """`head` opens a JSON document. `include` gives the order of the columns."""

    head: dict[str, Any]
    outputs: list[str]
    include: Sequence[str]

    def blocks(self, kept: Kept, reply: Values) -> list[Columns]:
        blocks = [Columns([name], cells) for name, cells in kept.items()]
        for name in self.include:
            blocks += reply_part(name).columns(reply, self.outputs, len(self.include) == 1)
        return blocks


class Writer(AbstractContextManager["Writer"]):
    """The file is whole once the block has ended without an error."""

    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._stack = ExitStack()
        self.warnings: list[str] = []

    @property
    def size(self) -> int:
        return self._file.tell()

    def write(self, kept: Kept, reply: Values) -> None:
        raise NotImplementedError

    def remark(self, key: str, entries: list[Any]) -> None:
        """Add to a list that stands beside the rows. A table has no room for one."""

    def _header(self, blocks: list[Columns]) -> list[str]:
        names = [name for block in blocks for name in block.names]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            self.warnings.append(
                f"The reply has more than one column for {list_names(repeated, 3)}; the later "
                "ones end in a number, such as _2."
            )
            return unique_names(names, [])
        return names

    def __exit__(self, *error: Any) -> None:
        self._stack.close()


class CsvWriter(Writer):
    def write(self, kept: Kept, reply: Values) -> None:
        blocks = self._layout.blocks(kept, reply)
        if not self.size:
            names = map(text_cell, self._header(blocks))
            self._file.write(",".join(names).encode() + b"\n")
        columns = [_csv_cells(block.values) for block in blocks]
        self._file.write(b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n")


def _csv_cells(values: Array | list[Any]) -> list[bytes]:
    if isinstance(values, np.ndarray):
        return to_json(values)[2:-2].replace(b"null", b"").split(b"],[")
    return [text_cell(_text(value)).encode() for value in values]


def _text(value: Any) -> str:
    if not isinstance(value, list):
        return repr(value) if isinstance(value, float) else spell(value)
    if all(isinstance(item, str) for item in value):
        return "|".join(value)
    return to_json(value).decode()


def text_cell(text: str) -> str:
    """Spell text as a CSV cell that a spreadsheet shows and never runs."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    if not text or _SEPARATOR.search(text):
        text = '"{}"'.format(text.replace('"', '""'))
    return text


class ParquetWriter(Writer):
    """The columns of the CSV, with their types. Lists of names stay lists."""

    _parquet: Any = None
    _names: list[str] | None = None

    def write(self, kept: Kept, reply: Values) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        blocks = self._layout.blocks(kept, reply)
        columns: list[Any] = []
        for _, values, nested in blocks:
            if isinstance(values, np.ndarray):
                columns += map(pa.array, np.ascontiguousarray(values.T))
            elif nested:
                columns.append(pa.array([to_json(value).decode() for value in values]))
            elif isinstance(values[0], list):
                columns.append(pa.array(values, pa.list_(pa.string())))
            else:
                columns.append(pa.array(values))
        self._names = self._names or unique_names(self._header(blocks), [])
        table = pa.table(columns, names=self._names)
        if self._parquet is None:
            self._parquet = self._stack.enter_context(pq.ParquetWriter(self._file, table.schema))
        self._parquet.write_table(table)


class JsonWriter(Writer):
    """What one call to /predict would have answered, with each key's rows spooled till the end."""

    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        super().__init__(file, layout)
        self._spools: dict[str, IO[bytes]] = {}

    @property
    def size(self) -> int:
        return sum(spool.tell() for spool in self._spools.values())

    def write(self, kept: Kept, reply: Values) -> None:
        rows = [dict(zip(kept, row, strict=True)) for row in zip(*kept.values(), strict=True)]
        for key, values in (({"kept": rows} if kept else {}) | reply).items():
            self.remark(key, values)

    def remark(self, key: str, entries: list[Any]) -> None:
        if not len(entries):
            return
        if key not in self._spools:
            new = tempfile.TemporaryFile(dir=Path(self._file.name).parent)  # noqa: SIM115
            self._spools[key] = self._stack.enter_context(new)
        spool = self._spools[key]
        spool.write((b"," if spool.tell() else b"") + to_json(entries)[1:-1])

    def __exit__(self, *error: Any) -> None:
        with self._stack:
            if error[0] is not None:
                return
            self._file.write(to_json(self._layout.head)[:-1])
            for key, spool in self._spools.items():
                self._file.write(f',"{key}":['.encode())
                spool.seek(0)
                shutil.copyfileobj(spool, self._file)
                self._file.write(b"]")
            self._file.write(b"}\n")


WRITERS: dict[str, type[Writer]] = {CSV: CsvWriter, PARQUET: ParquetWriter, JSON: JsonWriter}

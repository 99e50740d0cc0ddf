"""Replies of a model, batch after batch, as one CSV table, Parquet file or JSON document."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from app.ingest.frame import spell, unique_names
from app.schemas.predictions import CSV, JSON, PARQUET
from app.serving.batches import to_json
from core.arrays import Array

Reply = dict[str, Any]
Kept = dict[str, list[str]]
# Columns side by side: numbers as a rows × names array, or one column of other values.
Block = tuple[list[str], Array | list[Any]]

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
# A spreadsheet splits at semicolons or tabs in some countries.
_SEPARATOR = re.compile(r'[,;"\t\r\n]')
_KEYS = {"intervals": ["lower", "upper"]}
_SUFFIXES = {"predictions": "", "scores": "_score", "lower": "_lower", "upper": "_upper"}


@dataclass(frozen=True)
class Layout:
    """`head` opens a JSON document. `include` gives the order of the columns."""

    head: Reply
    outputs: list[str]
    include: Sequence[str]

    @property
    def keys(self) -> list[str]:
        return [key for part in self.include for key in _KEYS.get(part, [part])]

    def blocks(self, kept: Kept, reply: Reply) -> Iterator[Block]:
        yield from (([name], cells) for name, cells in kept.items())
        for key in self.keys:
            rows = reply[key]
            if key in _SUFFIXES:
                suffix = _SUFFIXES[key] if len(self.keys) > 1 else ""
                yield [name + suffix for name in self.outputs], rows
            elif key == "top":
                for rank, best in enumerate(zip(*rows, strict=True), 1):
                    yield [f"top_{rank}"], [it["name"] for it in best]
                    scores = np.array([[it["score"]] for it in best], np.float32)
                    yield [f"top_{rank}_score"], scores
            elif key == "records":
                yield from (([name], [row[name] for row in rows]) for name in rows[0])
            else:
                yield [key], rows


class Writer(AbstractContextManager["Writer"]):
    """The file is whole once the block has ended without an error."""

    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._stack = ExitStack()

    @property
    def size(self) -> int:
        return self._file.tell()

    def write(self, kept: Kept, reply: Reply) -> None:
        raise NotImplementedError

    def __exit__(self, *error: Any) -> None:
        self._stack.close()


class CsvWriter(Writer):
    def write(self, kept: Kept, reply: Reply) -> None:
        blocks = list(self._layout.blocks(kept, reply))
        if not self.size:
            names = (text_cell(name) for names, _ in blocks for name in names)
            self._file.write(",".join(names).encode() + b"\n")
        columns = [_csv_cells(values) for _, values in blocks]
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

    def write(self, kept: Kept, reply: Reply) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        names: list[str] = []
        columns: list[Any] = []
        for titles, values in self._layout.blocks(kept, reply):
            names += titles
            if isinstance(values, np.ndarray):
                columns += map(pa.array, np.ascontiguousarray(values.T))
            elif isinstance(values[0], list) and titles[0] != "reasons":
                columns.append(pa.array(values, pa.list_(pa.string())))
            elif isinstance(values[0], list):
                columns.append(pa.array([to_json(value).decode() for value in values]))
            else:
                columns.append(pa.array(values))
        table = pa.table(columns, names=unique_names(names, []))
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

    def write(self, kept: Kept, reply: Reply) -> None:
        rows = [dict(zip(kept, row, strict=True)) for row in zip(*kept.values(), strict=True)]
        for key, values in (({"kept": rows} if kept else {}) | reply).items():
            if key not in self._spools:
                new = tempfile.TemporaryFile(dir=Path(self._file.name).parent)  # noqa: SIM115
                self._spools[key] = self._stack.enter_context(new)
            spool = self._spools[key]
            spool.write((b"," if spool.tell() else b"") + to_json(values)[1:-1])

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

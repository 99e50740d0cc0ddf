"""What every reader gives: named columns, not yet typed or split into features and outputs."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from app.ingest.read_options import ReadLimits
from core.abandonment import stop_if_abandoned
from core.arrays import Array, Matrix, dense
from core.data.dataset import Kind
from core.data.names import list_names
from core.data.spelling import quote, spell_number, tidy
from core.errors import InputError

# An Arrow array or chunked array of strings or of float64, with null for an empty cell.
Cells = Any
CHUNK_CELLS = 500_000


@dataclass
class Frame:
    """Rows of a file. Columns are keyed by their position in `names`.

    A column is in `cells` or, if the format says that it is numeric, in `block`, a dense or CSR
    matrix as wide as `names`. `lines` numbers the rows as the user would look for them.
    """

    names: list[str]
    lines: Array
    cells: dict[int, Cells] = field(default_factory=dict)
    block: Matrix = None
    unit: str = "Line"
    declared: dict[int, Kind] = field(default_factory=dict)
    spellings: dict[int, dict[str, str]] = field(default_factory=dict)
    # For a workbook's columns, which rows show their number as a percentage: 0.12 as 12%.
    percents: dict[int, Array] = field(default_factory=dict)
    # For columns of periods, the counts that the file stores, which earlier releases learnt from.
    ordinals: dict[int, Cells] = field(default_factory=dict)
    # Where the file says what the outputs are: a table of their own, or some of these columns.
    paired: "Frame | None" = None
    targets: str | None = None
    tags: str | None = None
    # False if the names were made up, so that columns can only be told by their position.
    named: bool = True
    # False for bare matrices, in which no column is an identifier.
    tabular: bool = True
    # True if the first column names the rows: an index without a heading, or a pivot's key.
    indexed: bool = False
    # For a table that was reshaped: the place in the file of a row's cell.
    origin: Callable[[int, int], str] | None = None
    # If a sparse file's columns here are only those that it uses: the numbers of all.
    numbering: range | None = None
    # Columns with neither a name nor a value.
    unused: set[int] = field(default_factory=set)
    # For a table that came with images: from a cell that names one to its reduced copy.
    unpack_image: Callable[[str], bytes] | None = None
    delimiter: str = ""
    # The decimal marks of columns that the reader has already turned into numbers.
    marks: set[str] = field(default_factory=set)
    format: str = ""
    # How the file was read, for a model to remember.
    layout: dict[str, Any] = field(default_factory=dict)
    # Remedies for a table that may start elsewhere, by a pattern for the errors that they answer.
    remedies: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def n_rows(self) -> int:
        return len(self.lines)

    def column(self, position: int) -> Cells:
        if position in self.cells:
            return self.cells[position]
        return pa.array(dense(self.block[:, [position]]).ravel(), pa.float64(), from_pandas=True)

    def place(self, row: int, position: int) -> str:
        if self.origin:
            return self.origin(row, position)
        return f"{self.unit} {self.lines[row]}, column {quote(self.names[position])}"

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Adds to an error the field that helps if the layout was misjudged."""
        try:
            yield
        except InputError as error:
            found = (it for pattern, it in self.remedies.items() if re.search(pattern, str(error)))
            error.args = (" ".join([str(error), *found]),)
            raise


def within_limits(chunks: Iterable[Frame], limits: ReadLimits) -> Iterator[Frame]:
    """A reader's chunks, as long as the file is neither too large nor without rows."""
    rows = held = 0
    for frame in chunks:
        stop_if_abandoned()
        rows += frame.n_rows
        if sparse.issparse(frame.block):
            held += frame.block.nnz + frame.n_rows * (1 + len(frame.cells))
            limits.check_cells(held)
        else:
            limits.check_shape(rows, len(frame.names))
        yield frame
    if not rows:
        raise InputError("The file has no rows of data; upload one with at least one row.")


def concatenate(chunks: Iterable[Frame], limits: ReadLimits) -> Frame:
    """Join a reader's chunks. A later one may add columns, and the last has the final say."""
    frames = list(within_limits(chunks, limits))
    last = frames[-1]
    if len(frames) == 1:
        return last
    cells = {position: _join(frames, position) for position in last.cells}
    blocks = [frame.block for frame in frames if frame.block is not None]
    if any(map(sparse.issparse, blocks)):
        block = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    else:
        block = np.vstack(blocks) if blocks else None
    lines = np.concatenate([frame.lines for frame in frames])
    percents = {j: np.concatenate([each.percents[j] for each in frames]) for j in last.percents}
    return replace(last, lines=lines, cells=cells, block=block, percents=percents)


def _join(frames: list[Frame], position: int) -> Cells:
    parts = [
        frame.cells[position] if position in frame.cells else pa.nulls(frame.n_rows, pa.float64())
        for frame in frames
    ]
    if any(map(is_spelled, parts)):
        parts = [spelled(part) for part in parts]
    return pa.chunked_array([chunk for part in parts for chunk in getattr(part, "chunks", [part])])


def is_spelled(cells: Cells) -> bool:
    return not pa.types.is_floating(cells.type)


def spelled(cells: Cells) -> Cells:
    return cells if is_spelled(cells) else string_cells([spell(v) for v in cells.to_pylist()])


def spell(value: Any) -> str:
    """A value from a typed format, as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    return spell_number(value) if isinstance(value, float) else str(value)


def string_cells(values: Sequence[str] | Cells) -> Cells:
    if not isinstance(values, pa.Array):
        try:
            values = pa.array(values, pa.string())
        except UnicodeEncodeError:
            # JSON can spell half of a surrogate pair, as texts cut inside an emoji do.
            values = pa.array([v.encode(errors="replace").decode() for v in values], pa.string())
    values = pc.utf8_trim_whitespace(values)
    return pc.if_else(pc.equal(values, ""), pa.scalar(None, pa.string()), values)


def unique_names(names: Iterable[str], warnings: list[str]) -> list[str]:
    """Tidy names, with `column_3` for a blank one and `name_2` for a repeated one."""
    tidied = [
        tidy(name.encode(errors="replace").decode()) or f"column_{j + 1}"
        for j, name in enumerate(names)
    ]
    taken = set(tidied)
    if len(taken) == len(tidied):
        return tidied
    counts: dict[str, int] = {}
    renamed = []
    for j, name in enumerate(tidied):
        counts[name] = counts.get(name, 0) + 1
        if counts[name] > 1:
            while f"{name}_{counts[name]}" in taken:
                counts[name] += 1
            tidied[j] = f"{name}_{counts[name]}"
            taken.add(tidied[j])
            renamed.append(tidied[j])
    warnings.append(f"Columns with duplicate names were renamed to {list_names(renamed)}.")
    return tidied

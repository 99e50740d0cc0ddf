"""What the parsers of sparse text share: chunks of lines, and finding the token at fault."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.frame import Cells
from core.arrays import Array

CHUNK_CHARACTERS = 4 * 2**20


def chunks(lines: Iterable[tuple[int, str]]) -> Iterator[list[tuple[int, str]]]:
    chunk, size = [], 0
    for line in lines:
        chunk.append(line)
        # A short line costs more memory than its characters.
        size += len(line[1]) + 32
        if size >= CHUNK_CHARACTERS:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def first_failure(tokens: Cells, type: pa.DataType) -> int:
    """The first token that does not convert. Arrow's error does not say where it is."""
    low, high = 0, len(tokens)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            pc.cast(tokens.slice(low, middle - low), type)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def first_repeat(rows: Array, columns: Array) -> int | None:
    """An entry with the row and column of an earlier one. `rows` is ascending."""
    if ((np.diff(columns) > 0) | (np.diff(rows) > 0)).all():
        return None
    order = np.lexsort((columns, rows))
    repeats = order[1:][(np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)]
    return int(repeats[0]) if repeats.size else None

"""A column of spelled cells, read at once if they are bare numbers, or else value by value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.frame import Cells, Frame
from app.ingest.image_cells import read_pictures
from core.arrays import Array
from core.data.dataset import Column
from core.data.spelling import AMBIGUOUS, BOOLEANS, MISSING, fold, quote
from core.errors import InputError

# By the key of the spelling that would settle them.
TWO_READINGS = {
    "decimal": "may have decimals or thousands; set `decimal` to '.' or ','",
    "order": "may have the day or the month first; set `date_order` to dmy or mdy",
}
_MISSING = pa.array(sorted(MISSING))
_PLAIN_WORDS = {"true", "false", "yes", "no", "0", "1"}
_PAIRS = ({"y", "n"}, {"t", "f"}, {"on", "off"})


@dataclass
class Attempt:
    """Each distinct value as a number, and which of them did not read as one."""

    values: Array
    strays: Array
    spelling: dict[str, str]


class Distinct:
    """A column's distinct values, so that Python reads each only once. The last is the blank."""

    def __init__(self, cells: Cells) -> None:
        cells = cells.cast(pa.large_string())
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        encoded = cells.dictionary_encode()
        self.values: list[str] = [*encoded.dictionary.to_pylist(), ""]
        self.codes: Array = encoded.indices.fill_null(len(self.values) - 1).to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(self.values))

    @cached_property
    def present(self) -> Array:
        return np.array([len(value) > 10 or fold(value) not in MISSING for value in self.values])

    def sample(self, size: int = 200) -> list[str]:
        codes = self.codes[self.present[self.codes]]
        return [self.values[code] for code in codes[:: max(1, len(codes) // size)]]

    def first_row(self, chosen: Array) -> int:
        return int(np.argmax(chosen[self.codes]))

    def place(self, frame: Frame, j: int, code: int) -> str:
        """Where a value first stands in column j, and the value."""
        return f"{frame.place(int(np.argmax(self.codes == code)), j)}: {quote(self.values[code])}"

    def strings(self, frame: Frame, j: int, column: Column) -> Array:
        """Column j as a table's `strings` hold it."""
        if column.kind == "image":
            named = [
                value if on else "" for value, on in zip(self.values, self.present, strict=True)
            ]
            pictures = read_pictures(named, frame, partial(self.place, frame, j))
            return np.array(pictures, object)[self.codes]
        parse = column.type.parse
        cells = [value and parse(value, column.spelling) for value in self.values]
        if None in cells:
            raise not_of_type(self.place(frame, j, cells.index(None)), column)
        return np.array([cell or None for cell in cells], object)[self.codes]

    def attempt(self, parse: Callable[[str], float | None], spelling: dict[str, str]) -> Attempt:
        pairs = zip(self.values, self.present, strict=True)
        read = [parse(value) if present else np.nan for value, present in pairs]
        strays = np.array([value is None for value in read])
        return Attempt(np.array(read, dtype=np.float64), strays, spelling)


def not_of_type(place: str, column: Column) -> InputError:
    unit = column.spelling.get("unit")
    wanted = column.type.noun + column.type.examples + (f" in {quote(unit)}" if unit else "")
    return InputError(f"{place} is not {wanted}; correct it, or leave it empty if it is missing.")


def plain_numbers(cells: Cells, decimal: str | None) -> tuple[Array, dict[str, str]] | None:
    """The quick way, for a column whose every cell is a bare number or missing."""
    spelling: dict[str, str] = {}
    numbers = _cast(cells)
    if numbers is None and len(cells) > 1000 and plain_numbers(cells.slice(0, 50), decimal) is None:
        return None
    if numbers is None:
        lowered = pc.utf8_lower(cells)
        spelling |= {"nan": "missing"} if _any(pc.equal(lowered, "nan")) else {}
        cells = pc.if_else(pc.is_in(lowered, _MISSING), None, cells)
        numbers = _cast(cells)
    elif np.isnan(numbers).sum() > cells.null_count:
        spelling["nan"] = "missing"
    if numbers is not None:
        return (numbers, spelling | {"decimal": ","} if decimal == "," else spelling)
    if decimal == "." or has_mark(cells, "."):
        return None
    numbers = _cast(pc.replace_substring(cells, ",", "."))
    return None if numbers is None else (numbers, spelling | {"decimal": ","})


def has_mark(cells: Cells, mark: str) -> bool:
    return _any(pc.match_substring(cells, mark))


def has_ambiguous(cells: Cells, mark: str, only: bool) -> bool:
    """Whether some cell, or with `only` every cell that has the mark, is like 1.234."""
    start = cells.slice(0, 20).to_pylist()
    if only and any(cell and mark in cell and not AMBIGUOUS.fullmatch(cell) for cell in start):
        return False
    marked = cells.filter(pc.match_substring(cells, mark))
    unclear = pc.match_substring_regex(marked, f"^{AMBIGUOUS.pattern}$")
    return _any(unclear) and (not only or pc.all(unclear).as_py())


def looks_boolean(column: Distinct) -> bool:
    if len(column.values) > 30:
        return False
    words = {
        fold(value).removesuffix(".")
        for value, on in zip(column.values, column.present, strict=True)
        if on
    }
    if not words <= BOOLEANS.keys() | {"0", "1"}:
        return False
    # F alone may be a sex and N a direction; with their opposites they are booleans.
    short = {word for word in words - _PLAIN_WORDS if len(word) == 1 or word in ("on", "off")}
    return not short or short in _PAIRS or (short <= {"y", "n"} and bool(words - short))


def _any(mask: Cells) -> bool:
    return bool(pc.any(mask).as_py())


def _cast(cells: Cells) -> Array | None:
    try:
        # Arrow is slow to fail, since it words an error for each cell.
        if len(cells) > 1000:
            pc.cast(cells.slice(0, 50), pa.float64())
        return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None

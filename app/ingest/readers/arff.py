"""ARFF, dense and sparse, as Weka, Mulan and MEKA write it.

scipy reads neither sparse rows nor strings, and liac-arff takes a Python step for each cell.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from app.ingest.frame import Cells, Frame, string_cells, unique_names
from app.ingest.readers.arff_header import Attribute, read_header, split_fields, unquote
from app.ingest.readers.source import Source
from app.ingest.readers.tokens import chunks, first_failure, first_repeat
from core.arrays import Array
from core.data.names import list_names
from core.data.spelling import quote
from core.errors import InputError

_WEIGHT = re.compile(r",\s*\{\s*[\d.eE+-]+\s*\}$")
_COMMENT = re.compile(r"\}\s*%[^'\"]*$")
_DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "M": "%m", "d": "%d"}
_DATE_FIELDS |= {"H": "%H", "h": "%I", "m": "%M", "s": "%S", "S": "%f", "a": "%p", "Z": "%z"}


@dataclass
class _Entries:
    """The values that some lines spell out, with the row and the column of each."""

    lines: Array
    rows: Array
    columns: Array
    values: Cells
    sparse: bool


def read(source: Source) -> Iterator[Frame]:
    source.check_separators(b",\n")
    lines = (
        (number, text)
        for number, line in enumerate(source.lines(), 1)
        if (text := line.strip()) and not text.startswith(("%", "```"))
    )
    relation, attributes = read_header(lines, source.limits)
    names = unique_names([attribute.name for attribute in attributes], source.warnings)
    declared = {j: attribute.kind for j, attribute in enumerate(attributes) if attribute.kind}
    others = [j for j, attribute in enumerate(attributes) if not attribute.is_numeric]
    for chunk in chunks(lines):
        source.limits.check_cells(len(chunk) * len(others))
        entries = _entries(chunk, len(names))
        frame = Frame(names, entries.lines, declared=declared, targets=_meka_targets(relation))
        _fill_block(frame, entries, attributes)
        _fill_cells(frame, entries, attributes, others)
        yield frame


def _meka_targets(relation: str) -> str | None:
    match = re.search(r"(?:^|[\s:'\"])-C\s+(-?)([1-9][0-9]{0,8})", relation)
    # Weka keeps the name through filters that move columns, after which the count misleads.
    if not match or re.search(r"attribute\.(Remove|Reorder)\b", relation):
        return None
    return f"{'last' if match[1] else 'first'}:{match[2]}"


def _entries(chunk: list[tuple[int, str]], width: int) -> _Entries:
    lines = np.array([number for number, _ in chunk])
    texts = [_without_weight(text) for _, text in chunk]
    braced = np.array([text.startswith("{") for text in texts])
    for i in np.flatnonzero(braced):
        if not texts[i].endswith("}"):
            raise InputError(f"Line {lines[i]} opens a sparse row; close it with }}.")
        texts[i] = texts[i][1:-1].strip()
    texts = [text.removesuffix(",") for text in texts]
    if any("'" in text or '"' in text or "%" in text for text in texts):
        fields, quoted = pa.array(map(split_fields, texts), pa.list_(pa.string())), True
    else:
        separator = "," if any("," in text for text in texts) or braced.any() else None
        cells = pa.array(texts, pa.string())
        fields = pc.split_pattern(cells, ",") if separator else pc.utf8_split_whitespace(cells)
        quoted = False
    counts = np.diff(fields.offsets.to_numpy())
    for i in np.flatnonzero(~braced & (counts != width))[:1]:
        raise InputError(
            f"Line {lines[i]} has {counts[i]} values, but the header declares {width} attributes; "
            "give one for each, with ? for a missing one and quotes around text."
        )
    rows = np.repeat(np.arange(len(texts)), counts)
    columns = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    values = pc.utf8_trim_whitespace(fields.flatten())
    entries = _Entries(lines, rows, columns, values, bool(braced.any()))
    if entries.sparse:
        _split_pairs(entries, braced[rows], width)
    entries.values = pc.if_else(pc.equal(entries.values, "?"), "", entries.values)
    if quoted:
        entries.values = [unquote(value) for value in entries.values.to_pylist()]
    entries.values = string_cells(entries.values)
    return entries


def _without_weight(text: str) -> str:
    if "%" in text and text.startswith("{"):
        text = _COMMENT.sub("}", text)
    return _WEIGHT.sub("", text) if text.endswith("}") and "{" in text[1:] else text


def _split_pairs(entries: _Entries, paired: Array, width: int) -> None:
    """Turn the fields of sparse rows, `index value`, into columns and values."""
    keep = ~paired | (pc.binary_length(entries.values).to_numpy() > 0)
    values, paired = entries.values.filter(keep), paired[keep]
    entries.rows, entries.columns = entries.rows[keep], entries.columns[keep]
    pairs, rows = values.filter(paired), entries.rows[paired]
    parts = pc.ascii_split_whitespace(pairs, max_splits=1)
    indices = pc.list_element(parts, 0)
    bad = np.flatnonzero(np.diff(parts.offsets.to_numpy()) != 2)
    try:
        columns = pc.cast(indices, pa.int64()).to_numpy()
        bad = np.union1d(bad, np.flatnonzero((columns < 0) | (columns >= width)))
    except pa.ArrowInvalid:
        bad = np.array([first_failure(indices, pa.int64())])
    for at in bad[:1]:
        raise InputError(
            f"Line {entries.lines[rows[at]]} has the entry {quote(pairs[at].as_py())}; "
            f"write an index from 0 to {width - 1}, a space and a value."
        )
    if (twice := first_repeat(rows, columns)) is not None:
        line = entries.lines[rows[twice]]
        raise InputError(f"Line {line} repeats the index {columns[twice]}; give it once.")
    entries.columns[paired] = columns
    entries.values = pc.replace_with_mask(values, paired, pc.list_element(parts, 1))


def _fill_block(frame: Frame, entries: _Entries, attributes: list[Attribute]) -> None:
    kept = np.array([attribute.is_numeric for attribute in attributes])[entries.columns]
    rows, columns, values = entries.rows[kept], entries.columns[kept], entries.values.filter(kept)
    binary = np.array([attribute.kind == "boolean" for attribute in attributes])[columns]
    words = {
        level: str(value)
        for attribute in attributes
        if attribute.kind == "boolean" and attribute.levels[0] != "0"
        for value, level in enumerate(attribute.levels)
    }
    if words:
        meanings = pa.array(words.values()).take(pc.index_in(values, pa.array(words.keys())))
        values = pc.if_else(binary, pc.coalesce(meanings, values), values)
    try:
        numbers = pc.cast(values, pa.float64()).to_numpy(zero_copy_only=False)
        bad = np.flatnonzero(binary & (numbers != 0) & (numbers != 1) & ~np.isnan(numbers))
    except pa.ArrowInvalid:
        bad = np.array([first_failure(values, pa.float64())])
    for at in bad[:1]:
        raise _undeclared(frame, rows[at], columns[at], values[at].as_py(), attributes)
    shape = (frame.n_rows, len(attributes))
    if entries.sparse:
        where = (rows.astype(np.int32), columns.astype(np.int32))
        frame.block = sparse.csr_array((numbers, where), shape=shape)
        frame.block.eliminate_zeros()
    else:
        frame.block = np.zeros(shape)
        frame.block[rows, columns] = numbers


def _fill_cells(
    frame: Frame, entries: _Entries, attributes: list[Attribute], others: list[int]
) -> None:
    if not others:
        return
    order = np.argsort(entries.columns, kind="stable")
    bounds = np.searchsorted(entries.columns[order], np.arange(len(attributes) + 1))
    for j in others:
        attribute, own = attributes[j], order[bounds[j] : bounds[j + 1]]
        # A sparse row leaves out a nominal attribute's first value.
        absent = attribute.levels[0] if attribute.levels else ""
        cells = np.full(frame.n_rows, absent, dtype=object)
        cells[entries.rows[own]] = entries.values.take(own).fill_null("").to_pylist()
        if attribute.levels:
            frame.spellings[j] = {"absent": absent}
            if strangers := set(cells) - {"", *attribute.levels}:
                row = next(i for i, cell in enumerate(cells) if cell in strangers)
                raise _undeclared(frame, row, j, cells[row], attributes)
        if attribute.date_format:
            pattern = re.sub(r"'([^']*)'|([a-zA-Z])\2*", _date_field, attribute.date_format)
            cells[:] = [_iso_date(cell, pattern) for cell in cells]
            if (start := attribute.date_format[0]) in "dM":
                frame.spellings[j] = {"order": "dmy" if start == "d" else "mdy"}
        frame.cells[j] = string_cells(cells.tolist())


def _date_field(match: re.Match[str]) -> str:
    if match[2] is None:
        return match[1]
    return _DATE_FIELDS.get(match[0]) or _DATE_FIELDS.get(match[2], match[0])


def _iso_date(cell: str, pattern: str) -> str:
    """What the declared format does not read is left to the rules for any date column."""
    try:
        return datetime.strptime(cell, pattern).isoformat()
    except (ValueError, re.error):
        return cell


def _undeclared(
    frame: Frame, row: int, j: int, value: str, attributes: list[Attribute]
) -> InputError:
    levels = attributes[j].levels
    wanted = f"one of the declared values {list_names(levels)}" if levels else "a number"
    return InputError(
        f"{frame.place(row, j)}: {quote(value)} is not {wanted}; "
        "correct it, or write ? for a missing value."
    )

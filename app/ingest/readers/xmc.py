"""XMC and LIBSVM multi-label text: `3,17 0:1.5 42:1`, after an optional `rows features labels`.

scikit-learn's loader takes neither the size line nor spaces after the commas, and its errors
name no line.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from app.ingest.frame import Cells, Frame
from app.ingest.readers.source import Source
from app.ingest.readers.tokens import chunks, first_failure, first_repeat
from core.arrays import Array, Matrix
from core.data.spelling import quote
from core.errors import InputError

_SIZES = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})\s+([0-9]{1,30})")
# Fewer columns cost nothing to speak of, however empty.
_MANY = 10_000
_QUERY = re.compile(r"qid:\S*")


def read(source: Source) -> Iterator[Frame]:
    source.check_separators(b",:\n")
    lines = (
        (number, line.partition("#")[0].strip())
        for number, line in enumerate(source.lines(), 1)
        if not line.startswith(("#", "```"))
    )
    first = next((line for line in lines if line[1]), (0, ""))
    n = d = k = None
    if sizes := _SIZES.fullmatch(first[1]):
        n, d, k = map(int, sizes.groups())
        source.limits.check_cells(n, "The first line")
        source.limits.check_columns(max(d, k), "The first line")
    parts: list[tuple[Array, ...]] = []
    rows = held = 0
    for chunk in chunks(lines if sizes else chain([first], lines)):
        parts.append(_parse(chunk, rows))
        rows += len(chunk)
        held += len(chunk) + len(parts[-1][2]) + len(parts[-1][5])
        source.limits.check_cells(held)
    if not parts:
        return
    numbers, blank, x_rows, indices, values, y_rows, labels = map(
        np.concatenate, zip(*parts, strict=True)
    )
    kept = _rows_kept(blank, n)
    x_lines, y_lines, renumbered = numbers[x_rows], numbers[y_rows], np.cumsum(kept) - 1
    features = _numbering(indices, x_lines, d, source.options.first_index, "feature", source)
    outputs = _numbering(labels, y_lines, k, None, "label", source)
    numbers = numbers[kept]
    X = _matrix(values, renumbered[x_rows], indices, len(numbers), features)
    Y = _matrix(np.ones(len(labels)), renumbered[y_rows], labels, len(numbers), outputs)
    Y.data[:] = 1
    paired = Frame(list(map(str, outputs.tolist())), numbers, block=Y, tabular=False)
    numbering = None
    if _is_mostly_unused(len(features), indices) and not _speaks_of_columns(source):
        numbering, used = range(features[0], features[-1] + 1), np.unique(X.indices)
        X, features = X[:, used], features[used]
    names = [f"x{j}" for j in features.tolist()]
    yield Frame(names, numbers, block=X, paired=paired, tabular=False, numbering=numbering)


def _is_mostly_unused(count: int, used: Array) -> bool:
    return count > max(_MANY, 10 * used.size)


def _speaks_of_columns(source: Source) -> bool:
    """Whether a model, a field or another data set may name a column that the file never uses."""
    options = source.options
    fields = options.ignore, options.types, options.groups, options.time, options.tags
    return source.to_predict or any((*fields, options.extends, options.like))


def _parse(chunk: list[tuple[int, str]], start: int) -> tuple[Array, ...]:
    numbers = np.array([number for number, _ in chunk])
    heads, tails = [], []
    for _, text in chunk:
        text = _QUERY.sub("", text) if "qid:" in text else text
        before, colon, _ = text.partition(":")
        cut = max(before.rfind(" "), before.rfind("\t"), 0) if colon else len(text)
        heads.append(text[:cut].replace(",", " "))
        tails.append(text[cut:])
    y_rows, labels = _tokens(heads)
    x_rows, pairs = _tokens(tails)
    parts = pc.split_pattern(pairs, ":")
    for at in np.flatnonzero(np.diff(parts.offsets.to_numpy()) != 2)[:1]:
        raise InputError(
            f"Line {numbers[x_rows[at]]} has {quote(pairs[at].as_py())} among its features; "
            "write the labels first, then index:value pairs separated by spaces."
        )
    indices = _counts(pc.list_element(parts, 0), numbers[x_rows], "feature index")
    values = _cast(pc.list_element(parts, 1), numbers[x_rows], "feature value", "a number")
    if (twice := first_repeat(x_rows, indices)) is not None:
        line = numbers[x_rows[twice]]
        raise InputError(f"Line {line} repeats the feature index {indices[twice]}; give it once.")
    blank = np.array([not text for _, text in chunk])
    labels = _counts(labels, numbers[y_rows], "label")
    return numbers, blank, x_rows + start, indices, values, y_rows + start, labels


def _tokens(texts: list[str]) -> tuple[Array, Cells]:
    lists = pc.utf8_split_whitespace(pa.array(texts, pa.string()))
    rows = np.repeat(np.arange(len(texts), dtype=np.int32), np.diff(lists.offsets.to_numpy()))
    tokens = lists.flatten()
    filled = pc.binary_length(tokens).to_numpy() > 0
    return rows[filled], tokens.filter(filled)


def _cast(tokens: Cells, lines: Array, what: str, wanted: str) -> Array:
    try:
        return pc.cast(tokens, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        at = first_failure(tokens, pa.float64())
    raise InputError(f"Line {lines[at]} has the {what} {quote(tokens[at].as_py())}; use {wanted}.")


def _counts(tokens: Cells, lines: Array, what: str) -> Array:
    wanted = "a whole number from 0"
    values = _cast(tokens, lines, what, wanted)
    for at in np.flatnonzero(~((values >= 0) & (values == np.floor(values))))[:1]:
        token = quote(tokens[at].as_py())
        raise InputError(f"Line {lines[at]} has the {what} {token}; use {wanted}.")
    return np.minimum(values, 2.0**62).astype(np.int64)


def _rows_kept(blank: Array, declared: int | None) -> Array:
    """A blank line is a row with no labels and no features only if the size line counts it."""
    filled = int((~blank).sum())
    if declared is None or declared == filled:
        return ~blank
    if filled < declared <= len(blank) and blank[declared:].all():
        return np.arange(len(blank)) < declared
    raise InputError(
        f"The first line declares {declared:,} rows, but the file has {filled:,}; "
        "correct that line, or upload the whole file if it was cut short."
    )


def _numbering(
    used: Array, lines: Array, declared: int | None, first: int | None, what: str, source: Source
) -> Array:
    """The numbers that the file gives to its features or labels, one for each column."""
    low, high = (int(used.min()), int(used.max())) if used.size else (1, 0)
    if first is None:
        first = int(low > 0 and (declared is None or (high == declared and bool(used.size))))
    count = high + 1 - first if declared is None else declared
    for at in np.flatnonzero((used < first) | (used >= first + count))[:1]:
        raise InputError(
            f"Line {lines[at]} has the {what} {used[at]}, but the {what}s run from {first} to "
            f"{first + count - 1}; correct it, the first line's sizes or `first_index`."
        )
    if declared is None and used.size:
        source.limits.check_columns(count, f"The {what} {high} on line {lines[used.argmax()]}")
        if _is_mostly_unused(count, used):
            source.warnings.append(
                f"The {what} {high} on line {lines[used.argmax()]} makes {count:,} columns, of "
                f"which the file uses {len(np.unique(used)):,}. Training pays for each, so "
                f"number the {what}s without gaps."
            )
        if first and what == "feature" and source.options.first_index is None:
            source.warnings.append(
                "No feature has the index 0, so the file was read as counting from 1: its index 1 "
                "is index 0 in a row to predict. Set `first_index` to 0 if that is wrong."
            )
    return np.arange(first, first + count)


def _matrix(values: Array, rows: Array, used: Array, n: int, numbering: Array) -> Matrix:
    columns = used - (numbering[0] if numbering.size else 0)
    where = (rows.astype(np.int32), columns.astype(np.int32))
    M = sparse.csr_array((values, where), shape=(n, len(numbering)))
    M.eliminate_zeros()
    return M

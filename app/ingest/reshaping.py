"""Long files and files on their side, as tables with one row for each case."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
from scipy import sparse

from app.ingest.frame import Cells, Frame, is_spelled, spelled, string_cells, unique_names
from app.ingest.patterns import as_field, select, split_patterns
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.tags import split_tags
from core.arrays import Array
from core.data.future import own_name
from core.data.names import NameIndex, list_names
from core.data.spelling import BOOLEANS, MISSING, fold, quote, split_unit
from core.errors import InputError

# A column that differs within more of the rows than this describes the lines, not the rows.
_FEW_SLIPS = 0.1


def reshape(frame: Frame, options: ReadOptions, limits: ReadLimits) -> Frame:
    if frame.paired:
        raise InputError(
            f"{'pivot' if options.pivot else 'transpose'} needs a table, but this file has its "
            "own outputs; leave the field out."
        )
    if options.pivot:
        return _pivot(frame, options.pivot, options.future, limits)
    return _transpose(frame, limits)


def _pivot(frame: Frame, text: str, future: str | None, limits: ReadLimits) -> Frame:
    row, name, *value = chosen = _pivot_columns(frame, text)
    rows = _keys(frame, row)
    first = np.unique(rows.codes, return_index=True)[1]
    inputs = [j for j in select(future, frame.names, "future") if j not in chosen]
    others = _of_the_rows(frame, rows.codes, first, {*chosen, *inputs})
    cells = {row: frame.column(row).take(first), **others}
    names = [frame.names[j] for j in cells]
    table = replace(
        frame, lines=frame.lines[first], block=None, unused=set(), spellings={}, targets=None
    )
    table.declared = {i: frame.declared[j] for i, j in enumerate(cells) if j in frame.declared}
    table.percents, table.ordinals, table.indexed = {}, {}, True
    if not value:
        table.names, table.tags = [*names, frame.names[name]], as_field([frame.names[name]])
        table.cells = dict(enumerate([*cells.values(), _merged_tags(frame, name, rows.codes)]))
        return table
    series = _keys(frame, name)
    n, width = len(first), len(series.values) - 1
    limits.check_shape(n, width * (1 + len(inputs)) + len(names), "pivot")
    source = _sources(frame, rows, series, value[0])
    lines, spread = pa.array(source.ravel(), mask=source.ravel() < 0), [*value, *inputs]
    wide = [it for j in spread for it in _columns_of(_whole(frame.column(j)).take(lines), width)]
    table.names = unique_names([*names, *series.values[:-1]], frame.warnings)
    outputs = table.names[len(names) :]
    table.names += [own_name(frame.names[j], each) for j in inputs for each in outputs]
    table.cells = dict(enumerate([*cells.values(), *wide]))
    table.targets = as_field(outputs)
    if (percents := frame.percents.get(value[0])) is not None:
        table.percents = {len(names) + i: percents[source[i]] for i in range(width)}

    def origin(i: int, j: int) -> str:
        if j < len(names):
            return frame.place(first[i], list(cells)[j])
        which, column = divmod(j - len(names), width)
        if (at := source[column, i]) >= 0:
            return frame.place(at, spread[which])
        return f"The pair {quote(rows.values[i])}, {quote(table.names[j])}"

    table.origin = origin
    return table


def _pivot_columns(frame: Frame, text: str) -> list[int]:
    index, chosen = NameIndex(frame.names), []
    for name in split_patterns(text):
        if (j := index.find(name)) is None:
            raise InputError(f"pivot: no column is named {quote(name)}; {index.suggest(name)}")
        chosen.append(j)
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(
            f"pivot is {quote(text)}; name three columns, ROW,NAME,VALUE, for a column for each "
            "name, or two, ROW,NAME, for a list of tags."
        )
    return chosen


def _keys(frame: Frame, j: int) -> Distinct:
    """The codes count up in the order in which the values first appear."""
    keys = Distinct(spelled(frame.column(j)))
    if keys.counts[-1]:
        place = frame.place(int(keys.codes.argmax()), j)
        raise InputError(f"{place} is empty, but pivot places each line by it; fill it in.")
    return keys


def _of_the_rows(frame: Frame, rows: Array, first: Array, taken: set[int]) -> dict[int, Cells]:
    """The other columns, where a row's lines agree. A blank agrees with anything."""
    kept, dropped = {}, []
    for j in (j for j in range(len(frame.names)) if j not in taken | frame.unused):
        column = Distinct(spelled(frame.column(j)))
        filled = np.flatnonzero(column.codes < len(column.values) - 1)
        source = first.copy()
        found, at = np.unique(rows[filled], return_index=True)
        source[found] = filled[at]
        other = filled[column.codes[filled] != column.codes[source[rows[filled]]]]
        if len(np.unique(rows[other])) > _FEW_SLIPS * len(first):
            dropped.append(frame.names[j])
            continue
        if other.size:
            frame.warnings.append(
                f"{frame.place(other[0], j)} differs from an earlier line of the same row; "
                "the first value was taken."
            )
        kept[j] = frame.column(j).take(source)
    if dropped:
        frame.warnings.append(
            f"Left out, since the lines of one row differ in it: {list_names(dropped)}."
        )
    return kept


def _merged_tags(frame: Frame, j: int, rows: Array) -> Cells:
    column = Distinct(spelled(frame.column(j)))
    # A line holds one tag, whatever commas it has.
    tags = [split_tags(v) if "|" in v or not split_tags(v) else [v] for v in column.values]
    lists: dict[int, list[str]] = defaultdict(list)
    for row, code in zip(rows.tolist(), column.codes.tolist(), strict=True):
        lists[row] += tags[code]
    return string_cells([as_field(each) for each in lists.values()])


def _sources(frame: Frame, rows: Distinct, series: Distinct, value: int) -> Array:
    """Names × rows: the line that holds each value, or -1."""
    source = np.full((len(series.values) - 1, len(rows.values) - 1), -1)
    lines = np.arange(frame.n_rows)
    source[series.codes, rows.codes] = lines
    again = np.flatnonzero(source[series.codes, rows.codes] != lines)
    twins = source[series.codes[again], rows.codes[again]]
    ours, theirs = (frame.column(value).take(at).to_pylist() for at in (again, twins))
    for i, twin, one, other in zip(again, twins, ours, theirs, strict=True):
        if one != other:
            pair = f"{quote(rows.values[rows.codes[i]])}, {quote(series.values[series.codes[i]])}"
            raise InputError(
                f"{frame.unit}s {frame.lines[i]} and {frame.lines[twin]} give different values "
                f"for {pair}; keep one line for each pair, or add them up."
            )
    return source


def _transpose(frame: Frame, limits: ReadLimits) -> Frame:
    """The first column names the variables, and the header the cases."""
    if not frame.cells:
        block = frame.block.T
        block = sparse.csr_array(block) if sparse.issparse(block) else np.ascontiguousarray(block)
        limits.check_columns(block.shape[1], "transpose")
        names = [f"column_{i + 1}" for i in range(frame.n_rows)]
        lines = np.arange(block.shape[0])
        return Frame(names, lines, block=block, unit="Column", named=False, tabular=False)
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    has_names = frame.named or _holds_words(frame.column(used[0]))
    titles = spelled(frame.column(used.pop(0))).to_pylist() if has_names else [""] * frame.n_rows
    notes = next((i for i, j in enumerate(used) if not _holds_words(frame.column(j))), 0)
    if notes:
        listed = list_names([frame.names[j] for j in used[:notes]])
        frame.warnings.append(f"Left out as a description of the variables: {listed}.")
    if not (cases := used[notes:]):
        raise InputError("transpose needs a column of names and one column for each case.")
    n, width = len(cases), frame.n_rows
    limits.check_shape(n, width + 1, "transpose")
    parts = [frame.column(j) for j in cases]
    if any(map(is_spelled, parts)):
        parts = [spelled(part) for part in parts]
    flat = pa.concat_arrays([_whole(part) for part in parts])
    columns = _columns_of(flat.take(np.arange(n * width).reshape(n, width).T.ravel()), width)
    names = [title or "" for title in titles]
    if frame.named:
        names, columns = ["id", *names], [string_cells([frame.names[j] for j in cases]), *columns]
    start = len(names) - width
    table = Frame(unique_names(names, frame.warnings), np.array(cases) + 1, unit="Column")
    table.cells, table.named, table.delimiter = dict(enumerate(columns)), has_names, frame.delimiter
    table.indexed = frame.named
    table.origin = lambda i, j: (
        frame.place(j - start, cases[i]) if j >= start else f"The name of column {cases[i] + 1}"
    )
    return table


def _holds_words(cells: Cells) -> bool:
    values = [fold(cell) for cell in spelled(cells.slice(0, 100)).drop_null().to_pylist()]
    values = [value for value in values if value not in MISSING]
    # Among codes such as NL and SE, NO is no boolean.
    booleans = sum(value in BOOLEANS for value in values)
    return 2 * booleans < len(values) and not any(map(split_unit, values))


def _whole(cells: Cells) -> Cells:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _columns_of(flat: Cells, width: int) -> list[Cells]:
    n = len(flat) // width
    return [flat.slice(j * n, n) for j in range(width)]

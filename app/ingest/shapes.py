"""Signs that a file is long or lies on its side, as advice that names the field for it."""

import re
from itertools import permutations

import numpy as np
import orjson

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame, is_spelled, spelled
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadOptions
from app.ingest.tags import split_tags
from app.ingest.timeline import is_time
from core.arrays import Array
from core.data.dates import parse_date
from core.data.names import NameIndex, name_key
from core.data.spelling import split_unit

# A long file has its two keys, its value and little else.
_WIDEST = 8
_VARIABLES = re.compile(
    r"(.* )?(gene|probe|protein|transcript|otu|taxon|feature|variable|indicator|symbol)s?"
    r"( ?(id|name|symbol))?|id ref"
)


def advice(frame: Frame, options: ReadOptions, refused: bool) -> str | None:
    """`refused`: the file could not be read as it stands, so weaker signs are worth telling."""
    if options.pivot or options.transpose or frame.paired or not frame.named or frame.n_rows < 4:
        return None
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    typer = ColumnTyper(frame, options, [])
    if options.tags:
        found = _long_tags(frame, used, options.tags) if len(used) <= _WIDEST else None
        what = "one line for each item and tag"
    else:
        suspect = len(used) <= _WIDEST and (options.lags or options.targets == "*" or refused)
        found = _long_values(typer, used) if suspect else None
        what = "one line for each row and name"
    if found:
        names = [frame.names[j] for j in found]
        text = orjson.dumps(names).decode() if "," in "".join(names) else ",".join(names)
        return f"The file seems to have {what}; if so, set `pivot` to {text[:200]}."
    if not options.tags and _is_transposed(typer, used, refused):
        return "The file seems to have a row for each variable; if so, set `transpose` to true."
    return None


def _codes(frame: Frame, j: int) -> tuple[Array, int]:
    column = Distinct(spelled(frame.column(j)))
    return column.codes.astype(np.int64), len(column.values)


def _pairs(one: tuple[Array, int], other: tuple[Array, int]) -> int:
    return len(np.unique(one[0] * other[1] + other[0]))


def _long_values(typer: ColumnTyper, used: list[int]) -> list[int] | None:
    """Two columns whose values repeat, whose pairs never do, and that fill much of their grid."""
    frame, n = typer.frame, typer.frame.n_rows
    keys = {j: _codes(frame, j) for j in used if _repeats_early(frame, j)}
    keys = {j: key for j, key in keys.items() if 2 <= key[1] - 1 <= n / 2}
    for row, name in sorted(permutations(keys, 2), key=lambda pair: not is_time(typer, pair[0])):
        dense = (keys[row][1] - 1) * (keys[name][1] - 1) <= 2 * n
        values = [j for j in used if j not in (row, name) and _holds_numbers(frame, j)]
        if dense and values and _pairs(keys[row], keys[name]) == n:
            return [row, name, values[-1]]
    return None


def _repeats_early(frame: Frame, j: int) -> bool:
    """Spares measurements the cost of being spelled and counted."""
    cells = frame.column(j)
    return is_spelled(cells) or all(v is None or v % 1 == 0 for v in cells.slice(0, 20).to_pylist())


def _long_tags(frame: Frame, used: list[int], name: str) -> list[int] | None:
    """Single tags, and rows that come again with another tag."""
    tags = NameIndex(frame.names).find(name)
    if tags is None or tags not in used:
        return None
    cells = spelled(frame.column(tags).slice(0, 500)).drop_null().to_pylist()
    if any(len(split_tags(cell)) > 1 for cell in cells):
        return None
    keys = {j: _codes(frame, j) for j in used if j != tags}
    item = max(keys, key=lambda j: keys[j][1], default=None)
    if item is None or not 2 <= keys[item][1] - 1 <= 0.9 * frame.n_rows:
        return None
    alike = all(_pairs(keys[item], key) < keys[item][1] + 1 for key in keys.values())
    once = _pairs(keys[item], _codes(frame, tags)) >= 0.95 * frame.n_rows
    return [item, tags] if alike and once else None


def _is_transposed(typer: ColumnTyper, used: list[int], refused: bool) -> bool:
    frame, options = typer.frame, typer.options
    if len(used) < 3 or not (refused or options.lags or options.targets == "*"):
        return False
    first, rest = used[0], used[1:]
    if options.lags and all(parse_date(frame.names[j], "dmy") is not None for j in rest[-20:]):
        return True
    by_name = bool(_VARIABLES.fullmatch(name_key(frame.names[first][:100])))
    everything = options.lags or options.targets == "*"
    if not (by_name or (refused and everything)) or _holds_numbers(frame, first):
        return False
    distinct = _codes(frame, first)[1] - 1 >= 0.9 * frame.n_rows
    numeric = all(_holds_numbers(frame, j) for j in rest[-20:])
    return distinct and numeric and not typer.holds_dates(first)


def _holds_numbers(frame: Frame, j: int) -> bool:
    cells = spelled(frame.column(j).slice(0, 50)).drop_null().to_pylist()
    return sum(split_unit(cell) is not None for cell in cells) > len(cells) / 2

"""What a data set's owner should know of it before trusting a model: wild cells, and groups."""

import re
from collections.abc import Callable

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.codes import misread_numbers
from core.data.dataset import Dataset, RowKey, in_numbers
from core.data.explained import wild_outputs
from core.data.names import name_key
from core.data.spelling import quote, spell_number
from core.data.wild import MIN_VALUES, is_code, wild_cells

# From a row's number and a column's name to words that let the user find the cell.
Place = Callable[[int, str], str]

_GROUP_NAME = re.compile(
    r"(.* )?(id|uuid|guid)|id .*|(patient|subject|participant|person|user|customer|client|donor"
    r"|household|speaker|session|animal|specimen|student|device|site|batch)"
    r" ?(id|no|nr|number|code)?"
)
# With fewer values, a column is an ordinary category, whose values new rows will share.
_LEAST_GROUPS = 8
# Columns that are named one by one; the rest are counted.
_MOST_NAMED = 5


def row_and_column(row: int, name: str) -> str:
    return f"Row {row + 1:,} of the data, column {quote(name)}"


def data_warnings(dataset: Dataset, place: Place = row_and_column) -> list[str]:
    table = dataset.features
    columns = in_numbers(table.columns)
    numeric = [column.name for column in columns]
    fate = "Training treats such outputs as unknown"
    warnings = of_wild_outputs(dataset, place, fate)
    # A series' inputs are its outputs over again.
    if not dataset.lags:
        fate = "Training treats such inputs as missing, unless validation shows them to be real"
        kept = [j for j, column in enumerate(columns) if column.type.plain]
        numbers = table.numbers[:, kept] if len(kept) < len(columns) else table.numbers
        warnings += _of_wild_cells(
            numbers, list(wild_cells(numbers)), [numeric[j] for j in kept], place, fate
        )
        warnings += [] if dataset.groups else _of_likely_groups(dataset, numeric)
    return warnings + misread_numbers(dataset)


def group_numbers(groups: RowKey) -> Array:
    """(n,), from 0. A row without a group is one of its own."""
    numbers: dict[object, int] = {}
    keys = [row if value is None else value for row, value in enumerate(groups.values)]
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def of_wild_outputs(dataset: Dataset, place: Place, fate: str) -> list[str]:
    """A sentence for each output that has wild values. `fate` says what becomes of them."""
    found = list(wild_outputs(dataset))
    return _of_wild_cells(dataset.Y, found, dataset.output_names, place, fate)


def _of_wild_cells(
    M: Matrix, found: list[tuple[int, Array]], names: list[str], place: Place, fate: str
) -> list[str]:
    warnings = []
    for j, rows in found[:_MOST_NAMED]:
        value = float(M[rows[0], j])
        what = "looks like a code for a missing value" if is_code(value) else "may be a slip"
        others = f" The column has {len(rows):,} such cells." if len(rows) > 1 else ""
        warnings.append(
            f"{place(int(rows[0]), names[j])} is {spell_number(value)}, which is far from the "
            f"column's other values and {what}.{others} {fate}; correct it, or leave it empty."
        )
    if len(found) > _MOST_NAMED:
        warnings.append(f"{len(found) - _MOST_NAMED:,} more columns have such values. {fate}.")
    return warnings


def _of_likely_groups(dataset: Dataset, numeric: list[str]) -> list[str]:
    table, warnings = dataset.features, []
    if table.n_rows < MIN_VALUES:
        return []
    for column in table.columns:
        words = name_key(re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", column.name[-100:]))
        if not (column.type.may_identify and _GROUP_NAME.fullmatch(words)):
            continue
        if column.type.in_strings:
            values = [value for value in table.strings[column.name] if value]
        else:
            numbers = dense(table.numbers[:, [numeric.index(column.name)]]).ravel()
            numbers = numbers[~np.isnan(numbers)]
            values = [] if (numbers % 1).any() else numbers.tolist()
        if _LEAST_GROUPS <= (count := len(set(values))) < len(values):
            warnings.append(
                f"Column {quote(column.name)} looks like a group: {count:,} values repeat over "
                f"{len(values):,} rows. If the model is meant for new ones, upload with `groups` "
                f"set to {column.name[:60]}; otherwise its report may be far too good."
            )
    return warnings[:_MOST_NAMED]

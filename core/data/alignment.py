"""Another data set's columns, in the order and the kinds of those that a model was trained on."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.cells import read_number, read_strings
from core.data.dataset import Column, Table, in_numbers
from core.data.names import NameIndex, list_names
from core.errors import InputError


def align(
    table: Table,
    columns: tuple[Column, ...],
    absent_is_zero: bool,
    optional: Mapping[str, str | None] = MappingProxyType({}),
) -> Table:
    """Match columns by name, and read again those that the other file's values typed otherwise."""
    if table.columns == columns:
        return table
    # A reader keeps what it took for an identifier in `strings`, without a column.
    own = set(table.names)
    theirs = [*table.columns, *(Column(name, "text") for name in table.strings if name not in own)]
    index = NameIndex([column.name for column in theirs])
    sources = [None if (j := index.find(c.name)) is None else theirs[j] for c in columns]
    absent = [c.name for c, source in zip(columns, sources, strict=True) if source is None]
    absent = [name for name in absent if name not in optional]
    # A sparse file without a header does not mention the features that it never uses.
    excused = absent_is_zero and sparse.issparse(table.numbers) and len(absent) < len(columns)
    if absent and not excused:
        raise InputError(
            f"The data set lacks the model's feature {list_names(absent)}; "
            "upload it with the columns of the training file."
        )
    numeric = [column.name for column in in_numbers(table.columns)]
    slots = {name: slot for slot, name in enumerate(numeric)}
    strings: dict[str, Array] = {}
    extra: list[Array] = [np.zeros(table.n_rows), np.full(table.n_rows, np.nan)]
    order: list[int] = []
    for column, source in zip(columns, sources, strict=True):
        if column.type.in_strings:
            cells = (
                _spelled(table, source, slots)
                if source
                else [optional.get(column.name)] * table.n_rows
            )
            strings[column.name] = read_strings(cells, column)
        elif source is None:
            order.append(len(numeric) + (column.name in optional))
        elif source.kind == column.kind or (source.type.plain and column.type.plain):
            order.append(slots[source.name])
        else:
            order.append(len(numeric) + len(extra))
            cells = _spelled(table, source, slots)
            extra.append(np.array([read_number(v, column, i, True) for i, v in enumerate(cells)]))
    return Table(columns, _take(table.numbers, np.column_stack(extra), order), strings)


def _spelled(table: Table, source: Column, slots: dict[str, int]) -> list[str | None]:
    if source.name not in slots:
        return list(table.strings[source.name])
    values = dense(table.numbers[:, [slots[source.name]]]).ravel().astype(float).tolist()
    return [None if v != v else source.type.spell(v, source.spelling) for v in values]


def _take(numbers: Matrix, extra: Array, order: list[int]) -> Matrix:
    if order == list(range(numbers.shape[1])):
        return numbers
    if not sparse.issparse(numbers):
        return np.hstack([numbers, extra]).take(np.array(order, dtype=np.intp), axis=1)
    taken = sparse.hstack([numbers, sparse.csr_array(extra)], format="csr")[:, order]
    taken.sort_indices()
    return taken

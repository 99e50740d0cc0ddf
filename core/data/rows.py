"""Rows to predict, in any of their three forms, as a table. This is serving's hot path."""

import struct
from array import array
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, stored
from core.data.cells import read_number, read_strings, refuse
from core.data.dataset import Column, Table
from core.data.names import NameIndex, flatten, list_names
from core.data.spelling import LARGEST, quote
from core.errors import InputError

# A short request of empty sparse rows must not unfold into gigabytes.
MAX_DENSE_CELLS = 50_000_000
_FORMS = 'a list of values, {"indices": [...], "values": [...]} or an object keyed by feature name'

Entries = tuple[Sequence[int], Sequence[Any]]


class RowReader:
    """Reads rows for one set of columns. Messages count rows from 0, as the request's list does."""

    def __init__(
        self,
        columns: tuple[Column, ...],
        ignored: Sequence[str],
        sparse: bool,
        optional: Mapping[str, str | None] | None = None,
    ) -> None:
        """`optional` has the values of the columns that a row keyed by name may leave out."""
        self.columns, self.sparse, self._optional = columns, sparse, optional or {}
        self.names = [column.name for column in columns]
        self.index, self._ignored = NameIndex(self.names), NameIndex(ignored)
        self._known = NameIndex([*self.names, *ignored])
        types = [column.type for column in columns]
        self._numeric = [j for j, each in enumerate(types) if not each.in_strings]
        self._strings = [j for j, each in enumerate(types) if each.in_strings]
        # The slots of those, such as dates, in which even a number has to be parsed.
        self._parsed = [slot for slot, j in enumerate(self._numeric) if not types[j].plain]
        self._plain = not self._strings and not self._parsed
        self._nan_is_missing = any("nan" in column.spelling for column in columns)
        self._by_name = _getter(self.names)
        self._numeric_cells = _getter(self._numeric)
        self._pack: Callable[..., None] = struct.Struct(f"{len(self._numeric)}d").pack_into

    def read(self, rows: Any) -> Table:
        if isinstance(rows, np.ndarray) or sparse.issparse(rows):
            return self._read_matrix(rows)
        if not isinstance(rows, list | tuple):
            raise InputError(f"inputs is {quote(rows)}; send a list of rows, each {_FORMS}.")
        if self.sparse and self._plain and any(isinstance(row, Mapping) for row in rows):
            return Table(self.columns, self._read_sparse(rows))
        if len(rows) * len(self.columns) > MAX_DENSE_CELLS:
            raise InputError(
                f"{len(rows):,} rows of {len(self.columns):,} features are too many at once; "
                f"send at most {MAX_DENSE_CELLS // len(self.columns):,} rows."
            )
        return self._read_dense(rows)

    def _read_dense(self, rows: Sequence[Any]) -> Table:
        width = len(self.columns)
        rows = [
            row if type(row) is list and len(row) == width else self._cells(row, i)
            for i, row in enumerate(rows)
        ]
        X = np.empty((len(rows), len(self._numeric)))
        stride, pack, careful = X.shape[1] * X.itemsize, self._pack, []
        for i, row in enumerate(rows if X.size else ()):
            try:
                pack(X, i * stride, *(row if self._plain else self._plain_cells(row)))
            except (struct.error, OverflowError):
                X[i] = 0
                careful.append(i)
        if not _in_range(X):
            i, slot = np.argwhere(~(np.abs(X) <= LARGEST))[0]
            j = self._numeric[slot]
            raise refuse(rows[i][j], self.columns[j], int(i))
        for i in careful:
            X[i] = self._numbers(self._numeric, self._plain_cells(rows[i]), i)
        for slot in self._parsed:
            j = self._numeric[slot]
            X[:, slot] = [self._number(row[j], j, i) for i, row in enumerate(rows)]
        strings = {}
        for j in self._strings:
            strings[self.names[j]] = read_strings(map(itemgetter(j), rows), self.columns[j])
        return Table(self.columns, X, strings)

    def _read_sparse(self, rows: Sequence[Any]) -> Matrix:
        indices, values, starts = array("i"), array("d"), [0]
        careful = []
        for i, row in enumerate(rows):
            if isinstance(row, Mapping):
                positions, cells = self._entries(row, i)
            else:
                positions, cells = range(len(self.columns)), self._cells(row, i)
            indices.extend(positions)
            try:
                values.extend(array("d", cells))
            except (TypeError, OverflowError):
                values.frombytes(bytes(8 * len(cells)))
                careful.append((i, self._numbers(positions, cells, i)))
            starts.append(len(indices))
        data = np.frombuffer(values)
        if not _in_range(data):
            at = int(np.argmin(np.abs(data) <= LARGEST))
            i = int(np.searchsorted(starts, at, side="right")) - 1
            raise refuse(data[at], self.columns[indices[at]], i)
        for i, numbers in careful:
            data[starts[i] : starts[i + 1]] = numbers
        parts = (data, np.frombuffer(indices, np.int32), np.array(starts, np.int32))
        X = sparse.csr_array(parts, shape=(len(rows), len(self.columns)))
        X.sort_indices()
        return X

    def _read_matrix(self, X: Matrix) -> Table:
        """Here NaN is a missing value, since an array has no null."""
        if X.ndim != 2 or X.shape[1] != len(self.columns):
            raise InputError(
                f"inputs has shape {tuple(X.shape)}, but the model takes rows of "
                f"{len(self.columns)} features; send an array of rows × features."
            )
        if not self._plain or X.dtype.kind not in "fiub":
            return self.read([[v if v == v else None for v in row] for row in dense(X).tolist()])
        X = sparse.csr_array(X) if sparse.issparse(X) else np.asarray(X)
        if X.dtype not in (np.float32, np.float64):
            X = X.astype(np.float64)
        if not _in_range(stored(X)) and (np.abs(stored(X)) > LARGEST).any():
            i, j = (int(axis[0]) for axis in (abs(X) > LARGEST).nonzero())
            raise refuse(float(X[i, j]), self.columns[j], i)
        return Table(self.columns, X)

    def _plain_cells(self, row: Sequence[Any]) -> Sequence[Any]:
        cells = list(self._numeric_cells(row))
        for slot in self._parsed:
            cells[slot] = 0.0
        return cells

    def _number(self, value: Any, j: int, i: int) -> float:
        return read_number(value, self.columns[j], i, self._nan_is_missing)

    def _numbers(self, positions: Sequence[int], cells: Sequence[Any], i: int) -> list[float]:
        return [
            value
            if type(value) in (float, int) and -LARGEST <= value <= LARGEST
            else self._number(value, j, i)
            for j, value in zip(positions, cells, strict=True)
        ]

    def _cells(self, row: Any, i: int) -> Sequence[Any]:
        """A row of any form as one value for each column."""
        width = len(self.columns)
        if isinstance(row, Mapping):
            if len(row) == width and not _is_indexed(row):
                try:
                    return self._by_name(row)
                except KeyError:
                    pass
            return self._spread(row, i)
        if isinstance(row, np.ndarray) and row.ndim == 1:
            row = [value if value == value else None for value in row.tolist()]
        if not isinstance(row, list | tuple):
            raise InputError(f"Row {i} is {quote(row)}; a row is {_FORMS}.")
        if len(row) != width:
            raise InputError(
                f"Row {i} has {len(row)} values, but the model takes {width} features; "
                f"send one value for each, in order: {list_names(self.names, 5) or 'none'}."
            )
        return row

    def _spread(self, row: Mapping[str, Any], i: int) -> list[Any]:
        positions, values = self._entries(row, i)
        if len(positions) < len(self.columns) and not (self.sparse or _is_indexed(row)):
            given = set(positions)
            absent = [name for j, name in enumerate(self.names) if j not in given]
            if needed := [name for name in absent if name not in self._optional]:
                raise InputError(
                    f"Row {i} lacks the feature {list_names(needed)}; "
                    "send every feature, with null for a missing value."
                )
            positions = [*positions, *map(self.index.exact.__getitem__, absent)]
            values = [*values, *map(self._optional.__getitem__, absent)]
        cells: list[Any] = [0.0] * len(self.columns)
        for j in (*self._strings, *(self._numeric[slot] for slot in self._parsed)):
            cells[j] = self.columns[j].spelling.get("absent")
        for j, value in zip(positions, values, strict=True):
            cells[j] = value
        return cells

    def _entries(self, row: Mapping[str, Any], i: int) -> Entries:
        if _is_indexed(row):
            return self._indexed_entries(row["indices"], row["values"], i)
        try:
            return list(map(self.index.exact.__getitem__, row)), list(row.values())
        except KeyError:
            pass
        found: dict[int, Any] = {}
        for name, value in flatten(row, self._known):
            j = None if name in self._ignored.exact else self.index.find(name)
            if j is None and name in self._ignored:
                continue
            if j is None:
                hint = f"a row is {_FORMS}." if name.startswith(("indices", "values")) else ""
                raise InputError(
                    f"Row {i} has the unknown feature {quote(name)}; "
                    + (hint or self.index.suggest(name))
                )
            if j in found:
                raise InputError(f"Row {i} gives {quote(self.names[j])} twice; send it once.")
            found[j] = value
        return list(found), list(found.values())

    def _indexed_entries(self, indices: Any, values: Any, i: int) -> Entries:
        indices, values = (
            v.tolist() if isinstance(v, np.ndarray) else v for v in (indices, values)
        )
        if not isinstance(values, list | tuple) or len(indices) != len(values):
            raise InputError(
                f"Row {i}: indices has {len(indices)} entries, but values is {quote(values)}; "
                "send a list with one value for each index."
            )
        width = len(self.columns)
        if indices and not (
            set(map(type, indices)) == {int} and min(indices) >= 0 and max(indices) < width
        ):
            for index in indices:
                whole = type(index) is int or isinstance(index, np.integer)
                if not (whole and 0 <= index < width):
                    raise InputError(
                        f"Row {i} has the index {quote(index)}, but the model has {width} "
                        f"features; use whole numbers from 0 to {width - 1}."
                    )
        if len(set(indices)) < len(indices):
            j = int(np.bincount(indices).argmax())
            raise InputError(
                f"Row {i} repeats the index {j} (column {quote(self.names[j])}); send it once."
            )
        return indices, values


def _is_indexed(row: Mapping[str, Any]) -> bool:
    indices = row.get("indices")
    return len(row) == 2 and "values" in row and isinstance(indices, list | tuple | np.ndarray)


def _in_range(values: Array) -> bool:
    """False for NaN too."""
    return not values.size or bool(values.min() >= -LARGEST and values.max() <= LARGEST)


def _getter(keys: Sequence[Any]) -> Callable[[Any], Sequence[Any]]:
    if len(keys) > 1:
        return itemgetter(*keys)
    return lambda row: [row[key] for key in keys]

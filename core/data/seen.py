"""Which rows a model was fitted on, as eight bytes a row and without their content."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array, Matrix
from core.data.dataset import Table
from core.data.repeats import fingerprints

# Where fewer of the rows are distinct, new rows will often equal old ones by chance.
_LEAST_DISTINCT = 0.5
# So many bits of a hash survive as a double, in which form `fingerprints` takes them.
_SPARE_BITS = np.uint64(64 - 52)


@dataclass(frozen=True, eq=False)
class SeenRows:
    """The sorted `keys` of the training rows. How they are computed is part of the stored format.

    A row is known by its inputs, so a corrected label does not make it new; without inputs, by its
    outputs. Where that cannot tell rows apart, say with one column of categories, rows are known
    `in_order`: by their inputs and outputs and those of all rows above them. That still finds the
    training file, and a file that adds rows to it.
    """

    keys: Array
    in_order: bool = False

    @classmethod
    def of(cls, table: Table, Y: Matrix) -> Self:
        """The rows of this table of inputs and these outputs (n×k)."""
        keys = np.unique(row_keys(table, Y, in_order=False))
        if len(keys) >= _LEAST_DISTINCT * Y.shape[0]:
            return cls(keys)
        return cls(np.unique(row_keys(table, Y, in_order=True)), in_order=True)

    def among(self, table: Table, Y: Matrix) -> Array:
        """(n,) booleans. The columns of `table` and of Y (n×k) are in the training order."""
        return np.isin(row_keys(table, Y, self.in_order), self.keys)


def row_keys(table: Table, Y: Matrix, in_order: bool) -> Array:
    """(n,): equal for rows with equal inputs or, if there are none, equal outputs."""
    width = table.numbers.shape[1]
    keys = fingerprints(table.numbers) if width else np.zeros(Y.shape[0], np.uint64)
    for column in table.columns:
        if column.type.in_strings:
            keys += fingerprints(_as_doubles(_hashes(table.strings[column.name])), width)
            width += 1
    if in_order or not width:
        keys += fingerprints(Y, width)
    if not in_order:
        return keys
    # The key of each row so far, mixed once more with how many they are.
    counted = _as_doubles(keys.cumsum()) + np.arange(len(keys))[:, None]
    return fingerprints(counted)


def _hashes(cells: Array) -> Array:
    texts = ((cell or "").strip().encode(errors="replace") for cell in cells)
    return np.frombuffer(b"".join(hashlib.sha256(text).digest()[:8] for text in texts), "<u8")


def _as_doubles(hashes: Array) -> Array:
    return (hashes >> _SPARE_BITS).astype(np.float64)[:, None]

"""`TextEncoder`'s counting as compiled loops. Importing this compiles them, or reads the cache.

A term is known by a 64-bit hash, which an unknown one shares with a chance below 10⁻¹³.
"""

from functools import partial

import numpy as np
from numba import float64, int32, int64, uint8

from core.arrays import Array, Matrix, csr_rows
from core.compiling import compiled, given, prefetch

_SPACE, _NEWLINE = b" \n"
# Near 2⁶⁴ over the golden ratio: the top bits of a product with it spread keys evenly.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class TermCounter:
    def __init__(self, terms: list[str], weights: Array) -> None:
        self._keys, self._columns = _table(_as_bytes(terms), len(terms))
        self._weights = np.ascontiguousarray(weights, np.float64)

    def __call__(self, lines: list[str]) -> Matrix:
        """The encoded rows of texts that are given as their tokens, joined by spaces."""
        cells = _cells(_as_bytes(lines), self._keys, self._columns)
        cells.sort()
        values, columns, starts = _weighted(cells, len(lines), self._weights)
        return csr_rows(values, columns, starts, len(self._weights))


def _as_bytes(lines: list[str]) -> Array:
    return np.frombuffer("\n".join([*lines, ""]).encode("utf-8", "surrogatepass"), np.uint8)


@compiled
def _mixed(key: np.uint64, more: np.uint64) -> np.uint64:
    key = (key ^ more) * _SPREAD
    return key ^ key >> np.uint64(29)


@compiled
def _hashes(text: Array) -> tuple[Array, Array]:
    """The odd key and the line of each token, and after it of the pair that it ends, if any."""
    keys, lines = np.empty(len(text), np.int64), np.empty(len(text), np.int64)
    count = line = 0
    one = np.uint64(1)
    key = before = _SPREAD
    for byte in text:
        if byte != _SPACE and byte != _NEWLINE:
            key = _mixed(key, np.uint64(byte))
            continue
        if key != _SPREAD:
            keys[count], lines[count] = key | one, line
            count += 1
            if before != _SPREAD:
                keys[count], lines[count] = _mixed(before * _SPREAD, key) | one, line
                count += 1
        before, key = key if byte == _SPACE else _SPREAD, _SPREAD
        line += byte == _NEWLINE
    return keys[:count], lines[:count]


@compiled
def _slot(keys: Array, key: int) -> int:
    """Where the key is, or else the free slot where it would be."""
    at = key >> 32 & len(keys) - 1
    while keys[at] and keys[at] != key:
        at = at + 1 & len(keys) - 1
    return at


@partial(compiled, signature=(given(uint8), int64))
def _table(terms: Array, count: int) -> tuple[Array, Array]:
    """For a term on each line: a hash table's keys, which are 0 in free slots, and columns."""
    size = 2
    while size <= 2 * count:
        size *= 2
    keys, columns = np.zeros(size, np.int64), np.zeros(size, np.int32)
    found, lines = _hashes(terms)
    for at in range(len(found)):
        if at + 1 == len(found) or lines[at + 1] != lines[at]:
            slot = _slot(keys, found[at])
            keys[slot], columns[slot] = found[at], lines[at]
    return keys, columns


@partial(compiled, signature=(given(uint8), given(int64), given(int32)))
def _cells(text: Array, keys: Array, columns: Array) -> Array:
    """For each known term in the text, its line · 2³² + its column."""
    found, lines = _hashes(text)
    for key in found:
        prefetch(keys, key >> 32 & len(keys) - 1)
        prefetch(columns, key >> 32 & len(keys) - 1)
    count = 0
    for at in range(len(found)):
        slot = _slot(keys, found[at])
        found[count] = lines[at] << 32 | columns[slot]
        count += keys[slot] != 0
    return found[:count]


@partial(compiled, signature=(given(int64), int64, given(float64)))
def _weighted(cells: Array, n: int, weights: Array) -> tuple[Array, Array, Array]:
    """From ascending cells to the parts of n CSR rows."""
    values, columns = np.empty(len(cells)), np.empty(len(cells), np.int32)
    starts, at, filled = np.zeros(n + 1, np.int32), 0, 0
    for cell in cells:
        prefetch(weights, cell & 2**32 - 1)
    for i in range(n):
        square = 0.0
        while at < len(cells) and cells[at] >> 32 == i:
            first = at
            while at < len(cells) and cells[at] == cells[first]:
                at += 1
            columns[filled] = cells[first] & 2**32 - 1
            values[filled] = (1 + np.log(at - first)) * weights[columns[filled]]
            square += values[filled] * values[filled]
            filled += 1
        for p in range(starts[i], filled):
            values[p] /= np.sqrt(square)
        starts[i + 1] = filled
    return values[:filled], columns[:filled], starts

"""Values so far from the rest of their column that they can hardly be measurements."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense

# With fewer values, nothing can be said of what is usual.
MIN_VALUES = 20
# How many times further out than all usual values a wild one lies. A column with a long tail of
# its own needs more: as many times as that tail is longer than its bulk.
_GAP = 10.0
# A code for "missing" need only stand apart, since its digits give it away.
_CODE_GAP = 3.0
_CODE = re.compile(r"-?(9{3,}8?(\.9+)?|99\.9+|32767|32768|65535|2147483647|2147483648)|-99")
# Slips are rare, but a code may fill much of a column.
_MOST_SLIPS, _MOST_CODES = 0.01, 0.4
# Among fewer distinct values, such as flags and rare counts, a far one is no surprise.
_LEAST_DISTINCT = 10
# How many cells of a sparse matrix are made dense at once, and how many fit a processor's cache.
_SPARSE_CELLS, _CACHED_CELLS = 2_000_000, 50_000


def is_code(value: float) -> bool:
    """Whether it is one of the numbers that people write for a missing value, such as −9999."""
    return bool(_CODE.fullmatch(f"{value:.10g}"))


def wild_cells(M: Matrix) -> Iterator[tuple[int, Array]]:
    """Each column of M (n×d) that has wild values, with their rows."""
    for j, values in _suspect_columns(M):
        if len(rows := wild_rows(values)):
            yield j, rows


def missing_codes(M: Matrix) -> Array | None:
    """2×m: the columns of M (n×d) that hold a wild code, over those codes; None if none does."""
    found = [
        (j, value)
        for j, values in _suspect_columns(M)
        for value in np.unique(values[wild_rows(values)])
        if is_code(value)
    ]
    return np.array(found).T if found else None


def _suspect_columns(M: Matrix) -> Iterator[tuple[int, Array]]:
    """The columns that could hold a wild value, found without sorting any, with their values."""
    n = M.shape[0]
    if n < MIN_VALUES:
        return
    columns = np.arange(M.shape[1])
    if sparse.issparse(M):
        M = sparse.csr_array(M)
        columns = np.unique(M.indices[np.abs(M.data) > 1])
        columns = columns[np.bincount(M.indices, minlength=M.shape[1])[columns] >= _LEAST_DISTINCT]
        M = sparse.csc_array(M[:, columns])
    step = max(_SPARSE_CELLS // n, 1) if sparse.issparse(M) else max(len(columns), 1)
    for at in range(0, len(columns), step):
        block = dense(M[:, at : at + step])
        low, high, mean, deviation = _extent(block)
        # A normal sample of any likely size stays within seven mean deviations of its mean.
        far = np.maximum(high - mean, mean - low) > 7 * deviation
        if far.any():
            far[far] = _has_gap(block[:, far])
        for i in np.flatnonzero(far | (low <= -99) | (high >= 99.9)):
            if far[i] or is_code(low[i]) or is_code(high[i]):
                yield int(columns[at + i]), block[:, i].astype(np.float64)


def _has_gap(M: Array) -> Array:
    """For each column of M (n×d), whether its largest distances from the median have a gap.

    Most long tails have no such step, and this tells so for all of them at once.
    """
    away = np.abs(M - np.nanmedian(M, axis=0).astype(np.float64))
    top = -np.sort(-away, axis=0)[: int(_MOST_SLIPS * len(M)) + 3]
    return np.asarray(((top[:-1] > _GAP * top[1:]) & (top[1:] > 0)).any(axis=0))


def _extent(M: Array) -> tuple[Array, Array, Array, Array]:
    """The least and greatest value, mean and mean deviation of each column of M (n×d)."""
    step = max(_CACHED_CELLS // M.shape[1], 1)
    parts = [M[at : at + step] for at in range(0, len(M), step)]
    low, high = np.full((2, M.shape[1]), np.nan)
    total, count, away = np.zeros((3, M.shape[1]))
    for part in parts:
        low, high = np.fmin(low, np.fmin.reduce(part)), np.fmax(high, np.fmax.reduce(part))
        sums = part.sum(axis=0, dtype=np.float64)
        gaps = np.isnan(sums).any()
        total += np.nansum(part, axis=0, dtype=np.float64) if gaps else sums
        count += len(part) - (np.isnan(part).sum(axis=0) if gaps else 0)
    mean = total / np.maximum(count, 1)
    for part in parts:
        distances = np.abs(part - mean)
        away += (np.fmax(distances, 0) if (count < len(M)).any() else distances).sum(axis=0)
    return low, high, np.clip(mean, low, high), away / np.maximum(count, 1)


def wild_rows(values: Array) -> Array:
    """The places of the wild ones among `values` (n,), where NaN is missing."""
    known = values[~np.isnan(values)]
    wild = np.zeros(len(values), bool)
    if len(known) < MIN_VALUES:
        return np.flatnonzero(wild)
    for end in (known.min(), known.max()):
        rest = known[known != end]
        if is_code(end) and len(rest) >= (1 - _MOST_CODES) * len(known) and np.ptp(rest):
            centre = np.median(rest)
            side = np.sign(end - centre)
            reach = max((side * (rest - centre)).max(), rest.std() * (abs(end) < 1e3), 0)
            # Nothing else is negative, so a negative code needs no gap, however wide the column.
            if abs(end - centre) > _CODE_GAP * reach or (end < 0 <= rest.min()):
                wild |= values == end
                known = rest
    if len(np.unique(known)) >= _LEAST_DISTINCT:
        centre = np.median(known)
        away = np.sort(np.abs(known - centre))
        away = away[away > 0]
        top = away[-int(_MOST_SLIPS * len(known)) - 3 :]
        gaps = top[1:] > top[:-1] * np.maximum(_GAP, top[:-1] / np.quantile(away, 0.75))
        if gaps.any():
            wild |= np.abs(values - centre) > top[gaps.argmax()]
    return np.flatnonzero(wild)

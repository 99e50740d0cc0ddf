"""Finding the outputs that are exact sums of others."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from core.arrays import Array
from core.model.series.totals import Totals

# A sum may miss by this share of its size, which allows for the rounding in a file.
_TOLERANCE = 1e-4
# Fewer rows, or fewer in which a total is not 0, could add up by chance.
_LEAST_ROWS = 12
# The search takes time with the square of the outputs, and with the parts that it looks for.
_MOST_OUTPUTS, _MOST_PARTS, _SEARCH_ROWS = 3000, 30, 120


def find_totals(Y: Array) -> Totals | None:
    """From rows×k. A sum must hold in every row that has all its values."""
    k, gaps = Y.shape[1], np.isnan(Y)
    varies = np.fmax.reduce(Y) > np.fmin.reduce(Y)
    columns = np.flatnonzero(varies & (gaps.mean(axis=0) < 0.2))
    whole = Y[~gaps[:, columns].any(axis=1)][-max(2 * k, 200) :, columns]
    if len(whole) < _LEAST_ROWS or not 2 < len(columns) <= _MOST_OUTPUTS:
        return None
    # A total comes after its parts.
    order = np.argsort(np.linalg.norm(whole, axis=0), kind="stable")
    columns, whole = columns[order], whole[:, order]
    search = _by_rank if len(whole) > len(columns) else _by_pursuit
    found: dict[int, Array] = {}

    def keep(total: int, parts: Array) -> None:
        marks = np.zeros(k)
        for part in parts:
            marks[found.get(part, part)] += 1
        miss = np.abs(Y[:, total] - Y[:, marks > 0].sum(axis=1))
        size = np.abs(Y[~np.isnan(miss), total])
        telling = np.count_nonzero(size) >= _LEAST_ROWS and marks.max() == 1
        if telling and np.nanmax(miss) <= _TOLERANCE * size.mean():
            found[total] = np.flatnonzero(marks)

    for total, parts in search(whole):
        keep(int(columns[total]), columns[parts])
    if (largest := int(columns[-1])) not in found:
        keep(largest, np.setdiff1d(columns[:-1], list(found)))
    if not any(len(parts) > 1 for parts in found.values()):
        return None
    marked = np.array([np.isin(np.arange(k), parts) for parts in found.values()])
    steps = np.nan_to_num(np.diff(Y, axis=0))
    return Totals(np.array(list(found)), sparse.csr_array(1.0 * marked), (steps**2).mean(axis=0))


def _by_rank(Y: Array) -> Iterator[tuple[int, Array]]:
    """With more rows than columns, a total is a column that the earlier ones span."""
    left = np.abs(np.asarray(np.linalg.qr(Y, mode="r")).diagonal())
    spanned = left <= _TOLERANCE * np.linalg.norm(Y, axis=0)
    if spanned.any():
        coef = np.linalg.lstsq(Y[:, ~spanned], Y[:, spanned], rcond=None)[0]
        for total, shares in zip(np.flatnonzero(spanned), coef.T, strict=True):
            yield int(total), np.flatnonzero(~spanned)[shares > 0.5]


def _by_pursuit(Y: Array) -> Iterator[tuple[int, Array]]:
    """With few rows, any column is spanned, so each looks for a few earlier ones that do it.

    This is orthogonal matching pursuit, on rows that are whitened so that a season or a trend
    which all series share points to none of them.
    """
    Y = Y[-_SEARCH_ROWS:]
    (n, k), lengths = Y.shape, np.linalg.norm(Y, axis=0) + 1e-300
    U, S, _ = np.linalg.svd(Y / lengths, full_matrices=False)
    Z = ((U / (S + 0.01 * np.median(S) + 1e-12)).T @ Y).T
    lengths = np.linalg.norm(Z, axis=1) + 1e-300
    units, most = Z / lengths[:, None], min(_MOST_PARTS, n // 2)
    for first in range(0, k, 256):
        own = np.arange(first, min(first + 256, k))
        allowed = np.arange(k) < own[:, None]
        if Y.min() >= 0:
            for row in Y:
                allowed &= row <= row[own, None] * (1 + _TOLERANCE)
        left, basis = units[own], np.zeros((len(own), most, n))
        free, taken = np.ones((len(own), k)), np.zeros_like(allowed)
        for step in range(most):
            gain = np.where(allowed & (free > 1e-6), left @ units.T, -np.inf)
            best = (gain / np.sqrt(np.maximum(free, 1e-6))).argmax(axis=1)
            at = np.arange(len(own)), best
            going = np.isfinite(gain[at]) & (np.linalg.norm(left, axis=1) > 10 * _TOLERANCE)
            taken[at] |= going
            new = units[best] * going[:, None]
            new -= np.einsum("jsn,js->jn", basis, np.einsum("jsn,jn->js", basis, new))
            basis[:, step] = new = new / (np.linalg.norm(new, axis=1, keepdims=True) + 1e-300)
            left = left - new * (left * new).sum(axis=1, keepdims=True)
            free -= np.square(new @ units.T)
        for i in np.flatnonzero(np.linalg.norm(left, axis=1) <= 10 * _TOLERANCE):
            parts = np.flatnonzero(taken[i])
            yield own[i], parts[np.linalg.lstsq(Z[parts].T, Z[own[i]], rcond=None)[0] > 0.5]

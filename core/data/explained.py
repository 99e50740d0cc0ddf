"""Wild outputs, less those that the inputs explain: a storm's claims are rare, but no slip."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from core.arrays import Array, dense, known_moments
from core.data.dataset import Dataset, Table
from core.data.wild import is_code, missing_codes, wild_cells

# How likely it may be that slips in random rows would look as well explained by some input.
_CHANCE = 1e-3
# The inputs must point to so few rows that one in so many of them is wild.
_ROWS_FOR_ONE = 4
# A row is also explained if most of so many nearest rows are as far out.
_NEIGHBOURS = 3
# Inputs are searched in a dense array of up to 160 MB, and for neighbours only while they are few.
_MOST_CELLS, _MOST_FOR_NEIGHBOURS = 20_000_000, 20


def wild_outputs(dataset: Dataset) -> Iterator[tuple[int, Array]]:
    """Each output that has wild values, with their rows. Nothing explains a code such as −9999."""
    table, numbers = dataset.features, None
    # Outputs of one event share their rows.
    answers: dict[bytes, Array] = {}
    for j, rows in wild_cells(dataset.Y):
        values = dense(dataset.Y[:, [j]])[:, 0]
        measured = rows[[not is_code(value) for value in values[rows]]]
        high = values[measured] > np.nanmedian(values)
        for side in () if dataset.lags else (measured[high], measured[~high]):
            if len(side) < 2:
                continue
            if (key := side.tobytes()) not in answers:
                numbers = _numbers(table) if numbers is None else numbers
                answers[key] = _explained(np.c_[numbers, _levels(table, side)], side)
            rows = np.setdiff1d(rows, answers[key])
        if len(rows):
            yield j, rows


def _numbers(table: Table) -> Array:
    X = dense(table.numbers[:, : _MOST_CELLS // table.n_rows]).astype(np.float64)
    codes = missing_codes(X) if X.size else None
    for j, code in () if codes is None else codes.T:
        X[X[:, int(j)] == code, int(j)] = np.nan
    return X


def _levels(table: Table, rows: Array) -> Array:
    """A column of 0 and 1 for the commonest value of each category among these rows."""
    columns = [np.empty((table.n_rows, 0))]
    for cells in table.strings_of("category").values():
        among = cells[rows].tolist()
        columns.append(cells == max(among, key=among.count))
    return np.column_stack(columns)


def _explained(X: Array, rows: Array) -> Array:
    """Those of the `rows` that the inputs X (n×d) single out."""
    if not X.shape[1]:
        return rows[:0]
    wild = np.isin(np.arange(len(X)), rows)
    found = [_at_one_end(sign * X, wild) for sign in (1, -1)]
    Z = np.nan_to_num(X - known_moments(X)[0])
    Z /= np.where(Z.any(axis=0), Z.std(axis=0), 1)
    # Where several inputs must be high together, so is their sum. No row may vouch for itself.
    together = (Z @ Z[wild].sum(axis=0) - wild * np.einsum("ij,ij->i", Z, Z)) / (len(rows) - wild)
    found.append(_at_one_end(together[:, None], wild))
    if X.shape[1] <= _MOST_FOR_NEIGHBOURS:
        found.append(_among_their_like(Z, wild))
    return np.unique(np.concatenate(found))


def _at_one_end(X: Array, wild: Array) -> Array:
    """The wild rows that make up much of the rows above some value of one input."""
    X = np.nan_to_num(X, nan=-np.inf)
    (n, d), count = X.shape, int(wild.sum())
    # Only a column's largest values can be such rows. One more row shows whether a cut ties.
    size = min(_ROWS_FOR_ONE * count + 1, n)
    top = np.argpartition(-X, size - 1, axis=0)[:size]
    top = np.take_along_axis(top, np.argsort(-np.take_along_axis(X, top, 0), axis=0), 0)
    values, hits = np.take_along_axis(X, top, 0), wild[top].cumsum(axis=0)[:-1]
    above = np.arange(1, size)[:, None]
    # At most this many sets of so many wild rows could have fallen among those rows.
    chance = _log_choose(above, hits) + _log_choose(count, hits) - _log_choose(n, hits)
    clear = (values[:-1] > values[1:]) & (_ROWS_FOR_ONE * hits > above) & (hits > 1)
    clear &= chance + np.log(2 * d) < np.log(_CHANCE)
    inside = np.logical_or.accumulate(clear[::-1], axis=0)[::-1]
    return np.asarray(top[:-1][inside & wild[top[:-1]]])


def _log_choose(n: Array | int, k: Array) -> Array:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def _among_their_like(Z: Array, wild: Array) -> Array:
    """The wild rows whose nearest rows are mostly wild, as at a resonance; if most are so."""
    rows, lengths, alike = np.flatnonzero(wild), np.einsum("ij,ij->i", Z, Z), []
    for row in rows:
        apart = lengths - 2 * Z @ Z[row]
        apart[row] = np.inf
        # Rows that tie with the last neighbour count too, or their order would decide.
        near = apart <= np.partition(apart, _NEIGHBOURS - 1)[_NEIGHBOURS - 1] + 1e-9
        alike.append(wild[near].mean() > 0.5)
    return rows[alike] if np.mean(alike) > 0.5 else rows[:0]

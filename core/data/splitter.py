"""Which rows fit, which choose, and which judge."""

import numpy as np

from core.arrays import Array

N_FOLDS = 5
MIN_ROWS_TO_TUNE = 10
MIN_ROWS_TO_REPORT = 30
REPORT_SHARE = 0.15
# Held-out rows are scored against every output at once, so their number is bounded.
MAX_HELD_ROWS = 5000
MAX_HELD_CELLS = 20_000_000

Split = tuple[Array, Array]


def report_split(n: int, k: int, ordered: bool, seed: int) -> Split:
    """Rows that may choose, and rows kept for the report: the latest, if rows are in time order."""
    order = np.arange(n) if ordered else np.random.default_rng([seed, 1]).permutation(n)
    held = min(round(REPORT_SHARE * n), _most_rows(k))
    return np.sort(order[:-held]), np.sort(order[-held:])


def validation_splits(n: int, k: int, ordered: bool, seed: int, rows: int = 2000) -> list[Split]:
    """As many of five folds as it takes to hold out `rows` rows, so large data gets one.

    Rows in time order are judged on up to three blocks at the end, each fitted on its past.
    """
    if n == 1:
        return [(np.arange(1), np.arange(1))]
    most = _most_rows(k)
    if ordered:
        size = min(max(n // 8, 1), most)
        count = min(-(-min(rows, most) // size), 3, n - 1)
        starts = [n - size * (i + 1) for i in reversed(range(count))]
        return [(np.arange(start), np.arange(start, start + size)) for start in starts]
    order = np.random.default_rng([seed, 2]).permutation(n)
    folds = [np.sort(fold[:most]) for fold in np.array_split(order, min(N_FOLDS, n))]
    count = -(-min(rows, most) // len(folds[0]))
    return [(np.setdiff1d(order, held), held) for held in folds[:count]]


def _most_rows(k: int) -> int:
    return int(np.clip(MAX_HELD_CELLS // k, 200, MAX_HELD_ROWS))

"""Weights of rows as numbers of copies, which every stage from selection to thresholds heeds."""

import numpy as np

from core.arrays import Array

# Copies may make the data this many times larger, or else this many rows: the finer the weights
# are resolved, the longer the fit takes.
_MOST_GROWTH, _AMPLE_ROWS = 3, 3000


def weighted_rows(weights: Array, seed: int) -> Array:
    """Row numbers, ascending, each about as often as its weight (n,) asks, and never for 0.

    Weights that are small multiples of the least are met exactly. Others are rounded up or down at
    random, so that each row, and each run of rows, is right on average.
    """
    most = max(_MOST_GROWTH * int(np.count_nonzero(weights)), _AMPLE_ROWS)
    shares = weights / float(weights.max())
    whole = not (weights % 1).any() and weights.sum() <= most
    counts = shares / max(shares[shares > 0].min(), 1 / most)
    if whole and weights.min() != weights.max():
        counts = weights
    elif counts.sum() > most or not np.allclose(counts, counts.round()):
        counts = shares * (most / shares.sum())
    ends = np.floor(np.round(counts, 9).cumsum() + np.random.default_rng(seed).random())
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0).astype(int))

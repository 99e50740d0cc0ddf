"""What a model needs to know of its training inputs, for rows that lack some."""

import numpy as np

from core.arrays import Array, dense, known_moments
from core.data.dataset import Dataset
from core.data.wild import wild_cells
from core.encoders.weighting import gap_columns
from core.model.drift import Extremes
from core.model.gaps import Gaps
from core.training.data import TrainingData

# Each value that a missing input might have costs a prediction. So many evenly spaced quantiles
# have 96% of a normal column's deviation.
_TRIES = 16
# The rows that the quantiles come from, and the most columns for which those are made dense.
_SAMPLE_ROWS, _MOST_COLUMNS = 1000, 10_000


def training_gaps(dataset: Dataset, data: TrainingData) -> Gaps | None:
    """None for a series, whose gaps are filled from its history."""
    table = dataset.features
    if dataset.lags or not len(table.columns):
        return None
    extremes = Extremes.of(table.numbers)
    unusual = extremes.high > extremes.low
    unusual[gap_columns(table.numbers)] = False
    rows = np.random.default_rng(int(data.options.seed)).permutation(table.n_rows)[:_SAMPLE_ROWS]
    widens = data.kind.continuous and len(unusual) <= _MOST_COLUMNS
    levels = [
        (name, [None, *np.resize(cells[rows], _TRIES).tolist()] if widens else [])
        for name, cells in table.strings_of("category").items()
        if all(cells) and (cells != cells[0]).any()
    ]
    return Gaps(unusual, _likely_values(dense(table.numbers[rows])) if widens else None, levels)


def _likely_values(X: Array) -> Array:
    """Each column's mean, and then its quantiles in the order that the first rows of X (n×d) have,
    so that columns which move together in the data do so here.
    """
    X = X.astype(np.float64)
    for j, rows in wild_cells(X) if X.size else ():
        X[rows, j] = np.nan
    mean, count = known_moments(X)[0], (~np.isnan(X)).sum(axis=0)
    first = np.where(np.isnan(X), mean, X)[np.arange(_TRIES) % len(X)]
    ranks = first.argsort(axis=0, kind="stable").argsort(axis=0)
    places = ((ranks + 0.5) / _TRIES * count).astype(int)
    return np.vstack([mean, np.nan_to_num(np.take_along_axis(np.sort(X, axis=0), places, axis=0))])

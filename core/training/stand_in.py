"""A model trained without some rows, on which it can be judged in place of one that saw them."""

from collections.abc import Callable

import numpy as np

from core.arrays import Array
from core.data.checks import group_numbers
from core.data.dataset import Dataset
from core.data.splitter import MAX_HELD_ROWS, REPORT_SHARE, Splitter
from core.model import Model
from core.model.judging import fitted_on
from core.training.preparation import rows_of

# Trains a model on a data set, with the job's options.
Train = Callable[[Dataset], Model]


def stand_in(dataset: Dataset, rows: Array, train: Train) -> tuple[Model, Array]:
    """A model trained without some of these rows of the data set, and the rows that it lacks.

    They are at most about half of `rows`, so that it still learns from the others, and about as
    many as a report holds out, so that it is nearly as good as a model of all rows.
    """
    n, time = dataset.Y.shape[0], None if dataset.lags else dataset.time
    if time:
        rows = rows[np.argsort(time.values[rows], kind="stable")]
    splitter = Splitter(
        len(rows),
        ordered=bool(time or dataset.lags),
        groups=group_numbers(dataset.groups)[rows] if dataset.groups else None,
        times=time.values[rows] if time else None,
    )
    most = min(REPORT_SHARE * n, MAX_HELD_ROWS)
    held = np.sort(rows[splitter.folds(max(round(len(rows) / most), 2))[-1][1]])
    rest = rows_of(dataset, np.delete(np.arange(n), held))
    model = train(rest)
    # A copy of a row that it was trained on would let it judge its memory.
    return model, held[~fitted_on(model, rest, dataset)[held]]

"""A model's answers for the rows of a data set, and which of those rows it was fitted on."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.dataset import Dataset
from core.data.joining import outputs_as
from core.data.seen import SeenRows
from core.model.model import Model
from core.outputs.scores import Scores

# Rows are answered in blocks of about this many cells, which keeps the temporaries near 16 MB.
_BLOCK_CELLS = 2_000_000


def judged(model: Model, dataset: Dataset, rows: Array) -> Iterator[tuple[Array, Matrix, Scores]]:
    """Blocks of these rows, each with its answers and its scores (rows × k).

    A model without features is given its landmarks.
    """
    pipeline, k = model.pipeline, len(model.output_names)
    table = model.encoder.align(dataset.features) if model.feature_names else None
    Y = outputs_as(dataset, model.output_names, {})[0]
    step = max(_BLOCK_CELLS // max(k, 1000), 1)
    for at in range(0, len(rows), step):
        block = rows[at : at + step]
        if table is None:
            known = np.full((len(block), k), np.nan)
            known[:, pipeline.landmarks] = dense(Y[block][:, pipeline.landmarks])
            estimate = pipeline.estimate(None, known)
        else:
            estimate = pipeline.estimate(model.encoder.transform(table.take(block)))
        yield block, pipeline.predictions(estimate), estimate.values


def fitted_on(model: Model, training: Dataset, dataset: Dataset) -> Array:
    """(n,) booleans: which rows of `dataset` are rows of `training`, the model's own data set."""
    seen = SeenRows.of(training.features, training.Y)
    Y = outputs_as(dataset, model.output_names, {})[0]
    return seen.among(model.encoder.align(dataset.features), Y)

"""Predictions in the terms of the user's file: one object a row, keyed by its output columns."""

from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.outputs.categories import Categories


def names_on(labels: Matrix, names: Sequence[str]) -> list[list[str]]:
    """For each row of n×k labels, the names of those that are on, in the outputs' order."""
    if not sparse.issparse(labels):
        return [[names[j] for j in row.nonzero()[0]] for row in labels]
    labels = labels.tocsr()
    columns, on = labels.indices, labels.data != 0
    spans = starmap(slice, pairwise(labels.indptr.tolist()))
    return [[names[j] for j in sorted(columns[span][on[span]].tolist())] for span in spans]


def as_records(
    predictions: Matrix,
    names: Sequence[str],
    flags: Array,
    categories: Categories | None,
    tags: str | None,
) -> list[dict[str, Any]]:
    """From n×k predictions. `flags` (k,) marks yes or no; `tags` names a column that lists all."""
    if tags is not None:
        return [{tags: row} for row in names_on(predictions, names)]
    values = dense(predictions)
    plain = categories.others(len(names)) if categories else np.ones(len(names), bool)
    columns = {
        j: (names[j], (values[:, j] >= 0.5 if flags[j] else values[:, j]).tolist())
        for j in map(int, np.flatnonzero(plain))
    }
    if categories:
        parts = zip(categories.names, categories.values, categories.members, strict=True)
        for name, words, members in parts:
            columns[members.min()] = name, [words[i] for i in values[:, members].argmax(axis=1)]
    keys, cells = zip(*(columns[j] for j in sorted(columns)), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in zip(*cells, strict=True)]

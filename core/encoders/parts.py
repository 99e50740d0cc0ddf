"""An encoded row, taken apart into the words and the columns that it was made from."""

import numpy as np
from scipy import sparse

from core.arrays import Matrix, dense
from core.data.column_types import Part
from core.data.dataset import Table
from core.encoders.features import FeatureEncoder


def take_apart(encoder: FeatureEncoder, row: Table, x: Matrix) -> tuple[list[Part], Matrix]:
    """The parts of a table of one row, and a parts × d matrix whose rows sum to its x (1×d)."""
    values, numbers = dense(x)[0], dict[Part, int]()
    rows, columns, data = [], [], []
    for (each, span), owner in zip(encoder.blocks, encoder.types, strict=True):
        block = values[span]
        for parts, places, shares in owner.parts(each, row, block) if block.any() else ():
            rows.append(np.array([numbers.setdefault(part, len(numbers)) for part in parts], int))
            columns.append(span.start + places)
            data.append(shares)
    if not numbers:
        return [], sparse.csr_array((0, len(values)))
    cells = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    return list(numbers), sparse.csr_array(cells, shape=(len(numbers), len(values)))

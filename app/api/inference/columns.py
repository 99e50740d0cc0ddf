"""Features sent as one tensor for each column, as clients send a DataFrame."""

from collections import Counter
from typing import Any

import numpy as np

from app.errors import Invalid
from app.schemas.inference import InputTensor
from app.serving.predictor import takes_only_numbers
from core.arrays import Array
from core.model import Model

Decoded = tuple[InputTensor, Array]


def is_column(tensor: InputTensor, model: Model) -> bool:
    """A matrix of all features may have any name, even a feature's."""
    flat = len(tensor.shape) == 1 and len(model.feature_names) == 1
    return (flat or tensor.shape[1:] == [1]) and tensor.name in model.feature_names


def rows_of_columns(columns: list[Decoded], model: Model) -> Array | list[dict[str, Any]]:
    """Rows as the model takes them. It matches the names, and says which it lacks."""
    first, n_rows = columns[0][0], columns[0][1].size
    for tensor, array in columns:
        if tensor.shape[1:] not in ([], [1]):
            raise Invalid(
                f"Tensor '{tensor.name}' has shape {tensor.shape}, but there are several input "
                "tensors. Send one of rows × features, or one of rows × 1 for each feature."
            )
        if array.size != n_rows:
            raise Invalid(
                f"Tensor '{tensor.name}' has {array.size:,} rows, but '{first.name}' has "
                f"{n_rows:,}. Send the same rows in every column."
            )
    by_name = {tensor.name: array.ravel() for tensor, array in columns}
    if len(by_name) < len(columns):
        ((name, _),) = Counter(tensor.name for tensor, _ in columns).most_common(1)
        raise Invalid(f"There are two input tensors named '{name}'. Send each column once.")
    numbers = all(array.dtype != object for array in by_name.values())
    if numbers and takes_only_numbers(model) and by_name.keys() == set(model.feature_names):
        return np.column_stack([by_name[name] for name in model.feature_names])
    cells = [[v if v == v else None for v in array.tolist()] for array in by_name.values()]
    return [dict(zip(by_name, row, strict=True)) for row in zip(*cells, strict=True)]

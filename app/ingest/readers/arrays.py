"""Features and outputs as two matrices or two lists of rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from app.ingest.frame import Cells, Frame, spell, string_cells, unique_names
from app.ingest.read_options import ReadLimits
from core.arrays import Matrix
from core.data.spelling import quote
from core.errors import InputError

_NUMERIC = {int, float, type(None)}
Names = Sequence[str] | None


def frame_of_lists(
    x: Any, y: Any, feature_names: Names, output_names: Names, limits: ReadLimits
) -> Frame:
    warnings: list[str] = []
    outputs = _frame_of_rows(y, "y", output_names, limits, warnings)
    x = [[]] * outputs.n_rows if x is None or x == [] else x
    return pair(_frame_of_rows(x, "x", feature_names, limits, warnings), outputs)


def pair(features: Frame, outputs: Frame) -> Frame:
    if features.n_rows != outputs.n_rows:
        raise InputError(
            f"x has {features.n_rows} rows, but y has {outputs.n_rows}; "
            "send one row of outputs for each row of features."
        )
    features.paired = outputs
    return features


def frame_of_matrix(M: Matrix, key: str, names: Names, warnings: list[str]) -> Frame:
    """`key` is x or y. Messages count rows from 0, as lists and arrays do."""
    n, width = M.shape
    field = "feature_names" if key == "x" else "output_names"
    if names is not None:
        if not isinstance(names, list | tuple) or not all(isinstance(v, str) for v in names):
            raise InputError(f"{field} is {quote(names)}; send a list of strings.")
        if len(names) != width:
            raise InputError(
                f"{field} has {len(names)} names, but {key} has {width} columns; send one for each."
            )
    tidied = unique_names(names or (f"{key}{j}" for j in range(width)), warnings)
    frame = Frame(tidied, np.arange(n), block=M, unit=f"In {key}, row", warnings=warnings)
    frame.named, frame.tabular = names is not None, False
    return frame


def column_cells(values: Sequence[Any]) -> Cells:
    """A column of JSON values. Lists keep their JSON spelling, which `tags` reads."""
    if set(map(type, values)) <= _NUMERIC:
        try:
            return pa.array(values, pa.float64(), from_pandas=True)
        except (pa.ArrowInvalid, OverflowError):
            pass  # Whole numbers past 2**53 are codes, whose last digits matter.
    return string_cells([_spell(value) for value in values])


def _spell(value: Any) -> str:
    if not isinstance(value, list | dict):
        return spell(value)
    try:
        return orjson.dumps(value, default=str).decode()
    except orjson.JSONEncodeError as error:
        raise InputError(f"A nested value cannot be read ({error}); flatten it.") from error


def _frame_of_rows(
    rows: Any, key: str, names: Names, limits: ReadLimits, warnings: list[str]
) -> Frame:
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{key} has no rows; send a list of rows, each a list of values.")
    width = len(rows[0]) if isinstance(rows[0], list) else 0
    limits.check_shape(len(rows), width, key)
    kinds: set[type] = set()
    for i, row in enumerate(rows):
        if not isinstance(row, list):
            raise InputError(f"In {key}, row {i} is {quote(row)}; send a list of values.")
        if len(row) != width:
            raise InputError(
                f"In {key}, row {i} has {len(row)} values, but row 0 has {width}; "
                "give every row the same length, with null for a missing value."
            )
        kinds.update(map(type, row))
    if kinds <= _NUMERIC | {bool}:
        try:
            return frame_of_matrix(np.array(rows, dtype=np.float64), key, names, warnings)
        except OverflowError:
            pass
    frame = frame_of_matrix(np.empty((len(rows), width)), key, names, warnings)
    frame.block = None
    for j, column in enumerate(zip(*rows, strict=True)):
        if kinds & {list, dict}:
            for i in (i for i, cell in enumerate(column) if isinstance(cell, list | dict)):
                raise InputError(f"{frame.place(i, j)} is nested; send a number or a string.")
        frame.cells[j] = column_cells(column)
    return frame

"""Rows of measured values with their times, each informed by those before and after it."""

from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from core.arrays import Array
from core.data.cells import read_number
from core.data.dataset import Column
from core.errors import InputError

if TYPE_CHECKING:
    from core.model.model import Model

NO_EFFECT = (
    "`times` had no effect: only a model of numbers without features, trained with `time` on a "
    "long enough log, fills gaps in time."
)
# In the spelling of the column that an upload gave as `time`, the key of that column's type.
TIME_TYPE = "time"


def time_column(model: "Model") -> Column | None:
    """The training file's time column, if the model fills gaps in time."""
    name = (model.report.get("split") or {}).get("time")
    if name is None or model.lags or model.pipeline.smoother is None:
        return None
    # Data sets of release 1.1.0 do not record the type. Seconds since 1970 are dates.
    kind = model.encoder.spellings.get(name, {}).get(TIME_TYPE)
    dated = model.pipeline.smoother.latest > 1e8
    return model.encoder.other_column(name, kind or ("date" if dated else "number"))


def read_times(times: Any, column: Column, n: int) -> Array:
    """(n,), with NaN for a row that has none."""
    if isinstance(times, str | Mapping) or not isinstance(times, Sized) or len(times) != n:
        raise InputError(
            f"times must be a list with one time for each of the {n} rows of known; "
            "give null for a row without one."
        )
    cells: Any = times
    cells = (str(cell) if isinstance(cell, np.datetime64) else cell for cell in cells)
    try:
        return np.array([read_number(cell, column, i) for i, cell in enumerate(cells)], float)
    except InputError as error:
        raise InputError(f"times: {error}") from None

"""What a caller is told about the history that a forecast starts from."""

from typing import TYPE_CHECKING

import numpy as np

from core.arrays import Array
from core.data.names import list_names
from core.data.spelling import quote
from core.model.drift import MAX_NAMED
from core.model.series.forecast import faults
from core.model.series.history import History

if TYPE_CHECKING:
    from core.model.model import Model


def of_faults(model: "Model", rows: Array) -> dict[tuple[int, int], list[str]]:
    """The values of `rows` (n×length×k) that forecasts do not use, by history and by row."""
    said: dict[tuple[int, int], list[str]] = {}
    for i, row, j in np.argwhere(faults(model.pipeline, model.forecaster, rows, model.lags)):
        sentences = said.setdefault((int(i), int(row)), [])
        back = rows.shape[1] - 1 - row
        which = f"The value {back:,} rows before the last" if back else "The last value"
        if len(sentences) < MAX_NAMED:
            sentences.append(
                f"{which} of {quote(model.output_names[j])}, {rows[i, row, j]:.6g}, fits neither "
                "its past nor the other series, so it was set aside and filled in."
            )
    return said


def notices_about(model: "Model", history: History) -> list[str]:
    notices, seen, lags = [], ~np.isnan(history.values), model.lags
    ended = np.flatnonzero(seen.any(axis=0) & ~seen[-lags:].any(axis=0))
    if len(ended):
        listed = list_names([model.output_names[j] for j in ended])
        notices.append(
            f"No value in the last {lags} rows: {listed}. Such a series is forecast from the "
            "others; if it has ended, ignore its forecast."
        )
    if history.inputs is None:
        return notices
    names, lacking = model.forecaster.input_names(), np.isnan(history.inputs)
    for where, cells, fate in (
        ("`future`", lacking[len(seen) :][: history.steps], "the forecast takes"),
        ("The history", lacking[len(seen) - lags : len(seen)], "its rows are read as having"),
    ):
        if len(columns := np.flatnonzero(cells.any(axis=0))):
            listed = list_names([names[j] for j in columns])
            notices.append(f"{where} lacks values of {listed}; {fate} their usual effect there.")
    return notices

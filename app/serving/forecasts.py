"""A file's latest rows as a series' history, and the forecast from them as lines of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.ingest.batches import Batch
from core.arrays import dense
from core.data.dates import spell_dates
from core.model import Model


def forecast_lines(
    model: Model, batch: Batch, include: Sequence[str], coverage: float, whole: bool
) -> tuple[dict[str, list[str]], dict[str, Any]]:
    """The columns that lead the lines, and the reply in the form that the writers take.

    `whole` gives a line for each step of the horizon, led by its time or else its number.
    Otherwise each window of the batch gives one line, the row after it.
    """
    assert batch.inputs is not None and batch.ends is not None
    windows = dense(batch.inputs.numbers).reshape(len(batch.ends), model.lags, -1)
    replies = []
    for window, end in zip(windows, batch.ends.tolist(), strict=True):
        dated = whole and batch.times is not None
        times = batch.times[end + 1 - model.lags : end + 1] if dated else None  # type: ignore[index]
        replies.append(model.forecast(window, times=times, include=include, coverage=coverage))
    keys = {"forecast": "predictions"} if "predictions" in include else {}
    keys |= {"lower": "lower", "upper": "upper"} if "intervals" in include else {}
    if not whole:
        return {}, {new: np.array([each[key][0] for each in replies]) for key, new in keys.items()}
    (reply,) = replies
    steps = [str(step + 1) for step in range(len(reply["forecast"]))]
    leading = {"time": reply["times"]} if "times" in reply else {"step": steps}
    # Only a JSON reply has room for the rows that the forecast started from.
    history: dict[str, Any] = {"history": np.ascontiguousarray(window)}
    if times is not None:
        history["history_times"] = spell_dates(times)
    return leading, {new: reply[key] for key, new in keys.items()} | history

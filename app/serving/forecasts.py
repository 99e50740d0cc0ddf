"""A file's latest rows as a series' history, and the forecast from them as lines of a table."""

import numpy as np

from app.ingest.batches import Batch
from app.serving.writers import Kept
from core.arrays import dense
from core.data.dates import spell_dates
from core.model import Model
from core.model.answering import answer_history
from core.model.drift import Drift
from core.model.replies.question import Question
from core.model.replies.reply import Reply

_WITHOUT_TIMES = (
    "The model was trained with times, but none were read from this file, so its rows were taken "
    "in the order in which they stand, and forecast without the calendar."
)


def forecast_lines(
    model: Model, question: Question, batch: Batch, drift: Drift
) -> tuple[Kept, Reply]:
    """From a batch of one window: the column that leads each step's line, which has its time or
    else its number, and the reply in the form that the writers take.

    The reply's `warned` rows are still those of the window.
    """
    assert batch.inputs is not None and batch.history is not None
    window = np.ascontiguousarray(dense(batch.inputs.numbers).reshape(model.lags, -1))
    times = None if batch.times is None else batch.times[-len(batch.history) :]
    clock, written = model.forecaster.clock, None
    if times is not None and batch.terms and clock and clock.terms:
        written = batch.terms.spell(times)
    reply = answer_history(model, question, batch.history, written or times, drift, batch.coming)
    values, steps = reply.values, range(1, len(reply.values["forecast"]) + 1)
    leading = {"time": values.pop("times")} if "times" in values else {"step": [*map(str, steps)]}
    forecast = values.pop("forecast")
    if "predictions" in question.include:
        values = {"predictions": forecast} | values
    if "warnings" in values:
        # Every step ahead rests on the whole window.
        sentences = list(dict.fromkeys(text for row in values["warnings"] for text in row))
        values["warnings"] = [sentences for _ in steps]
    # Only a JSON reply has room for the rows that the forecast started from.
    values["history"] = window
    if times is not None:
        values["history_times"] = (written or (clock.spell if clock else spell_dates)(times))[
            -model.lags :
        ]
    elif clock and clock.terms:
        reply.notices[_WITHOUT_TIMES] = None
    return leading, Reply(values, reply.warned, reply.notices)

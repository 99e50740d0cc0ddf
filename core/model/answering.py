"""From rows or a history, and a question, to a reply. Every way in ends here."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from core.abandonment import stop_if_abandoned
from core.arrays import Array, dense
from core.data.codes import without_codes
from core.data.dataset import Table
from core.data.time_terms import TimeTerms
from core.errors import InputError
from core.model.drift import Drift
from core.model.exclusion import excluding
from core.model.replies.checks import notices_on, parts_for, without_idle_threshold
from core.model.replies.part import Answers, ReplyPart, Values
from core.model.replies.question import Question
from core.model.replies.reply import Reply, joined
from core.model.series.remarks import notices_about, of_faults
from core.model.timed import NO_EFFECT, read_times, time_column
from core.outputs.scores import as_dense

if TYPE_CHECKING:
    from core.model.model import Model

_OTHER_REASONS = (
    "`reasons` explain the landmark model's own next row. The predictions come from the blend of "
    "forecasters, and may differ from it."
)


class ReplyTooLarge(InputError):
    """The first `n_rows` alone would take `cells`, which is more than was allowed."""

    def __init__(self, n_rows: int, cells: int, max_cells: float) -> None:
        super().__init__(
            f"The reply would take {cells / n_rows:,.0f} cells a row, and the limit for all rows "
            f"is {max_cells:,}."
        )
        self.max_rows = int(max_cells * n_rows // cells)


def answer_rows(
    model: "Model",
    question: Question,
    inputs: Any,
    known: Any,
    drift: Drift,
    max_cells: float = math.inf,
    times: Any = None,
) -> Reply:
    """The rows are also counted into `drift`. Raises ReplyTooLarge before passing `max_cells`."""
    if times is not None and (column := time_column(model)):
        model.matching.check_known(known)
        seconds = read_times(times, column, len(known))
        return answer_in_time(model, question, model.matching.read_known(known, 0), seconds, drift)
    parts, explain = parts_for(model, question), "warnings" in question.include
    replies, n_rows, cells, whole = [], 0, 0, _table(model, inputs)
    for table, measured in _blocks(model, whole and model.without_codes(whole), known):
        X, estimate = model.estimate(table, measured, repair=question.repair)
        estimate = excluding(model, estimate, question.exclude)
        warned = model.drift_check.add(drift, table, measured, explain)
        if model.lags and table is not None:
            windows = dense(table.numbers).reshape(-1, model.lags, len(model.output_names))
            for (i, _), sentences in of_faults(model, windows).items():
                warned[i] = [*warned.get(i, ()), *sentences]
            warned = dict(sorted(warned.items()))
        said = model.drift_check.by_row(warned, table, measured) if explain else []
        answers = Answers(model, question, estimate, said, table, X)
        n_rows, cells = n_rows + answers.n_rows, cells + sum(it.cells_for(answers) for it in parts)
        if cells > max_cells:
            raise ReplyTooLarge(n_rows, cells, max_cells)
        values = _computed(answers, parts, drift)
        replies.append(Reply(values, warned, notices_on(answers, parts, forecast=False)))
    reply = joined(replies, model.block_rows)
    if "reasons" in question.include and model.forecaster.serves_next_row():
        reply.notices[_OTHER_REASONS] = None
    if times is not None:
        reply.notices[NO_EFFECT] = None
    return reply


def answer_in_time(
    model: "Model",
    question: Question,
    known: Array,
    times: Array,
    drift: Drift,
    wanted: Array | None = None,
) -> Reply:
    """For `known` (n×k) at `times` (n,). If some rows are `wanted`, the others only inform them."""
    parts, explain = parts_for(model, question), "warnings" in question.include
    estimate = model.estimate(None, known, times, question.repair)[1]
    if wanted is not None:
        estimate, known, times = estimate.take(wanted), known[wanted], times[wanted]
    estimate = excluding(model, estimate, question.exclude)
    warned = model.drift_check.add(drift, None, known, explain)
    said = model.drift_check.by_row(warned, None, known) if explain else []
    answers = Answers(model, question, estimate, said)
    notices = notices_on(answers, parts, forecast=False)
    if np.isnan(times).any():
        notices["Rows without a time were filled in by row, without their neighbours."] = None
    return Reply(_computed(answers, parts, drift), warned, notices)


def answer_history(
    model: "Model", question: Question, history: Any, times: Any, drift: Drift, future: Any = None
) -> Reply:
    """A row for each step ahead, and these are what `drift` counts. But `warnings` and `warned`
    are about the `lags` rows that the forecast starts from.
    """
    if not model.lags:
        raise InputError(
            "history is for a series, and this model was trained without `lags`; "
            "send inputs or known."
        )
    question, notices = without_idle_threshold(model, question)
    parts = parts_for(model, question, forecast=True)
    if question.threshold is None:
        # `forecast` stands in for them, as in release 1.1.0.
        parts = [part for part in parts if part.name != "predictions"]
    if times is not None and model.forecaster.clock is None:
        notices["This model was trained without times, so `times` only put the rows in order."] = (
            None
        )
    if future is not None and not model.forecaster.input_names():
        notices["This model was trained without `future`, so that had no effect."] = None
    past = model.history_reader.read(history, times, future)
    past = replace(past, values=without_codes(past.values, model.missing_codes))
    when = None if past.times is None else past.times[None]
    values = _coming_times(model, when, past.terms)
    estimate, steps = model.look_ahead(past.alone()), past.steps or model.forecaster.horizon
    if steps < model.forecaster.horizon:
        estimate = estimate.take(np.arange(steps))
        values = {key: each[:steps] for key, each in values.items()}
    estimate = excluding(model, estimate, question.exclude)
    values["forecast"] = np.ascontiguousarray(as_dense(estimate.expected()))
    window = past.values[-model.lags :]
    warned = model.drift_check.add(Drift(), None, window, explain=True)
    for (_, row), sentences in of_faults(model, past.values[None]).items():
        at = max(row + model.lags - len(past.values), 0)
        warned = dict(sorted((warned | {at: [*warned.get(at, ()), *sentences]}).items()))
    said = model.drift_check.by_row(warned, None, window)
    notices |= dict.fromkeys(notices_about(model, past))
    answers = Answers(model, question, estimate, said)
    values |= _computed(answers, parts, drift)
    # Every step ahead rests on the whole history.
    drift.rows += steps
    drift.out_of_range += steps if warned else 0
    return Reply(values, warned, notices | notices_on(answers, parts, forecast=True))


def _computed(answers: Answers, parts: list[ReplyPart], drift: Drift) -> Values:
    values: Values = {}
    for part in parts:
        values |= part.compute(answers)
    if not answers.estimate.kind.continuous:
        drift.no_label += answers.n_without_labels()
    if answers.estimate.suspects and (answers.question.repair or "suspects" in values):
        drift.suspect += int((~np.isnan(answers.estimate.suspects().values)).any(axis=1).sum())
    return values


def _coming_times(model: "Model", times: Array | None, terms: TimeTerms | None) -> Values:
    if (coming := model.forecaster.coming(times)) is None:
        return {}
    try:
        return {"times": (terms or TimeTerms()).spell(coming[0])}
    except OverflowError:
        raise InputError("The forecast would pass the year 9999; check the times.") from None


def _table(model: "Model", inputs: Any) -> Table | None:
    if inputs is None or isinstance(inputs, Table):
        return inputs
    if hasattr(inputs, "columns") and hasattr(inputs, "notna"):
        cells = inputs.astype(object).where(inputs.notna(), None)
        named = all(isinstance(name, str) for name in inputs.columns)
        inputs = cells.to_dict("records") if named else cells.to_numpy().tolist()
    return model.encoder.read(inputs)


def _blocks(
    model: "Model", table: Table | None, known: Any
) -> Iterator[tuple[Table | None, Array | None]]:
    """So that memory does not grow with what a row takes on the way."""
    if known is not None:
        model.matching.check_known(known)
        if table is not None and len(known) != table.n_rows:
            raise InputError(
                f"known has {len(known)} rows but inputs has {table.n_rows}; "
                "give one object for each row, {} where nothing is known."
            )
    elif not model.feature_names:
        raise InputError("This model has no features: give known, the outputs you measured.")
    elif table is None:
        raise InputError("Give inputs (a list of rows), known (measured outputs), or both.")
    n = len(known) if table is None else table.n_rows
    step = model.block_rows
    for at in range(0, max(n, 1), step):
        stop_if_abandoned()
        rows = slice(at, at + step)
        block = None
        if table is not None and model.feature_names:
            block = table if n <= step else table.take(rows)
        yield block, None if known is None else model.matching.read_known(known[rows], at)

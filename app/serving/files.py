"""From a file of rows to a file of predictions, one batch at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from app.ingest.batches import Batch, BatchReader, Wanted
from app.ingest.read_options import PastLimit, ReadLimits, ReadOptions
from app.schemas.predict import settings_of
from app.schemas.predictions import FileRequest
from app.serving.forecasts import forecast_lines
from app.serving.registry import Loaded
from app.serving.timed import replies_in_time
from app.serving.writers import WRITERS, Layout, Writer
from core.arrays import Array
from core.data.dataset import Column
from core.errors import InputError
from core.model import Model
from core.model.answering import ReplyTooLarge, answer_rows
from core.model.drift import Drift
from core.model.replies.checks import without_idle_threshold
from core.model.replies.part import reply_part
from core.model.replies.question import Question
from core.model.replies.reply import Notices, Reply
from core.model.timed import time_column

# A batch's rows hold or give about this many values, which keeps it to some tens of megabytes.
BATCH_CELLS = 500_000
# Each row also makes Python objects: its line, and any names.
BATCH_ROWS = 10_000
# The values of a batch if every part is as large as it can be, which few ever are.
MOST_BATCH_CELLS = 10 * BATCH_CELLS


@dataclass
class Scoring:
    """One file on its way through one version. `warnings` and `n_rows` are whole at the end."""

    loaded: Loaded
    asked: FileRequest
    source: Path
    options: ReadOptions
    limits: ReadLimits
    max_reply_cells: int

    def __post_init__(self) -> None:
        self.n_rows = 0
        self.drift = Drift()
        self._question = Question.of(settings_of(self.asked))
        self._notices: Notices = {}
        self._n_warned, self._first_warned = 0, ""
        wanted = _wanted(self.loaded.model, self.asked)
        self._ahead = wanted.latest
        self._reader = BatchReader(self.source, self.options, self.limits, wanted)

    @property
    def warnings(self) -> list[str]:
        """What the header may cut short comes last."""
        rows = "1 row has" if self._n_warned == 1 else f"{self._n_warned:,} rows have"
        hint = "" if "warnings" in self._question.include else " (`include` takes `warnings`)"
        warned = [f"{rows} warnings{hint}. {self._first_warned}"] if self._n_warned else []
        return [*self._notices, *warned, *self._reader.warnings]

    def write(self, target: Path, media_type: str) -> None:
        model = self.loaded.model
        head = {"model": self.loaded.name, "version": self.loaded.version}
        layout = Layout(head, model.output_names, self._question.include)
        size = _batch_rows(model, self._question, self.max_reply_cells)
        with target.open("wb") as file, WRITERS[media_type](file, layout) as writer:
            for batch, reply in self._replies(size):
                if reply is None:
                    self._write_steps(batch, writer)
                else:
                    self._write_rows(batch, reply, writer)
                if writer.size > self.limits.max_unpacked_bytes:
                    raise PastLimit(
                        f"After {self.n_rows:,} rows the predictions take more than the limit of "
                        f"{self.limits.max_unpacked_bytes:,} bytes; send fewer rows, set `include` "
                        "to labels or top, or raise LANDMARK_MAX_UNPACKED_BYTES."
                    )
            self._notices |= dict.fromkeys(writer.warnings)
            writer.remark("notices", list(self._notices))

    def _replies(self, size: int) -> Iterator[tuple[Batch, Reply | None]]:
        """A forecast has lines of its own, and so no reply here."""
        model, batches = self.loaded.model, self._reader.batches(size)
        if time_column(model):
            return replies_in_time(model, self._question, batches, self._measured, self.drift)
        return ((batch, None if self._ahead else self._answer(batch)) for batch in batches)

    def _measured(self, batch: Batch) -> Array:
        try:
            return self.loaded.model.matching.read_known(batch.known or [], 0)
        except InputError as error:
            raise _by_line(error, batch) from None

    def _write_rows(self, batch: Batch, reply: Reply, writer: Writer) -> None:
        writer.write(batch.kept, reply.values)
        writer.remark("warned_rows", [self.n_rows + i for i in reply.warned])
        self._note(reply, batch.unit, batch.lines)
        self.n_rows += len(batch.lines)

    def _write_steps(self, batch: Batch, writer: Writer) -> None:
        model = self.loaded.model
        leading, reply = forecast_lines(model, self._question, batch, self.drift)
        writer.write(leading, reply.values)
        self.n_rows += len(next(iter(leading.values())))
        writer.remark("warned_rows", list(range(self.n_rows)) if reply.warned else [])
        assert batch.step_lines is not None
        self._note(reply, batch.unit, batch.step_lines[-model.lags :])

    def _note(self, reply: Reply, unit: str, lines: Array) -> None:
        self._notices |= reply.notices
        if reply.warned and not self._n_warned:
            i, sentences = next(iter(reply.warned.items()))
            self._first_warned = f"{unit} {lines[i]}: {sentences[0]}"
        self._n_warned += len(reply.warned)

    def _answer(self, batch: Batch) -> Reply:
        model, question = self.loaded.model, self._question
        if batch.partial:
            question, notices = without_idle_threshold(model, question)
            self._notices |= notices
        try:
            return answer_rows(
                model, question, batch.inputs, batch.known, self.drift, self.max_reply_cells
            )
        except ReplyTooLarge as error:
            raise PastLimit(f"{error} Include less, or raise LANDMARK_MAX_REPLY_CELLS.") from None
        except InputError as error:
            raise _by_line(error, batch) from None


def _by_line(error: InputError, batch: Batch) -> InputError:
    """The model counts the rows of a batch from 0."""
    message = re.sub(
        r"^(?:known\[|Row )(\d+)\]?",
        lambda row: f"{batch.unit} {batch.lines[int(row[1])]}",
        str(error),
    )
    return InputError(message)


def _batch_rows(model: Model, question: Question, max_cells: int) -> int:
    k, parts = len(model.output_names), [reply_part(name) for name in question.include]
    given = sum(part.cells(k, question) for part in parts)
    width = max(k, given, 1 if model.encoder.sparse else len(model.feature_names))
    most = max(sum(part.most_cells(k, question) for part in parts), 1)
    return max(min(BATCH_ROWS, BATCH_CELLS // width, min(MOST_BATCH_CELLS, max_cells) // most), 1)


def _output(model: Model, name: str) -> Column:
    column = _input(model, name)
    return replace(column, kind="boolean") if model.task == "classification" else column


def _input(model: Model, name: str) -> Column:
    column = model.encoder.other_column(name)
    return replace(column, kind="boolean") if column.spelling.keys() & {"true", "false"} else column


def _wanted(model: Model, asked: FileRequest) -> Wanted:
    if asked.forecast and not model.lags:
        raise InputError("This model was trained without `lags`; leave out `forecast`.")
    encoder, categories = model.encoder, model.pipeline.kind.categories
    outputs = [_output(model, name) for name in model.output_names]
    outputs += [Column(name, "category") for name in categories.names] if categories else []
    future = tuple(_input(model, name) for name in model.forecaster.input_names())
    ahead = model.forecaster.horizon > 1 or bool(future)
    return Wanted(
        features=encoder.columns,
        outputs=tuple(outputs),
        sparse=encoder.sparse,
        lags=model.lags,
        spellings=encoder.spellings,
        optional=encoder.optional,
        ignored=encoder.ignored,
        layout=encoder.layout,
        known=asked.known or not encoder.columns,
        keep=asked.keep,
        time=time_column(model),
        latest=ahead if asked.forecast is None else asked.forecast,
        future=future,
        reach=model.forecaster.rows_read(model.lags),
    )

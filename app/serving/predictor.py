"""From rows to predictions, within the limits. Both /predict and /v2 call this."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from app.errors import TooLarge
from app.serving.registry import Loaded, Registry
from app.settings import Settings
from core.model import Model
from core.model.answering import ReplyTooLarge, answer_history, answer_rows
from core.model.drift import Drift
from core.model.replies.part import reply_part
from core.model.replies.question import Question
from core.model.replies.reply import Reply
from core.parallel import available_cores

Result = TypeVar("Result")

# Up to these sizes work takes a few milliseconds at most, and a thread would mostly add to it.
INLINE_BODY_BYTES = 2**17
INLINE_CELLS = 2**16
INLINE_MODEL_BYTES = 2**26


class PredictionService:
    def __init__(
        self, registry: Registry, settings: Settings, record_rows: Callable[[str, Drift], None]
    ) -> None:
        """`record_rows` is told the model's name and the counts of rows after each prediction."""
        self._registry = registry
        self._record_rows = record_rows
        self._max_cells = settings.max_reply_cells
        # Batches have threads of their own: requests that wait for the database cannot starve
        # them, and no more are in memory at once than the cores can work on.
        self._threads = ThreadPoolExecutor(available_cores(), "predict")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def find(self, name: str, version: int | None) -> Loaded:
        return self._registry.peek(name, version) or await asyncio.to_thread(
            self._registry.get, name, version
        )

    async def run(self, small: bool, work: Callable[..., Result], *arguments: Any) -> Result:
        """Do `work` at once if it is small, and otherwise off the event loop."""
        if small:
            return work(*arguments)
        context = contextvars.copy_context()
        return await asyncio.wrap_future(self._threads.submit(context.run, work, *arguments))

    def predict(
        self,
        loaded: Loaded,
        question: Question,
        inputs: Any,
        known: list[Any] | None = None,
        times: Any = None,
    ) -> Reply:
        self.check_size(loaded, count_rows(inputs, known), question)
        drift = Drift()
        try:
            reply = answer_rows(
                loaded.model, question, inputs, known, drift, self._max_cells, times
            )
        except ReplyTooLarge as error:
            raise TooLarge(
                f"{error} Send about {error.max_rows:,} rows at a time, ask for fewer labels with "
                "`threshold` or `top_k`, or raise LANDMARK_MAX_REPLY_CELLS.",
                max_rows=error.max_rows,
            ) from None
        self._record_rows(loaded.name, drift)
        return reply

    def forecast(
        self, loaded: Loaded, question: Question, history: Any, times: Any, future: Any = None
    ) -> Reply:
        # `forecast` is always given, and is as large as `predictions`.
        sized = replace(question, include=tuple({"predictions", *question.include}))
        self.check_size(loaded, loaded.model.forecaster.horizon, sized)
        drift = Drift()
        reply = answer_history(loaded.model, question, history, times, drift, future)
        self._record_rows(loaded.name, drift)
        return reply

    def check_size(self, loaded: Loaded, n_rows: int, question: Question) -> None:
        n_outputs = len(loaded.model.output_names)
        cells = sum(reply_part(name).cells(n_outputs, question) for name in question.include)
        # Every output is scored on the way, however little of that is asked for.
        per_row = max(cells, n_outputs)
        if n_rows * per_row > self._max_cells:
            raise TooLarge(
                f"{n_rows:,} rows of {n_outputs:,} outputs make a reply of {n_rows * per_row:,} "
                f"cells, above the limit of {self._max_cells:,}. Send at most "
                f"{self._max_cells // per_row:,} rows at a time, or raise "
                "LANDMARK_MAX_REPLY_CELLS.",
                max_rows=self._max_cells // per_row,
            )


def takes_only_numbers(model: Model) -> bool:
    return all(column.type.plain for column in model.encoder.columns)


def count_rows(inputs: Any, known: Any) -> int:
    return max(0 if rows is None else len(rows) for rows in (inputs, known))


def is_small(loaded: Loaded, question: Question, inputs: Any, known: Any) -> bool:
    """Filling in from `known` solves a linear system, whose cost the rows do not tell, and
    a pretrained encoder takes up to a tenth of a second for one text or image.
    """
    n_rows = count_rows(inputs, known)
    return (
        known is None
        and not loaded.model.encoder.pretrained
        and not any(reply_part(name).slow for name in question.include)
        and n_rows * len(loaded.model.output_names) <= INLINE_CELLS
        and (n_rows == 1 or n_rows * loaded.nbytes <= INLINE_MODEL_BYTES)
    )

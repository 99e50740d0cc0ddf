"""A file of measured values with times. Its rows wait on disk until their neighbours are known."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import numpy as np
import orjson

from app.ingest.batches import Batch
from core.abandonment import stop_if_abandoned
from core.arrays import Array
from core.model import Model
from core.model.answering import answer_in_time
from core.model.drift import Drift
from core.model.replies.question import Question
from core.model.replies.reply import Reply, joined
from core.model.smoother import CONTEXT

# The rows that are filled in together, with their neighbours, hold about this many values.
_MOST_CELLS = 1_000_000


def replies_in_time(
    model: Model,
    question: Question,
    batches: Iterable[Batch],
    read: Callable[[Batch], Array],
    drift: Drift,
) -> Iterator[tuple[Batch, Reply]]:
    """In the file's order, whatever that of its times. `read` gives a batch's values (n×k)."""
    with tempfile.TemporaryFile() as values, tempfile.TemporaryFile() as rest:
        stamps = []
        for batch in batches:
            values.write(read(batch).tobytes())
            rest.write(orjson.dumps([batch.lines.tolist(), batch.unit, batch.kept]) + b"\n")
            absent = np.full(len(batch.lines), np.nan)
            stamps.append(absent if batch.row_times is None else batch.row_times)
        values.flush()
        rest.seek(0)
        log, at = _Log(model, values, np.concatenate(stamps)), 0
        for lines, unit, kept in map(orjson.loads, rest):
            rows, at = np.arange(at, at + len(lines)), at + len(lines)
            yield Batch(np.array(lines), unit, None, kept=kept), log.answer(question, rows, drift)


class _Log:
    def __init__(self, model: Model, values: IO[bytes], times: Array) -> None:
        self._model, self._values, self._times = model, values, times
        self._order = np.argsort(times, kind="stable")
        self._ranks, self._n_timed = np.argsort(self._order), np.count_nonzero(times == times)

    def answer(self, question: Question, rows: Array, drift: Drift) -> Reply:
        stop_if_abandoned()
        k, around = len(self._model.output_names), self._around(rows)
        if len(around) > max(_MOST_CELLS // k, 4 * CONTEXT):
            half = -(-len(rows) // 2)
            parts = [self.answer(question, part, drift) for part in (rows[:half], rows[half:])]
            return joined(parts, half)
        # Mapped anew each time, so that the pages that were read are let go.
        stored = np.memmap(self._values, np.float64, "r", shape=(len(self._times), k))
        known, wanted = np.asarray(stored[around]), np.searchsorted(around, rows)
        return answer_in_time(self._model, question, known, self._times[around], drift, wanted)

    def _around(self, rows: Array) -> Array:
        """These rows and those near them in time, ascending."""
        ranks = self._ranks[rows]
        near = np.unique(ranks[ranks < self._n_timed, None] + np.arange(-CONTEXT, CONTEXT + 1))
        return np.union1d(rows, self._order[near[(near >= 0) & (near < self._n_timed)]])

"""Single rows that arrive together are answered in one call of the model.

Most of the time that a model spends on one row goes to Python, whatever the number of rows. No row
waits for company: a group is whatever one turn of the event loop has read.
"""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

from core.arrays import row_by_row

Answer = Any
# From rows to an answer for each.
Work = Callable[[list[Any]], list[Answer]]


class Gatherer:
    def __init__(self) -> None:
        self._groups: dict[Hashable, list[tuple[Any, asyncio.Future[Answer]]]] = {}

    def answer(self, question: Hashable, row: Any, work: Work) -> asyncio.Future[Answer]:
        """The row's answer from `work`. Rows with an equal `question` must have the same `work`."""
        loop = asyncio.get_running_loop()
        if (group := self._groups.get(question)) is None:
            group = self._groups[question] = []
            loop.call_soon(self._answer_group, question, work)
        future = loop.create_future()
        group.append((row, future))
        return future

    def _answer_group(self, question: Hashable, work: Work) -> None:
        group = [entry for entry in self._groups.pop(question) if not entry[1].cancelled()]
        if len(group) > 1:
            # One bad row fails the group. Each is then tried alone, and gets its own error.
            with suppress(Exception), row_by_row():
                answers = work([row for row, _ in group])
                for (_, future), answer in zip(group, answers, strict=True):
                    future.set_result(answer)
        for row, future in group:
            if not future.done():
                try:
                    future.set_result(work([row])[0])
                except Exception as error:
                    future.set_exception(error)

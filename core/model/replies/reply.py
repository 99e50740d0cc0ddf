"""A model's whole reply: what was asked for, and what the caller is told unasked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.model.replies.part import Values

# Each sentence, with the rows that gave rise to it; with None if any row would.
Notices = dict[str, set[int] | None]


@dataclass(slots=True)
class Reply:
    """`warned` has the rows with warnings, ascending. At least the first has its sentences."""

    values: Values
    warned: dict[int, list[str]] = field(default_factory=dict)
    notices: Notices = field(default_factory=dict)

    def body(self) -> dict[str, Any]:
        """As `/predict` gives it."""
        return self.values | self.remarks()

    def remarks(self) -> dict[str, list[Any]]:
        found: dict[str, Any] = {"warned_rows": self.warned, "notices": self.notices}
        return {key: list(entries) for key, entries in found.items() if entries}

    def row(self, i: int) -> "Reply":
        """What row i would have got alone."""
        return Reply(
            {key: rows[i : i + 1] for key, rows in self.values.items()},
            {0: self.warned[i]} if i in self.warned else {},
            {text: None for text, rows in self.notices.items() if rows is None or i in rows},
        )


def joined(replies: Sequence[Reply], step: int) -> Reply:
    """Of the replies to blocks of `step` rows."""
    if len(replies) == 1:
        return replies[0]
    whole = Reply({})
    for key, first in replies[0].values.items():
        blocks = [reply.values[key] for reply in replies]
        is_list = isinstance(first, list)
        whole.values[key] = [r for b in blocks for r in b] if is_list else np.concatenate(blocks)
    for number, reply in enumerate(replies):
        at = number * step
        whole.warned |= {at + i: sentences for i, sentences in reply.warned.items()}
        for text, rows in reply.notices.items():
            earlier = whole.notices.get(text) or set()
            whole.notices[text] = None if rows is None else earlier | {at + i for i in rows}
    return whole

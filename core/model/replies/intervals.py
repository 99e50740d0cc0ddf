"""Each number's lower and upper bound."""

from collections.abc import Iterator

import numpy as np

from core.model.replies.part import Answers, Columns, ReplyPart, Values


class IntervalsPart(ReplyPart):
    tasks = ("regression",)
    settings = ("coverage",)
    keys = ("lower", "upper")

    def compute(self, answers: Answers) -> Values:
        bounds = answers.estimate.bounds(answers.question.coverage)
        return dict(zip(self.keys, map(np.ascontiguousarray, bounds), strict=True))

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        for key in self.keys:
            yield Columns([f"{name}_{key}" for name in outputs], values[key])

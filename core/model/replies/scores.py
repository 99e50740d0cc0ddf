"""Each label's probability."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from core.model.replies.part import Answers, Columns, ReplyPart, Values
from core.outputs.scores import as_dense


class ScoresPart(ReplyPart):
    tasks = ("classification",)
    tensor: ClassVar = {"classification": "FP32"}

    def compute(self, answers: Answers) -> Values:
        return {"scores": np.ascontiguousarray(as_dense(answers.estimate.expected()))}

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        yield Columns(outputs if alone else [f"{name}_score" for name in outputs], values["scores"])

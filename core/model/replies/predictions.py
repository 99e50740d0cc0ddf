"""Every output: numbers, or labels as 0 and 1."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from core.arrays import dense
from core.model.replies.part import Answers, Columns, ReplyPart, Values


class PredictionsPart(ReplyPart):
    settings = ("threshold",)
    tensor: ClassVar = {"classification": "UINT8", "regression": "FP64"}

    def compute(self, answers: Answers) -> Values:
        return {"predictions": np.ascontiguousarray(dense(answers.predictions))}

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        yield Columns(outputs, values["predictions"])

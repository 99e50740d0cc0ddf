"""The measured values that the other outputs, or their own past, contradict."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from core.model.replies.part import Answers, Columns, ReplyPart, Values

if TYPE_CHECKING:
    from core.model.model import Model


class SuspectsPart(ReplyPart):
    in_forecasts = False
    slow = True

    def given_by(self, model: "Model") -> bool:
        return model.pipeline.checker is not None

    def compute(self, answers: Answers) -> Values:
        assert answers.estimate.suspects is not None
        (values, expected), names = answers.estimate.suspects(), answers.model.output_names
        rows: list[list[dict[str, Any]]] = [[] for _ in values]
        for i, j in np.argwhere(~np.isnan(values)):
            value, instead = float(values[i, j]), float(expected[i, j])
            rows[i].append({"name": names[j], "value": value, "expected": instead})
        return {"suspects": rows}

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        yield Columns(["suspects"], [[it["name"] for it in row] for row in values["suspects"]])

"""How much a row's true labels would teach."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array
from core.model.replies.part import Answers, Columns, ReplyPart, Values
from core.model.replies.question import Question
from core.outputs.scores import listed


class UncertaintyPart(ReplyPart):
    tasks = ("classification",)

    def compute(self, answers: Answers) -> Values:
        return {"uncertainty": uncertainty(listed(answers.estimate.expected())).tolist()}

    def cells(self, n_outputs: int, question: Question) -> int:
        return 1

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        yield Columns(["uncertainty"], np.array(values["uncertainty"], np.float32)[:, None])


def uncertainty(chances: Array) -> Array:
    """(n,): the variance of a row's labels under their `chances` (n×m), for each that it may have.

    The plain sum picks the rows with most labels, and teaches no more than a random pick does.
    """
    return np.asarray((chances * (1 - chances)).sum(axis=1) / (1 + chances.sum(axis=1)))

"""The inputs behind each label that is on, or behind the best few."""

from collections.abc import Iterator

from core.model.reasons import Reasons
from core.model.replies.part import Answers, Columns, ReplyPart, Values
from core.model.replies.question import Question

# A reason holds ten objects, and takes long to find.
CELLS_PER_REASON = 500


class ReasonsPart(ReplyPart):
    tasks = ("classification",)
    in_forecasts = False
    settings = ("top_k", "threshold")
    slow = True

    def compute(self, answers: Answers) -> Values:
        model, question = answers.model, answers.question
        reasons = Reasons(model.encoder, model.pipeline.scorer, model.named, model.finder)
        count = question.count if _by_rank(question) else 0
        rows = reasons(answers.table, answers.X, answers.estimate, count, question.threshold)
        return {"reasons": rows}

    def uses(self, question: Question) -> tuple[str, ...]:
        return ("top_k",) if _by_rank(question) else ("threshold",)

    def cells(self, n_outputs: int, question: Question) -> int:
        return CELLS_PER_REASON * min(question.count, n_outputs)

    def most_cells(self, n_outputs: int, question: Question) -> int:
        by_rank = self.cells(n_outputs, question)
        return by_rank if _by_rank(question) else CELLS_PER_REASON * n_outputs

    def cells_for(self, answers: Answers) -> int:
        if _by_rank(answers.question):
            return super().cells_for(answers)
        return CELLS_PER_REASON * int(answers.predictions.sum())

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        yield Columns(["reasons"], values["reasons"], nested=True)


def _by_rank(question: Question) -> bool:
    """Whether the caller speaks of the best few, and not of the labels that are on."""
    include = question.include
    return "top" in include or (question.top_k is not None and "labels" not in include)

"""Sentences on what makes each row unlike the training rows."""

from core.model.replies.part import Answers, ReplyPart, Values
from core.model.replies.question import Question


class WarningsPart(ReplyPart):
    def compute(self, answers: Answers) -> Values:
        return {"warnings": answers.warnings}

    def cells(self, n_outputs: int, question: Question) -> int:
        return 0

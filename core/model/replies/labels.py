"""The names of the labels that are on."""

from core.model.replies.part import Answers, ReplyPart, Values
from core.outputs.records import names_on


class LabelsPart(ReplyPart):
    tasks = ("classification",)
    settings = ("threshold",)

    def compute(self, answers: Answers) -> Values:
        return {"labels": names_on(answers.predictions, answers.model.output_names)}

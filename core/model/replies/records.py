"""Each row by the training file's output columns, in its terms."""

from collections.abc import Iterator

from core.model.replies.part import Answers, Columns, ReplyPart, Values
from core.model.replies.question import Question
from core.outputs.records import as_records

# A value in an object takes the memory of this many numbers in an array.
CELLS_PER_VALUE = 5


class RecordsPart(ReplyPart):
    settings = ("threshold",)

    def compute(self, answers: Answers) -> Values:
        model, kind = answers.model, answers.estimate.kind
        names = model.output_names
        flags = kind.flags(len(names))
        return {
            "records": as_records(answers.predictions, names, flags, kind.categories, model.tags)
        }

    def cells(self, n_outputs: int, question: Question) -> int:
        return CELLS_PER_VALUE * n_outputs

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        rows = values["records"]
        return (Columns([name], [row[name] for row in rows]) for name in rows[0])

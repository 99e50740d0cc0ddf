"""Each row's best outputs in order, with their scores."""

from collections.abc import Iterator

import numpy as np

from core.model.replies.part import Answers, Columns, ReplyPart, Values
from core.model.replies.question import Question

# An entry is an object with a name, and takes the memory of this many numbers.
CELLS_PER_ENTRY = 10


class TopPart(ReplyPart):
    settings = ("top_k",)

    def compute(self, answers: Answers) -> Values:
        best, names = answers.estimate.best(answers.question.count), answers.model.output_names
        rows = [
            [{"name": names[j], "score": score} for j, score in zip(*row, strict=True)]
            for row in zip(best.columns.tolist(), best.values.tolist(), strict=True)
        ]
        if vocabulary := answers.model.vocabulary:
            for entry in (entry for row in rows for entry in row):
                entry["label"] = vocabulary.label(vocabulary.places[entry["name"]])
        return {"top": rows}

    def cells(self, n_outputs: int, question: Question) -> int:
        return CELLS_PER_ENTRY * min(question.count, n_outputs)

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        for rank, best in enumerate(zip(*values["top"], strict=True), 1):
            yield Columns([f"top_{rank}"], [it["name"] for it in best])
            if "label" in best[0]:
                yield Columns([f"top_{rank}_label"], [it["label"] for it in best])
            scores = np.array([[it["score"]] for it in best], np.float32)
            yield Columns([f"top_{rank}_score"], scores)

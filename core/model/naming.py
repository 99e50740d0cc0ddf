"""The second look of a model that has a vocabulary, which also reads the texts themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.finder import CLOSE, FIT, Finder, Found
from core.model.ranker import Ranker
from core.outputs.scores import Ranked, Scores


@dataclass(frozen=True)
class NamedRanker:
    """A ranker learns little of terms without rows where few of them matched in training. So an
    `unseen` (k,) term whose name a text holds scores at least `floor`, with or without a `ranker`.
    """

    finder: Finder
    ranker: Ranker | None
    unseen: Array
    floor: float

    def __call__(self, X: Matrix, scores: Scores, found: Sequence[Found] = ()) -> Scores:
        """From encoded rows X (n×d), their scores and what the `finder` found in their texts."""
        found = found or [self.finder.nothing] * X.shape[0]
        return self.lifted(self.ranker(X, scores, found) if self.ranker else scores, found)

    def lifted(self, scores: Scores, found: Sequence[Found]) -> Scores:
        floors = [self._floors(each) for each in found]
        if not any(len(terms) for terms, _ in floors):
            return scores
        if not isinstance(scores, Ranked):
            scores = scores.copy()
            for row, (terms, least) in zip(scores, floors, strict=True):
                row[terms] = np.maximum(row[terms], least)
            return scores
        columns, values = scores.columns.copy(), scores.values.copy()
        for i, (terms, least) in enumerate(floors):
            if len(terms):
                every, merits = np.r_[columns[i], terms], np.r_[values[i], least]
                order = np.argsort(-merits, kind="stable")
                first = np.sort(np.unique(every[order], return_index=True)[1])
                kept = order[first[: columns.shape[1]]]
                columns[i], values[i] = every[kept], merits[kept]
        return Ranked(columns, values, scores.width)

    def _floors(self, found: Found) -> tuple[Array, Array]:
        lifted = (found.measures[:, CLOSE] > 0) & self.unseen[found.terms]
        # Of two such names, the one that fits better comes first.
        return found.terms[lifted], self.floor * (0.9 + 0.1 * found.measures[lifted, FIT])

"""Scorers that adjust another's scores."""

from dataclasses import dataclass

from core.arrays import Array, Matrix
from core.model.anchor import Anchor
from core.model.ranker import Ranker
from core.model.scorers.protocol import Scorer
from core.model.scorers.rows import Row, Shares
from core.model.series.shared import SharedAnchor
from core.outputs.scores import Scores, as_dense


@dataclass(frozen=True)
class Wrapper:
    """The learners, and so the reasons, are those of the `inner` scorer."""

    inner: Scorer

    def learnt(self) -> Array:
        return self.inner.learnt()

    def contributions(self, row: Row, outputs: Array) -> Shares:
        return self.inner.contributions(row, outputs)


@dataclass(frozen=True)
class Anchored(Wrapper):
    """For a series: the inner scorer gives what each output's own past leaves."""

    anchor: Anchor | SharedAnchor

    def scores(self, X: Matrix) -> Array:
        return as_dense(self.inner.scores(X)) + self.anchor(X)


@dataclass(frozen=True)
class Reranked(Wrapper):
    ranker: Ranker

    def scores(self, X: Matrix) -> Scores:
        return self.ranker(X, self.inner.scores(X))


def wrapped(
    scorer: Scorer, anchor: Anchor | SharedAnchor | None = None, ranker: Ranker | None = None
) -> Scorer:
    scorer = Anchored(scorer, anchor) if anchor else scorer
    return Reranked(scorer, ranker) if ranker else scorer

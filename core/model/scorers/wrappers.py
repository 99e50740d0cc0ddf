"""Scorers that adjust another's scores."""

from dataclasses import dataclass

from core.arrays import Array, Matrix
from core.encoders.finder import Finder, Found
from core.model.anchor import Anchor
from core.model.naming import NamedRanker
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
    ranker: Ranker | NamedRanker

    def scores(self, X: Matrix) -> Scores:
        return self.ranker(X, self.inner.scores(X))


def finder_of(scorer: Scorer) -> Finder | None:
    """What finds a vocabulary's names in the texts, if the scorer asks for them."""
    ranker = scorer.ranker if isinstance(scorer, Reranked) else None
    return ranker.finder if isinstance(ranker, NamedRanker) else None


def scores_with(scorer: Scorer, X: Matrix, found: list[Found] | None) -> Scores:
    """`found` is what the scorer's finder, if it has one, made of the rows behind X."""
    if found and isinstance(scorer, Reranked):
        return scorer.ranker(X, scorer.inner.scores(X), found)
    return scorer.scores(X)


def wrapped(
    scorer: Scorer,
    anchor: Anchor | SharedAnchor | None = None,
    ranker: Ranker | NamedRanker | None = None,
) -> Scorer:
    scorer = Anchored(scorer, anchor) if anchor else scorer
    return Reranked(scorer, ranker) if ranker else scorer

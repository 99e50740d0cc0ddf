"""What every scorer offers."""

from typing import Protocol

from core.arrays import Array, Matrix
from core.model.scorers.rows import Row, Shares
from core.outputs.scores import Scores


class Scorer(Protocol):
    def scores(self, X: Matrix) -> Scores:
        """From encoded rows (n×d) to scores (n×k), before any link, calibration or threshold."""

    def learnt(self) -> Array:
        """The outputs that cost a learner in each prediction, ascending."""

    def contributions(self, row: Row, outputs: Array) -> Shares:
        """What each word or column of one row adds to the scores of these outputs."""

"""Label trees score each row's likeliest labels, and the landmarks among those adjust the rest."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.weighting import Weighting
from core.model.label_tree import LabelTrees
from core.model.row_ridge import RowRidge
from core.model.scorers.rows import Row, Shares
from core.outputs.scores import Ranked, as_matrix, truth_for


@dataclass(frozen=True)
class TreeScorer:
    """Every listed label takes one `share` of its decoded score, by `coef` (CSR, s×k).

    `own` (k,) says which labels have a learner. On few rows, one ridge may stand in for `trees`.
    """

    weighting: Weighting
    trees: LabelTrees | RowRidge
    own: Array
    landmarks: Array
    coef: Matrix
    share: float = 0.0

    def scores(self, X: Matrix) -> Ranked:
        return self.decoded(self.own_scores(X))

    def own_scores(self, X: Matrix) -> Ranked:
        return self.trees(self.weighting.apply(X))

    def decoded(self, own: Ranked) -> Ranked:
        if not self.share:
            return own
        decoded = truth_for(own, as_matrix(own)[:, self.landmarks] @ self.coef)
        return own.reordered((1 - self.share) * own.values + self.share * decoded)

    def learnt(self) -> Array:
        return np.union1d(self.landmarks, np.flatnonzero(self.own))

    def contributions(self, row: Row, outputs: Array) -> Shares:
        weighted = row.weighted(self.weighting)
        if not weighted.parts:
            return Shares([], np.zeros((0, len(outputs))))
        return Shares(weighted.parts, self.trees.shares(weighted.whole, weighted.changes, outputs))

"""The paper's model: learners score the landmarks, and a decoder scores all outputs from those."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.encoders.weighting import Weighting
from core.model.decoders import Decoder
from core.model.predictors import LinearPredictor, Predictor, apply_link
from core.model.scorers.rows import Row, Shares, WeightedRow


@dataclass(frozen=True)
class LandmarkScorer:
    """`predictor` scores the outputs `columns`."""

    weighting: Weighting
    predictor: Predictor
    columns: Array
    decoder: Decoder

    def scores(self, X: Matrix) -> Array:
        return self.decoded(self.predictor(self.weighting.apply(X)))

    def decoded(self, learnt: Array) -> Array:
        """From the predictor's scores to those of all outputs."""
        return self.decoder(learnt)

    def learnt(self) -> Array:
        return self.columns

    def contributions(self, row: Row, outputs: Array) -> Shares:
        weighted, predictor = row.weighted(self.weighting), self.predictor
        if isinstance(predictor, LinearPredictor) and self.decoder.is_linear:
            return Shares(weighted.parts, self._exact(predictor, weighted)[:, outputs])
        like_row = sparse.csr_array if sparse.issparse(row.x) else dense
        return weighted.left_out(lambda rows: self.decoded(predictor(like_row(rows)))[:, outputs])

    def _exact(self, linear: LinearPredictor, row: WeightedRow) -> Array:
        """p×k. Each column sums to the output's score less the score of a row without any part.

        A learner's margin is a sum over the parts. Its link stretches them all alike, and what
        follows is linear.
        """
        kind = linear.coef.dtype
        margins = (row.changes.astype(kind) @ linear.coef).astype(np.float64)
        start = (row.base.astype(kind) @ linear.coef + linear.intercept).astype(np.float64)
        rise = margins.sum(axis=0)
        rise[np.abs(rise) < 1e-6] = 1e-6
        before, after = apply_link(np.vstack([start, start + rise]), linear.link)
        scores = self.decoded(np.vstack([before, before + margins * (after - before) / rise]))
        return np.asarray(scores[1:] - scores[0])

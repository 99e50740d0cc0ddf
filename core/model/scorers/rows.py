"""One row, taken apart so that a scorer can say what each part adds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Table
from core.encoders.features import FeatureEncoder
from core.encoders.parts import Part, take_apart
from core.encoders.weighting import Weighting
from core.model.predictors import squared_lengths

# Leaving a part out costs a prediction, so only a row's largest parts are tried.
MAX_LEFT_OUT = 200


class Shares(NamedTuple):
    """`weights` is parts × outputs."""

    parts: list[Part]
    weights: Array


@dataclass(frozen=True)
class WeightedRow:
    """`changes` (CSR, p×d) is what each part adds to `base` (1×d), the row without any."""

    parts: list[Part]
    changes: Matrix
    base: Matrix

    @property
    def whole(self) -> Matrix:
        return self.base + sparse.csr_array(self.changes.sum(axis=0)[None])

    def left_out(self, score: Callable[[Matrix], Array]) -> Shares:
        """How far the scores fall without each part. `score` takes weighted rows as CSR."""
        tried = np.argsort(-squared_lengths(self.changes), kind="stable")[:MAX_LEFT_OUT]
        whole = self.whole
        without = whole[np.zeros(len(tried), int)] - self.changes[tried]
        scores = score(sparse.vstack([whole, without], format="csr"))
        losses = np.zeros((len(self.parts), scores.shape[1]))
        losses[tried] = scores[0] - scores[1:]
        return Shares(self.parts, losses)


@dataclass(frozen=True)
class Row:
    """A `table` of one row, and `x` (1×d), which the `encoder` made of it."""

    encoder: FeatureEncoder
    table: Table
    x: Matrix

    def weighted(self, weighting: Weighting) -> WeightedRow:
        x, weigh, nothing = self.x, weighting.apply, sparse.csr_array(self.x.shape)
        if not self.encoder.scaled:
            weighted = sparse.csr_array(weigh(x))
            cells = weighted.data, weighted.indices, np.arange(weighted.nnz + 1)
            parts = [
                Part(self.encoder.columns[j].name) for j in weighting.origins()[weighted.indices]
            ]
            changes = sparse.csr_array(cells, shape=(len(parts), weighted.shape[1]))
            return WeightedRow(parts, changes, sparse.csr_array(weighted.shape))
        parts, terms = take_apart(self.encoder, self.table, x)
        base, values = sparse.csr_array(weigh(nothing)), dense(x)[0]
        # A column may be reshaped on the way, so the parts that share it are all stretched alike.
        rise = dense(weigh(x))[0] - dense(base)[0]
        stretch = np.divide(rise, values, out=np.zeros(len(rise)), where=values != 0)
        terms.data *= stretch[terms.indices]
        return WeightedRow(parts, terms, base)

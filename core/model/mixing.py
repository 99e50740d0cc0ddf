"""Each output as a mix of what the landmarks say of it and what its own learner says."""

from dataclasses import dataclass

from core.arrays import Array, Matrix
from core.outputs.scores import Ranked, as_matrix, truth_for


@dataclass(frozen=True)
class Mix:
    """Output j is decoded[j]·(its decoded score) + own[j]·(its own score) + offset[j]."""

    decoded: Array
    own: Array
    offset: Array

    def __call__(self, decoded: Array, own: Array) -> Array:
        """All three are n×k."""
        mixed = decoded * self.decoded
        mixed += own * self.own
        mixed += self.offset
        return mixed


@dataclass(frozen=True)
class RankedMix:
    """For ranked scores: one `share` of the decoded score, for every label that is listed.

    `own` (k,) says which labels have a learner.
    """

    share: float
    own: Array

    def __call__(self, own: Ranked, landmarks: Array, coef: Matrix) -> Ranked:
        """`coef` (CSR, s×k) decodes the scores of the `landmarks` (s,)."""
        if not self.share:
            return own
        decoded = truth_for(own, as_matrix(own)[:, landmarks] @ coef)
        values = (1 - self.share) * own.values + self.share * decoded
        return own.reordered(values)

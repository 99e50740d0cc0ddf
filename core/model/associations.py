"""Filling in from known labels where they are too many for a matrix of correlations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix


@dataclass(frozen=True)
class Associations:
    """`shares` (CSR, k×k) holds how often a row with label i also has label j."""

    shares: Matrix

    def fill(self, errors: Array, with_ratio: bool = False) -> tuple[Array, Array]:
        """For n×k errors with NaN where unknown: all errors' expected values. No spread is kept."""
        surprises = sparse.csr_array(np.nan_to_num(errors))
        # Labels of one row tend to point to the same others, so their evidence does not add up.
        overlap = np.sqrt(np.maximum(abs(surprises).sum(axis=1), 1))
        return (surprises @ self.shares).toarray() / overlap[:, None], np.ones(0)

    def are_landmarks(self, given: Array) -> Array:
        return np.zeros(len(given), bool)

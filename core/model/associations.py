"""Which labels occur together: evidence for the ranker, and for filling in very many labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix

# Filling in counts a label as if it had this many more rows, with no other label. Smaller shares
# are mostly chance, and would make its table dense.
_IMAGINED_ROWS, _LEAST_SHARE = 1, 0.05
_LABELS_AT_ONCE = 2048


def shares_together(Y: Matrix, imagined_rows: int, least: float = 0.0) -> Matrix:
    """k×k as CSR, from labels Y (n×k): the share of label i's rows that have label j.

    The `imagined_rows` keep one joint row from making another label certain.
    """
    on = sparse.csr_array(Y == 1, dtype=np.float32)
    rows_of, blocks = sparse.csr_array(on.T), []
    for at in range(0, on.shape[1], _LABELS_AT_ONCE):
        rows = rows_of[at : at + _LABELS_AT_ONCE]
        shares = rows @ on
        shares.data /= np.repeat(np.diff(rows.indptr) + imagined_rows, np.diff(shares.indptr))
        shares.data[shares.data < least] = 0
        shares.eliminate_zeros()
        blocks.append(shares)
    return sparse.vstack(blocks, format="csr").sorted_indices()


@dataclass(frozen=True)
class Associations:
    """`shares` (CSR, k×k) holds how often a row with label i also has label j."""

    shares: Matrix

    @classmethod
    def of(cls, Y: Matrix) -> Self:
        return cls(shares_together(Y, _IMAGINED_ROWS, _LEAST_SHARE))

    def fill(self, errors: Array, with_ratio: bool = False) -> tuple[Array, Array]:
        """For n×k errors with NaN where unknown: all errors' expected values. No spread is kept."""
        surprises = sparse.csr_array(np.nan_to_num(errors))
        # Labels of one row tend to point to the same others, so their evidence does not add up.
        overlap = np.sqrt(np.maximum(abs(surprises).sum(axis=1), 1))
        return (surprises @ self.shares).toarray() / overlap[:, None], np.ones(0)

    def are_landmarks(self, given: Array) -> Array:
        return np.zeros(len(given), bool)

"""The array types of the package, and the operations that must work on dense and sparse alike."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
# A 2-D ndarray or a scipy CSR array. scipy ships no types, so the union cannot be spelled.
Matrix: TypeAlias = Any


def dense(M: Matrix) -> Array:
    return M.toarray() if sparse.issparse(M) else np.asarray(M)


def stored(M: Matrix) -> Array:
    """The values that M holds in memory: all of them, or a sparse matrix's explicit ones."""
    return M.data if sparse.issparse(M) else M


def has_missing(M: Matrix) -> bool:
    return bool(np.isnan(stored(M)).any())

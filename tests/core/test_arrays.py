import pickle

import numpy as np
import pytest
from scipy import sparse

from core.arrays import csr_rows


@pytest.mark.parametrize("columns", [[], [1, 4], [4, 1, 4]])
def test_a_lone_row_is_the_array_that_scipy_would_make(columns):
    parts = np.arange(1.0, len(columns) + 1), np.array(columns, "i"), np.array([0, len(columns)])
    ours, theirs = csr_rows(*parts, 6), sparse.csr_array(parts, shape=(1, 6), copy=True)
    assert vars(ours).keys() == vars(theirs).keys()
    assert ours.has_canonical_format == theirs.has_canonical_format
    for use in (lambda M: M.T @ M, lambda M: M[:, 1:], lambda M: pickle.loads(pickle.dumps(M))):
        np.testing.assert_array_equal(use(ours).toarray(), use(theirs).toarray())
    ours.check_format()

import numpy as np
import pytest

from core.data.splitter import Splitter


@pytest.mark.parametrize("n", [30, 101, 20_000])
@pytest.mark.parametrize("ordered", [False, True])
def test_no_split_scores_a_row_that_it_fits_on(n, ordered):
    splitter = Splitter(n, 3, ordered)
    judging = [splitter.report(10), *splitter.validation(10)]
    for fitted, held in judging + splitter.folds(5):
        assert len(fitted) and len(held) and not np.intersect1d(fitted, held).size
    assert all(fitted.max() < held.min() for fitted, held in judging) == ordered
    assert sorted(np.concatenate([held for _, held in splitter.folds(5)])) == list(range(n))

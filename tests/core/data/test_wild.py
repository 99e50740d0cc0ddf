import numpy as np
import pytest
from scipy import sparse

from core.data.wild import wild_cells


def _found(M):
    return {j: rows.tolist() for j, rows in wild_cells(M)}


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_codes_and_slips_are_found(container):
    rng = np.random.default_rng(0)
    M = rng.normal(20, 4, (400, 5))
    M[:, 3] = rng.integers(1, 6, 400)
    M[:, 4] = rng.lognormal(10, 1, 400)
    M[7, 0], M[:100, 1], M[[3, 9], 2], M[5, 3], M[6, 4] = -9999, 999, [21_500, -8e5], -99, -999
    M[11, 0] = np.nan
    assert _found(container(M)) == {0: [7], 1: list(range(100)), 2: [3, 9], 3: [5], 4: [6]}


def test_long_tails_rare_counts_and_prices_ending_in_nines_are_not_wild():
    rng = np.random.default_rng(1)
    size = (500, 100)
    prices = np.minimum(rng.lognormal(5, 1, size).round(), 999)
    rare = rng.poisson(0.05, size) * rng.integers(1, 50, size)
    assert not _found(np.hstack([rng.lognormal(0, 2, size), rng.normal(size=size), prices, rare]))

import numpy as np
import pytest
from scipy import sparse

from core.arrays import dense
from core.encoders.shaping import FOLLOWED, Shaping, shapes_to_try


def _table(rng):
    X = np.column_stack([rng.uniform(10, 20, 300), rng.normal(5, 1, 300), rng.lognormal(3, 2, 300)])
    X[7, 1] = -9999
    return X


def test_a_trend_is_followed_then_held_and_a_wild_value_is_missing():
    X = _table(np.random.default_rng(0))
    shaped = Shaping.fit(X).apply(np.array([[45, 5, 1], [100, -9999, 1], [1e9, 5, 1e30]]))
    assert shaped[0, 0] == 45
    assert shaped[1, 0] == pytest.approx(X[:, 0].max() + FOLLOWED * np.ptp(X[:, 0]))
    assert np.isnan(shaped).tolist() == [[0, 0, 0], [0, 1, 0], [1, 0, 0]]
    assert shaped[2, 2] < 10 * X[:, 2].max()


def test_ranks_turn_a_long_tail_into_its_logarithm_and_keep_the_deviation():
    X = _table(np.random.default_rng(1))
    assert shapes_to_try(X) == {"rank": [1, 2], "raw": [1]}
    shaped = Shaping.fit(X, ((1, "raw"), (2, "rank"))).apply(X)
    assert np.corrcoef(shaped[:, 2], np.log(X[:, 2]))[0, 1] > 0.99
    np.testing.assert_allclose(shaped.std(axis=0), X.std(axis=0))
    assert shaped[7, 1] == -9999


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_container_of_new_rows_changes_nothing(container):
    rng = np.random.default_rng(2)
    X = np.hstack([_table(rng), rng.random((300, 20)) < 0.03])
    shaping = Shaping.fit(container(X), ((2, "rank"),))
    rows = X[:40] * rng.choice([0, 1, 1, 1e6], (40, 23))
    np.testing.assert_allclose(dense(shaping.apply(sparse.csr_array(rows))), shaping.apply(rows))

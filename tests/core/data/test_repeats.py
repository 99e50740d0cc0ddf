import numpy as np
import pytest
from scipy import sparse

from core.data.repeats import Repeats, fingerprints


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_rows_with_equal_inputs_are_copies_whatever_their_outputs(container):
    rng = np.random.default_rng(0)
    source = rng.integers(0, 50, 200)
    X = rng.normal(size=(50, 6)) * (rng.random((50, 6)) < 0.9)
    X[:10, 0] = np.nan
    repeats = Repeats.find(container(X[source]), rng.normal(size=(200, 2)))
    assert ((repeats.copies[:, None] == repeats.copies) == (source[:, None] == source)).all()
    assert repeats.count == 200 - len(set(source))


def test_rows_that_share_a_category_are_no_copies_unless_their_measurements_agree_too():
    rng = np.random.default_rng(1)
    X, Y = np.eye(40)[rng.integers(0, 40, 600)], rng.normal(size=(600, 3))
    assert Repeats.find(X, Y).copies is None
    assert Repeats.find(X, Y > 0).copies is None
    assert Repeats.find(np.vstack([X, X[:30]]), np.vstack([Y, Y[:30]])).count == 30


def test_copies_join_the_groups_that_they_straddle():
    repeats = Repeats(np.array([0, 1, 1, 2, 3, 4, 5, 6]))
    tied = repeats.tied_with(np.array([0, 0, 1, 1, 2, 2, 3, 3]))
    assert tied.tolist() == [0, 0, 0, 0, 1, 1, 2, 2]


def test_a_fingerprint_tells_columns_apart_but_not_containers_or_the_sign_of_zero():
    M = np.array([[1.0, 2.0, 0.0], [2.0, 1.0, 0.0], [1.0, 2.0, -0.0]])
    first, swapped, same = fingerprints(M)
    assert first == same != swapped
    assert (fingerprints(sparse.csr_array(M, dtype=np.float32)) == fingerprints(M)).all()

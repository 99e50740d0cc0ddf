import numpy as np
from scipy import sparse

from core.data.dataset import Column, Table
from core.data.seen import SeenRows

COLUMNS = (Column("size"), Column("note", "text"))


def table(sizes, notes):
    return Table(COLUMNS, np.array(sizes, float)[:, None], {"note": np.array(notes, object)})


def test_a_row_is_known_by_its_inputs_wherever_it_stands_and_whatever_its_labels():
    seen = SeenRows.of(table([1, np.nan, 0], ["a", "b", None]), np.eye(3))
    later = table([0, 1, np.nan, 1, 0, 2], [None, "b", "b", " a ", "b", "a"])
    assert seen.among(later, np.zeros((6, 3))).tolist() == [True, False, True, True, False, False]


def test_dense_and_sparse_rows_are_the_same_rows():
    X = np.random.default_rng(0).poisson(0.5, (50, 30)).astype(float)
    seen = SeenRows.of(Table.of_numbers(X[:20]), X[:20, :1])
    found = seen.among(Table.of_numbers(sparse.csr_array(X)), X[:, :1])
    assert found.tolist() == [True] * 20 + [False] * 30


def test_without_inputs_a_row_is_known_by_its_outputs():
    Y, nothing = np.random.default_rng(0).normal(size=(6, 2)), Table((), np.empty((6, 0)))
    seen = SeenRows.of(nothing.take(slice(3)), Y[:3])
    assert seen.among(nothing, Y[::-1]).tolist() == [False] * 3 + [True] * 3


def test_rows_that_agree_by_chance_are_not_taken_for_training_rows():
    rng = np.random.default_rng(0)
    rows, Y = Table.of_numbers(rng.integers(3, size=(600, 1))), rng.integers(2, size=(600, 2))
    seen = SeenRows.of(rows.take(slice(300)), Y[:300])
    assert seen.among(rows, Y).tolist() == [True] * 300 + [False] * 300
    assert seen.among(rows.take(slice(300, None)), Y[300:]).sum() < 5


def test_the_keys_that_artifacts_hold_never_change():
    rows, Y = table([1.5] * 3, ["é"] * 3), np.ones((3, 1))
    assert SeenRows.of(rows.take(slice(1)), Y[:1]).keys.tolist() == [656713360694652762]
    assert SeenRows.of(rows, Y).keys[0] == 3411583998589560439

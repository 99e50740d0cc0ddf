from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from core.arrays import dense
from core.data.dataset import Column, Dataset, Table
from core.model.answering import answer_rows
from core.model.drift import Drift, Extremes
from core.model.replies.question import Question
from core.options import Options
from core.training.train import train


@pytest.mark.parametrize("seed", range(20))
def test_sparse_and_dense_rows_are_far_out_in_the_same_cells(seed):
    rng = np.random.default_rng(seed)

    def rows(n, zeros, spread):
        X = rng.normal([0, 0, 50, -50], spread, (n, 4)) * (rng.random((n, 4)) >= zeros)
        return np.where(rng.random((n, 4)) < 0.1, np.nan, X)

    seen, new = rows(30, [0.7, 1, 0, 0], 1), rows(8, 0.3, 10)
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    expected = ((new < 2 * low - high) | (new > 2 * high - low)) & (high > low)
    for form in (np.asarray, sparse.csr_array):
        assert Extremes.of(form(seen)).far(form(seen)) is None
        np.testing.assert_array_equal(dense(Extremes.of(form(seen)).far(form(new))), expected)


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    speed, day = np.linspace(10, 70, 60), 86400.0 * (19_000 + rng.permutation(60))
    columns = Column("speed"), Column("day", "date"), Column("road", "category")
    strings = {
        "road": np.array(["north", "south"] * 30, object),
        "note": np.array(["heavy rain!", "clear sky", "light rain"] * 20, object),
    }
    table = Table((*columns, Column("note", "text")), np.column_stack([speed, day]), strings)
    Y = np.column_stack([speed, 100 - speed]) + rng.normal(size=(60, 2))
    return train(Dataset(table, Y, ["a", "b"], "regression"), Options(n_landmarks=2))


USUAL = {"speed": 75, "day": "2022-03-20", "road": "North", "note": "some rain"}


@pytest.mark.parametrize(
    ("change", "known", "words"),
    [
        ({}, {"a": 80}, None),
        (dict.fromkeys(USUAL), {}, "lacks 'speed', 'day', 'road',"),
        ({"speed": 6500}, {}, "'speed' is 6,500, far outside its training range of 10 to 70"),
        ({"day": "2031-01-01"}, {}, "'day' is 2031-01-01"),
        ({"road": "east"}, {}, "category 'east'"),
        ({"note": "Schnee !\nund (RAIN)"}, {}, None),
        ({"note": "Schnee!"}, {}, "no word"),
        ({}, {"b": -900}, "Output 'b' is -900"),
    ],
)
def test_a_row_is_warned_of_what_is_odd_in_it(model, change, known, words):
    rows = [USUAL, USUAL | change]
    usual, odd = model.answer(rows, known=[{}, known], include=["warnings"])["warnings"]
    assert usual == []
    assert [words in sentence for sentence in odd] == ([True] if words else [])


def test_rows_are_counted_once_for_each_sign_without_being_asked(model):
    drift = Drift()
    rows = [USUAL | {"speed": 6500, "day": "2031-01-01", "road": "east"}, USUAL]
    assert list(model.answer(rows, drift=drift)) == ["predictions"]
    assert drift == Drift(rows=2, out_of_range=1, unseen_category=1)


def test_a_model_without_ranges_says_that_it_cannot_check(model):
    released = replace(model, ranges={})
    (warnings,) = released.answer([USUAL], include=["warnings"])["warnings"]
    assert "no training ranges" in warnings[0]
    question = Question(("warnings",))
    assert answer_rows(released, question, [USUAL], None, Drift()).remarks() == {}

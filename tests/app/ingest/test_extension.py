from itertools import count

import numpy as np
import pytest

from app.ingest.extension import Earlier
from app.ingest.reading import ReadOptions, read_dataset
from core.arrays import dense
from core.errors import InputError


@pytest.fixture
def read(tmp_path):
    numbers = count()

    def read_(text, after=None, **fields):
        path = tmp_path / f"{next(numbers)}.csv"
        path.write_text(text.replace(" / ", "\n") + "\n")
        earlier = after and Earlier(after.dataset, after.fields)
        if after and "like" not in fields:
            fields["extends"] = "id"
        return read_dataset(path, ReadOptions(**fields), earlier=earlier)

    return read_


def assert_same(joined, whole):
    joined, whole = joined.dataset, whole.dataset
    for name in ("output_names", "task", "lags", "categories", "tags"):
        assert getattr(joined, name) == getattr(whole, name)
    ours, theirs = joined.features, whole.features
    assert [(c.name, c.kind) for c in ours.columns] == [(c.name, c.kind) for c in theirs.columns]
    np.testing.assert_equal(dense(joined.Y), dense(whole.Y))
    np.testing.assert_equal(dense(ours.numbers), dense(theirs.numbers))
    np.testing.assert_equal(ours.strings, theirs.strings)
    np.testing.assert_equal(joined.times, whole.times)


@pytest.mark.parametrize(
    ("fields", "first", "second", "whole"),
    [
        pytest.param(
            {"tags": "t"},
            "x,t / 5,b|d / 3,d",
            "T,X / a|D,7 / c,2",
            "x,t / 5,b|d / 3,d / 7,a|d / 2,c",
            id="the union of tags, in any order and case",
        ),
        pytest.param(
            {"targets": "last:2"},
            "x,a,b / 5,1.5,2 / 3,4,7",
            "b,a,x / 0,1,9",
            "x,a,b / 5,1.5,2 / 3,4,7 / 9,1,0",
            id="positions become names, and numbers stay numbers",
        ),
        pytest.param(
            {"targets": "y_*"},
            "x,y_a,y_b / 5,1,0 / 3,0,1",
            "x,y_a,y_c / 9,1,1",
            "x,y_a,y_b,y_c / 5,1,0, / 3,0,1, / 9,1,,1",
            id="an absent column of labels is unknown",
        ),
        pytest.param(
            {"targets": "y", "types": "zip:category"},
            "zip,n,y / 01234,0,2 / 01234,1,5",
            "zip,n,y / 00777,6,3",
            "zip,n,y / 01234,0,2 / 01234,1,5 / 00777,6,3",
            id="codes keep their zeros, and booleans widen",
        ),
        pytest.param(
            {"targets": "y"},
            "day,y / 25/01/2024,2 / 03/01/2024,5",
            "day,y / 03/02/2024,3",
            "day,y / 25/01/2024,2 / 03/01/2024,5 / 03/02/2024,3",
            id="dates keep their order",
        ),
        pytest.param(
            {"targets": "team"},
            "x,team / 5,ops / 3,web / 8,ops / 1,",
            "x,team / 7,sales",
            "x,team / 5,ops / 3,web / 8,ops / 1, / 7,sales",
            id="a category gains a value",
        ),
        pytest.param(
            {"lags": 2},
            "day,a,b / 2024-01-01,1,5 / 2024-01-02,2,3 / 2024-01-03,7,4 / 2024-01-04,3,3",
            "b,day,a / 8,2024-01-05,4 / 9,2024-01-06,6",
            "day,a,b / 2024-01-01,1,5 / 2024-01-02,2,3 / 2024-01-03,7,4 / 2024-01-04,3,3 / "
            "2024-01-05,4,8 / 2024-01-06,6,9",
            id="a series goes on across the seam",
        ),
    ],
)
def test_two_files_give_what_one_file_of_all_rows_does(read, fields, first, second, whole):
    assert_same(read(second, read(first, **fields)), read(whole, **fields))


def test_fields_pass_down_a_chain_and_an_ignored_column_may_be_absent(read):
    first = read("x;who;note;t / 1,5;ann;u;a / 2,5;bob;v;b", tags="t", ignore="note", groups="who")
    third = read("x;who;note;t / 4;cy;w;c", read("x;who;t / 3;ann;a", first)).dataset
    assert (third.features.names, third.output_names) == (["x"], ["a", "b", "c"])
    assert third.groups.values.tolist() == ["ann", "bob", "ann", "cy"]


@pytest.mark.parametrize("fields", [{"tags": "t"}, {"targets": "t"}])
def test_a_data_set_that_kept_no_fields_can_be_extended(read, fields):
    first = read("x,t / 5,1 / 3,0", **fields)
    first.fields.clear()
    assert_same(read("x,t / 9,1", first), read("x,t / 5,1 / 3,0 / 9,1", **fields))


def test_like_reads_a_file_in_the_same_way_but_adds_no_rows(read):
    first = read("zip,t / 01234,a / 01234,b", tags="t", types="zip:category")
    second = read("zip,t / 00777,c", first, like="id").dataset
    assert (second.features.strings["zip"].tolist(), second.output_names) == (["00777"], ["c"])


def test_a_new_column_and_repeated_rows_are_named(read):
    second = read("x,extra,t / 5,2,a / 7,2,b", read("x,t / 5,a / 3,b", tags="t"))
    assert second.dataset.features.names == ["x"] and "extra" in second.dataset.ignored
    said = " ".join(second.warnings)
    assert "earlier rows lack them: 'extra'" in said and "1 of the file's 2 rows repeat" in said


SERIES = "day,a / 2024-01-01,1 / 2024-01-02,5 / 2024-01-03,2"


@pytest.mark.parametrize(
    ("fields", "first", "second", "cause"),
    [
        ({"tags": "t"}, "x,t / 5,a / 3,b", "z,t / 5,a", "lacks 'x'.*It has 'z' instead"),
        ({"tags": "t"}, "x,t / 5,a / 3,b", "x,t / many,a", "Line 2, column 'x'"),
        ({"targets": "y"}, "x,y / 5,1 / 3,0", "x,y / 7,2.5", "other than 0 and 1"),
        ({"lags": 1}, SERIES, "day,a / 2024-01-03,2 / 2024-01-04,7", "ends at 2024-01-03"),
    ],
)
def test_a_file_that_does_not_follow_on_is_refused(read, fields, first, second, cause):
    with pytest.raises(InputError, match=cause):
        read(second, read(first, **fields))

import pytest

from app.storage.container import load_dataset, save_dataset
from core.errors import InputError

VISITS = "patient,day,x,y\nA,2024-03-02,1,5\na,2024-03-01,2,6\n,,3,7\nB,2024-03-04,4,9\n"


def test_groups_and_time_are_kept_and_only_time_is_a_feature(read, tmp_path):
    result = read(VISITS, targets="y", groups="patient", time="day")
    assert list(result.x) == ["day", "x"] and result.dataset.ignored == ("patient",)
    assert "Line 4, column 'patient' has no group" in result.warned
    assert "Line 4, column 'day' has no time" in result.warned
    save_dataset(result.dataset, tmp_path / "stored")
    stored = load_dataset(tmp_path / "stored")
    assert stored.groups.values.tolist() == ["a", "a", None, "b"]
    assert ((stored.time.values - stored.time.values.min()) / 86400).tolist() == [1, 0, 0, 3]


def test_neither_is_an_output_where_all_columns_are(read):
    result = read("g,t,a,b\n1,3,1.5,2\n1,2,2.5,1\n2,1,0.5,4\n", targets="*", groups="g", time="t")
    assert list(result.y) == ["a", "b"] and not result.x


def test_time_orders_a_series_even_if_it_only_counts(read):
    result = read("step,a\n3,30\n1,10\n2,20\n", lags=1, time="step")
    assert result.x == {"a[t-1]": [10, 20]} and result.y == {"a": [20, 30]}


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"time": "patient"}, "neither dates nor numbers"),
        ({"groups": "patient,x"}, "groups matches 2 columns"),
        ({"groups": "patient", "lags": 1}, "pivot"),
    ],
)
def test_a_column_that_cannot_split_the_rows_is_refused(read, fields, said):
    with pytest.raises(InputError, match=said):
        read(VISITS, targets="y", **fields)


def test_a_column_of_words_becomes_an_output_for_each_value(read):
    content = "x,team,cost,level\n1,Ops,5.5,1\n2,legal,6,2\n3,,7,1\n4,ops,8,2\n5,Ops,9,1\n"
    result = read(content, targets="team,cost,level", types="level:category")
    assert result.y == {
        "team=legal": [0, 1, None, 0, 0],
        "team=Ops": [1, 0, None, 1, 1],
        "cost": [5.5, 6, 7, 8, 9],
        "level=1": [1, 0, 1, 0, 1],
        "level=2": [0, 1, 0, 1, 0],
    }
    assert result.dataset.categories == {"team": ["legal", "Ops"], "level": ["1", "2"]}
    assert result.dataset.task == "regression" and not result.dataset.ignored
    assert read(content, targets="team").dataset.task == "classification"


@pytest.mark.parametrize(
    "cells", [["yes", "no", "yse", "no", "yes"], ["a|b", "a", "a", "b", "b"], [1, 2, "x", 1, 2]]
)
def test_slips_and_lists_of_tags_are_not_taken_for_categories(read, cells):
    with pytest.raises(InputError, match="y:category"):
        read("x,y\n" + "".join(f"0.5,{cell}\n" for cell in cells), targets="y")


def test_a_code_for_missing_and_an_identifier_that_repeats_are_named(read):
    rows = [f"{100 + i // 3},{-9999 if i == 4 else 20 + i / 7},{i % 5}.5\n" for i in range(40)]
    content = "patientId,heat,y\n" + "".join(rows)
    warned = read(content, targets="y").warned
    assert "Line 6, column 'heat' is -9999" in warned
    assert "'patientId' looks like a group" in warned
    assert "looks like a group" not in read(content, targets="y", groups="patientId").warned

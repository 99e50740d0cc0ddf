"""Where a table starts, in files as survey tools, loggers and statistics offices write them."""

import re

import pytest

from core.errors import InputError

DATA = [f"2024-01-{day:02},{day}.5,{30 - day}.25" for day in range(1, 21)]
NAMES = "when,a,y"
Y = {"y": [30.25 - day for day in range(1, 21)]}


def file(*lines, data=DATA):
    return "\n".join([*lines, *data]) + "\n"


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        (
            [NAMES, "Start Date,How much?,How well?", "{'id': 1},{'id': 2},{'id': 3}"],
            "Lines 2 to 3",
        ),
        (["TOA5,north,CR1000,1,Std.1,CPU:a,2,T", NAMES, "TS,Deg C,mm", ",Avg,Tot"], "Lines 3 to 4"),
        ([NAMES, "Unit,000 Hours,000 Hours", "No. Obs,20,20", "Series,A84K,A85K"], "Lines 2 to 4"),
        (["lat,lon,height,zone", "52.5,13.4,38,GMT", "", NAMES], "above line 4"),
        ([NAMES, ",-,-"], "Line 2 was skipped"),
    ],
)
@pytest.mark.parametrize("targets", ["y", "last:1"])
def test_the_lines_around_the_names_are_skipped_and_named(read, lines, told, targets):
    result = read(file(*lines), targets=targets)
    assert (list(result.x), result.y) == (["when", "a"], Y) and told in result.warned


def test_a_title_as_wide_as_two_columns(read):
    result = read("Sales, by day\n\nprice,sold\n1.5,2\n2.5,4\n3.5,7\n", targets="last:1")
    assert result.y == {"sold": [2, 4, 7]}


def test_a_second_line_above_answers_in_words(read):
    rows = [f"{900 + i},{'red' if i % 2 else 'blue'},low,{'pq'[i % 3 > 0]}" for i in range(12)]
    result = read(file("id,colour,size,y", ",Response,Response,Response", data=rows), tags="y")
    assert list(result.y) == ["p", "q"] and len(result.x["colour"]) == 12


@pytest.mark.parametrize("first", ["2024-01-01,offline,offline", "2024-01-01,1.5,oops"])
def test_a_first_row_with_a_value_is_never_taken_for_notes(read, first):
    with pytest.raises(InputError, match=r"Line 2, column 'y'"):
        read(file(NAMES, first), targets="y")


def test_a_refusal_names_the_line_that_works(read):
    content = file(NAMES, "No. Obs,20,twenty", "Start,1,first")
    with pytest.raises(InputError, match="`first_row`") as refusal:
        read(content, targets="y")
    line = int(re.search(r"data starts on line (\d+)", str(refusal.value))[1])
    result = read(content, targets="y", first_row=line)
    assert result.y == Y and "Lines 2 to 3" in result.warned


def test_header_row_reaches_past_any_preamble(read):
    content = file(*(f'note {i}: 5" of rain' for i in range(150)), '"open', NAMES)
    with pytest.raises(InputError, match="`header_row`"):
        read(content, targets="y")
    assert read(content, targets="y", header_row=152).y == Y


def test_header_row_and_first_row_overrule_the_rule(read):
    content = file(NAMES, "Day,Rain,Sun")
    assert list(read(content, targets="last:1", header_row=2).y) == ["Sun"]
    assert read(content, targets="y", header_row=1, first_row=21).y == {"y": [11.25, 10.25]}
    assert read(file(NAMES, data=DATA * 9), targets="y", first_row=162).y == Y
    assert read(file(), targets="last:1", header=False, first_row=20).y == {"column_3": [10.25]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"header_row": 1}, "Line 1 is empty; set `header_row`.* 2"),
        ({"first_row": 99}, "no data from line 99"),
        ({"header_row": 0}, "from 1"),
        ({"header_row": 2, "first_row": 2}, "after `header_row`"),
        ({"header_row": 2, "header": False}, "only one"),
    ],
)
def test_lines_that_cannot_be_meant(read, fields, message):
    with pytest.raises(InputError, match=message):
        read(file("", NAMES), targets="y", **fields)


def test_short_rows_lack_their_last_cells(read):
    result = read("a;b;y\n1,5;2;3\n2,5;4\n3,5\n4,5;6;7\nSource: the shop\n", targets="y")
    assert (result.x["b"], result.y["y"]) == ([2, 4, None, 6], [3, None, None, 7])
    assert "Line 3 has 2 fields" in result.warned and "footnote" in result.warned


@pytest.mark.parametrize("age", [lambda i: 20 + i, lambda i: "young"], ids=["numbers", "words"])
def test_ticked_boxes_hold_their_options_text(read, age):
    rows = [
        f"{900 + i},{age(i)},{'By bus' * (i % 2)},{'On foot' * (i > 1)},By car" for i in range(4)
    ]
    content = file("id,Age,Which do you use?,,", ",Response,By bus,On foot,By car", data=rows)
    result = read(content, targets="last:3")
    assert result.y == {"By bus": [0, 1, 0, 1], "On foot": [0, 0, 1, 1], "By car": [1, 1, 1, 1]}
    assert "id" in result.dataset.ignored and "blanks as 0" in result.warned


def test_years_as_headings_become_the_times_of_a_series(read):
    rows = ["North,N,,12,11.5,10", "South,S,23,22.5,21,20", "West,W,33,32,31,30.5"]
    content = file("Source,Indicators,", "", "Name,Code,2003,2002,2001,2000", data=rows)
    result = read(content, transpose=True, lags=1)
    assert result.y == {"North": [11.5, 12, None], "South": [21, 22.5, 23], "West": [31, 32, 33]}


def test_a_table_laid_out_for_the_eye(read):
    rows = [f"  {2000 + i}  {i}.5   {i}.25" for i in range(8)]
    rows[0], rows[7] = "  2000  0.5*    ---", "  2007  7.5   7.25#  Provisional"
    top = ["Northfield", "Estimates carry a * here.", "  year  tmax  rain", "        degC    mm"]
    result = read(file(*top, data=rows), targets="rain")
    assert result.x["tmax"] == [i + 0.5 for i in range(8)]
    assert result.y["rain"] == [None, *(i + 0.25 for i in range(1, 8))]
    assert "From line 5 on, marks" in result.warned

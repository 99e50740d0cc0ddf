from datetime import UTC, datetime

import pytest
from scipy import sparse

from app.ingest.reading import (
    OutputsNotNamed,
    ReadOptions,
    dataset_from_json,
    preview,
)
from app.storage.container import load_dataset, save_dataset
from core.errors import FormatError, InputError


def table(*cells, name="a"):
    return f"{name},b,y\n" + "".join(f'"{cell}",2.5,{i % 2}\n' for i, cell in enumerate(cells))


def day(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        (["1e3", "+2", ".5", "１２"], "number", [1000, 2, 0.5, 12]),
        (["1.5", "NA", "", "?", "#DIV/0!", "NaN"], "number", [1.5, *[None] * 5]),
        (["5 kg", "7.5 kg"], "number", [5, 7.5]),
        (["12%", "7.5%"], "number", [12, 7.5]),
        (["1,00,000", "2"], "number", [100_000, 2]),
        (["", ""], "number", [None, None]),
        (["0", "1", ""], "boolean", [0, 1, None]),
        (["Yes", "no", "TRUE", "n/a"], "boolean", [1, 0, 1, None]),
        (["Y", "N"], "boolean", [1, 0]),
        (["10-20", "20-30"], "category", ["10-20", "20-30"]),
        (["F", "F"], "category", ["F", "F"]),
        (["yes", "no", "maybe"], "category", ["yes", "no", "maybe"]),
        (["1st", "2nd", "1st"], "category", ["1st", "2nd", "1st"]),
        (["NA", "EU", ""], "category", ["NA", "EU", None]),
        (["2024-01-31", "2024/2/1"], "date", [day(2024, 1, 31), day(2024, 2, 1)]),
        (["31/01/2024", "02/03/24"], "date", [day(2024, 1, 31), day(2024, 3, 2)]),
        (["1/31/2024", "2/3/2024 1:30 PM"], "date", [day(2024, 1, 31), day(2024, 2, 3, 13, 30)]),
        (["02.03.2024", ""], "date", [day(2024, 3, 2), None]),
        (["31 Jan 2024", "March 2, 2024"], "date", [day(2024, 1, 31), day(2024, 3, 2)]),
        (["2024-01-31T02:00:00+02:00"], "date", [day(2024, 1, 31)]),
    ],
)
def test_kinds(read, cells, kind, values):
    result = read(table(*cells), targets="y")
    assert (result.kinds["a"], result.x["a"]) == (kind, values)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "oops", "4"], "Line 4, column 'a': 'oops'.*a:category"),
        (["1.5", "<0.5", "2.5", "<0.5"], "Line 3, column 'a'"),
        (["1", "inf"], "Line 3, column 'a'.*infinite"),
        (["1", "1e300"], "Line 3, column 'a'.*beyond"),
        (["2024-01-31", "2024-02-30", "2024-03-01"], "Line 3, column 'a'.*not a date"),
        (["01/02/2024", "03/04/2024"], "Line 2, column 'a'.*`date_order`"),
        (["13/02/2024", "02/13/2024", "03/04/2024"], "Line 4, column 'a'.*`date_order`"),
    ],
)
def test_a_stray_or_unclear_cell_is_named(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(table(*cells), targets="y")


def test_grades_with_a_word_among_them_are_categories_with_a_warning(read):
    result = read(table(*["1", "2", "3"] * 12, *["4+"] * 3), targets="y")
    assert result.kinds["a"] == "category"
    assert "Line 38, column 'a': '4+'" in result.warned


def test_options_settle_kinds(read):
    assert read(table("01/02/2024"), targets="y", date_order="mdy").x["a"] == [day(2024, 1, 2)]
    assert read(table("007", "1", "x"), targets="y", types="A:category").x["a"] == ["007", "1", "x"]
    serial = table("45322", name="date")
    assert "date:date" in read(serial, targets="y").warned
    assert read(serial, targets="y", types='{"date": "date"}').x["date"] == [day(2024, 1, 31)]
    with pytest.raises(InputError, match="types gives 'a' the type 'colour'"):
        read(serial, targets="y", types="a:colour")


@pytest.mark.parametrize(
    ("name", "cells", "left_out"),
    [
        ("id", [7, 3, 9], True),
        ("customerId", ["a", "b", "c"], True),
        ("n", range(1, 31), True),
        ("ref", [f"A-{i * 7}" for i in range(30)], True),
        ("store_id", [7, 7, 9], False),
        ("paid", [7, 3, 9], False),
        ("year", range(1990, 2020), False),
    ],
)
def test_identifiers(read, name, cells, left_out):
    result = read(table(*cells, name=name), targets="y")
    assert (name in result.dataset.ignored, name in result.warned) == (left_out, left_out)
    assert (name not in result.x) == left_out
    assert name in read(table(*cells, name=name), targets="y", types=f"{name}:category").x


def test_outputs(read):
    result = read("a,p,q,r,s\n5,-1,yes,0,1\n6,+1,,0,1\n7,?,NO,0,1\n", targets="last:4")
    assert result.y == {"p": [0, 1, None], "q": [1, None, 0], "r": [0, 0, 0], "s": [1, 1, 1]}
    assert result.dataset.task == "classification"
    assert read("a,p\n5,-1\n6,0\n7,1\n", targets="p").dataset.task == "regression"
    with pytest.raises(InputError, match=r"Line 2, column 'p': 'cat'.*`tags`"):
        read("a,p\n5,cat\n6,dog\n", targets="p")


@pytest.mark.parametrize(
    ("options", "features", "outputs"),
    [
        ({"targets": "T 2,t_1"}, ["a", "b,c"], ["t_1", "t_2"]),
        ({"targets": "T *", "ignore": "A"}, ["b,c"], ["t_1", "t_2"]),
        ({"targets": "first:1", "ignore": "last:2"}, ["b,c"], ["a"]),
        ({"targets": "b,c"}, ["a", "t_1", "t_2"], ["b,c"]),
        ({"targets": '["b,c", "a"]'}, ["t_1", "t_2"], ["a", "b,c"]),
        ({"targets": "*", "ignore": "a"}, [], ["b,c", "t_1", "t_2"]),
    ],
)
def test_naming_columns(read, options, features, outputs):
    result = read('a,"b,c",t_1,t_2\n5,2,1,0\n3,4,0,1\n', **options)
    assert (list(result.x), list(result.y)) == (features, outputs)


def test_a_glob_says_what_its_letter_case_passes_over(read):
    result = read("tag_cloud,TAG_a\n5,1\n3,0\n", targets="TAG_*")
    assert list(result.y) == ["TAG_a"]
    assert "tag_cloud" in result.warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": "prise"}, "did you mean 'price'"),
        ({"targets": "last:9"}, "from 1 to 2"),
        ({"targets": "y", "ignore": "z*"}, "ignore: no column"),
        ({"targets": "y", "tags": "price"}, "only one"),
        ({"lags": 2}, "only 2 rows"),
        ({"lags": 0}, "from 1"),
    ],
)
def test_wrong_names(read, options, message):
    with pytest.raises(InputError, match=message):
        read("price,y\n5,1\n3,0\n", **options)


@pytest.mark.parametrize(
    "cells",
    [
        ["b|a", "", "a"],
        ["b, a", "", "A."],
        ["b;a;b", "N/A", "a"],
        ['[""b"", ""a""]', "[]", "a"],
        ["['b', 'a']", "", "{a}"],
    ],
)
def test_tags(read, cells):
    result = read(table(*cells, name="tags"), tags="Tags")
    assert list(result.y.items()) == [("a", [1, 0, 1]), ("b", [1, 0, 0])]
    assert sparse.issparse(result.dataset.Y)
    assert result.dataset.ignored == ("tags",)


def test_lists_of_codes_that_seldom_repeat_are_text(read):
    cells = [" ".join(f"E{(7 * i + j * j) % 50}" for j in range(5)) for i in range(40)]
    assert read(table(*cells), targets="y").kinds["a"] == "text"


def test_spaces_separate_tags_only_where_the_words_recur(read):
    assert list(read(table("a b", "b", "a", "b a"), tags="a").y) == ["a", "b"]
    assert list(read(table("sci fi", "drama"), tags="a").y) == ["drama", "sci fi"]
    assert list(read(table("1,2", "2,10"), tags="a").y) == ["1", "10", "2"]


def test_y_file(read, write):
    features = "id,a\n7,1.5\n9,2.5\n"
    result = read(features, y_file=write("id;p;q\n7;1;0\n9;;1\n"))
    assert (result.x, result.y) == ({"a": [1.5, 2.5]}, {"p": [1, None], "q": [0, 1]})
    with pytest.raises(InputError, match="same order"):
        read(features, y_file=write("id,p\n9,1\n7,0\n"))
    with pytest.raises(InputError, match="2 rows, but y_file has 1"):
        read(features, y_file=write("p,q\n1,0\n"))


def test_lags(read):
    rows = [f"0{i}/01/2024,{i},{10 * i}\n" for i in (1, 2, 3, 4)]
    result = read("day,a,b\n" + "".join(rows), lags=2)
    assert list(result.x.items()) == [
        ("a[t-2]", [1, 2]),
        ("b[t-2]", [10, 20]),
        ("a[t-1]", [2, 3]),
        ("b[t-1]", [20, 30]),
    ]
    assert (result.y, result.dataset.lags) == ({"a": [3, 4], "b": [30, 40]}, 2)
    assert "oldest first" in read("day,a\n" + "2024-01-02,5\n2024-01-01,6\n", lags=1).warned


def test_unnamed_outputs_are_suggested(read, write):
    content = "a,label_x,label_y,topics\n1.5,1,0,p|q\n2.5,0,1,q\n"
    with pytest.raises(OutputsNotNamed, match=r"tags=topics or targets=label_\*") as caught:
        read(content)
    assert caught.value.likely == ["topics", "label_x", "label_y"]
    shown = preview(write(content), ReadOptions())
    assert shown["columns"][0] == {"name": "a", "kind": "number", "examples": ["1.5", "2.5"]}
    assert (shown["likely_targets"], shown["likely_tags"]) == (["label_x", "label_y"], ["topics"])
    assert (shown["n_rows"], shown["outputs_in_file"]) == (2, False)


def test_lists_of_rows():
    dataset = dataset_from_json([[1, "a"], [None, "b"]], [[True], [None]], ["n", "c"]).dataset
    assert [column.kind for column in dataset.features.columns][1] == "category"
    assert (dataset.task, dataset.output_names) == ("classification", ["y0"])
    assert dataset_from_json(None, [[1.5, 2]]).dataset.features.numbers.shape == (1, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1], [2, 3]], [[1], [0]]), "In x, row 1 has 2 values"),
        (([[1]], [[1], [0]]), "x has 1 rows, but y has 2"),
        (([[1], [2], ["a"]], [[1], [0], [1]]), "In x, row 2, column 'x0'"),
        (([[1]], [["a"]]), "In y, row 0"),
        (([[[1]]], [[1]]), "nested"),
        (([[10**400]], [[1]]), "infinite|not a number"),
        (([[1]], [[]]), "no outputs"),
        (([], []), "no rows"),
        (([[1]], [[1]], ["a", "b"]), "feature_names has 2"),
    ],
)
def test_bad_lists_of_rows(arguments, message):
    with pytest.raises(InputError, match=message):
        dataset_from_json(*arguments)


def test_a_stored_data_set_comes_back_whole(read, tmp_path, monkeypatch):
    before = read("id;c;n;tags\n5;é;1,5;a|b\n3;;;\n", tags="tags").dataset
    save_dataset(before, path := tmp_path / "stored")
    after = load_dataset(path)
    assert (after.features.columns, after.ignored) == (before.features.columns, ("id", "tags"))
    assert after.features.strings["c"].tolist() == ["é", None]
    assert after.Y.toarray().tolist() == [[1, 1], [0, 0]]
    monkeypatch.setattr("app.storage.container.VERSION", 0)
    with pytest.raises(FormatError, match="version 3"):
        load_dataset(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(FormatError, match="damaged"):
        load_dataset(path)

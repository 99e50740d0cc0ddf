import numpy as np
import pytest

from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import PastLimit, ReadLimits, ReadOptions
from core.arrays import dense
from core.data.dataset import Column
from core.data.dates import parse_date
from core.encoders.features import FeatureEncoder
from core.errors import InputError

MESSY = """id;price;when;member;city;note;y
1;1.234,5;31/01/2024;ja;007;it came in a big box;1
2;2,5;01/02/2024;nein;Köln;;0
3;;;;Köln;nothing more to be said;1
4;1,234;05/02/2024;ja;Paris;it was what I had said;1
"""
ARFF = "@relation r\n@attribute a real\n@attribute b {u,v}\n@attribute y {0,1}\n@data\n"


A, B, TEXT = Column("a"), Column("b"), Column("text", "text")
GERMAN = Column("a", spelling={"decimal": ","})
CITY = Column("city", "category")
DAY, US_DAY = Column("d", "date"), Column("d", "date", {"order": "mdy"})


class Rows(list):
    """Each row's numbers, then its strings."""

    def __init__(self, reader):
        self.batches = list(reader.batches(2))
        self.warned = " ".join(reader.warnings)
        for table in filter(None, (batch.inputs for batch in self.batches)):
            for i, row in enumerate(dense(table.numbers).tolist()):
                strings = [values[i] for values in table.strings.values()]
                self.append([value if value == value else None for value in row] + strings)


@pytest.fixture
def rows(write):
    def rows(content, *features, options=None, limits=None, **more):
        options, limits = ReadOptions(**options or {}), limits or ReadLimits()
        return Rows(BatchReader(write(content), options, limits, Wanted(features, **more)))

    return rows


@pytest.fixture(params=["one chunk", "a chunk for each row"])
def any_chunks(request, monkeypatch):
    if request.param != "one chunk":
        monkeypatch.setattr("app.ingest.readers.grid.CHUNK_CELLS", 1)
        monkeypatch.setattr("app.ingest.readers.records.CHUNK_CELLS", 1)


@pytest.mark.parametrize(
    "content",
    [MESSY, ARFF + "{0 2,2 1}\n{0 ?,1 v}\n", ARFF.replace("{u,v}", "real") + "{0 2,2 1}\n{1 ?}\n"],
)
def test_a_training_files_own_rows_encode_as_they_did_in_training(read, rows, content):
    table = read(content, targets="y").dataset.features
    encoder = FeatureEncoder.fit(table)
    again = [dense(encoder.transform(it.inputs)) for it in rows(content, *table.columns).batches]
    np.testing.assert_allclose(np.vstack(again), dense(encoder.transform(table)))


def test_columns_are_found_by_name_or_else_by_position(rows):
    assert rows("extra,B,a\nx,2,1.5\ny,,3\nz,5,4\n", A, B) == [[1.5, 2], [3, None], [4, 5]]
    assert rows("1.5,2\n3,4\n", A, B) == [[1.5, 2], [3, 4]]
    assert rows("5,7\n3,4\n", Column("7"), Column("5")) == [[4, 3]]
    assert rows("text\nhello, you\nbye, now\n", TEXT) == [["hello, you"], ["bye, now"]]
    assert rows('{"text": "hi"}', TEXT) == [["hi"]]
    unnamed = [Column(f"x{j}") for j in range(4)]
    assert rows("0 2:5\n", *unnamed) == [[0, 0, 5, 0]]
    in_order = rows("p,q\n1,2\n", *unnamed[:2])
    assert in_order == [[1, 2]] and "taken in their order" in in_order.warned


@pytest.mark.parametrize("header", ["id,x1,x2", "x2,x1,y", "age,height,weight"])
def test_a_header_is_never_overruled_by_position(rows, header):
    with pytest.raises(InputError, match=r"lacks the model's feature .*'x3'"):
        rows(f"{header}\n1,2,3\n", Column("x1"), Column("x2"), Column("x3"))


def test_a_key_may_first_appear_in_a_late_record(rows, any_chunks):
    assert rows('{"a": 1}\n{"a": 2, "b": 3}\n', A, B) == [[1, None], [2, 3]]
    with pytest.raises(InputError, match="lacks the model's feature 'b'"):
        rows('{"a": 1}\n{"a": 2}\n', A, B)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("10,20,x\n1.5,2.5,y\n2.5,3.5,y\n3.5,3.5,y\n", [10, 1.5, 2.5, 3.5]),
        ("100,2,Köln\n", [100]),
        ("a,b,city\n-,-,Paris\n2,3,Paris\n3,4,Paris\n", [None, 2, 3]),
        ("a,b,city\n1,2,u\n,,\n\n3,4,v\n,,\n", [1, None, 3]),
        ("a,b,city\nkg,m/s,\n2,3,Paris\n3,4,Paris\n", [2, 3]),
    ],
)
def test_each_row_of_data_gives_one_row(rows, content, expected):
    assert [row[0] for row in rows(content, A, B, CITY)] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nunknown,unknown\n2,3\n3,4\n", "Line 2, column 'a': 'unknown' is not a number"),
        ("a,b\n1,2\ninf,3\n", "Line 3, column 'a'.*infinite"),
        ("@attribute a real\n@attribute b real\n@data\n1,inf\n", "Line 4, column 'b'.*infinite"),
        ("a;b\n12,345;1\n", "Line 2, column 'a': '12,345' .*`decimal`"),
        ("a;b\n1.234;1\n", "`decimal`"),
        ("a,b\n$1,1\n€2,1\n", "is not a number"),
        ("a,b\n", "no rows"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(rows, content, message):
    with pytest.raises(InputError, match=message):
        rows(content, A, B)


@pytest.mark.parametrize(
    ("content", "column", "options", "first", "warned"),
    [
        ("a\tb\n1.500\t1\n", GERMAN, {}, 1500, ""),
        ('[{"a": "1.500", "b": 2.5}]', GERMAN, {}, 1500, ""),
        ('[{"a": 1.500, "b": 2}]', GERMAN, {}, 1.5, ""),
        ("a,b\n1.500,1\n2,1\n2.25,1\n", GERMAN, {}, 1.5, "decimal points"),
        ("a,b\n1.500,1\n", GERMAN, {}, 1500, "as in the training file"),
        ("a,b\n1.500,1\n", A, {}, 1.5, ""),
        ("a;b\n1.500;1\n2;1\n3;0,5\n", A, {}, 1500, "decimal commas"),
        ("a;b\n$1.234;1\n", Column("a", spelling={"unit": "$"}), {"decimal": ","}, 1234, ""),
        ("a,b\n$1024.50,1\n", A, {}, 1024.5, "without its '$'"),
    ],
)
def test_the_decimal_mark_is_settled_once(
    rows, any_chunks, content, column, options, first, warned
):
    result = rows(content, column, B, options=options)
    assert result[0][0] == first
    assert warned in result.warned and bool(warned) == bool(result.warned)


def test_the_order_of_day_and_month_is_settled_once(rows, any_chunks):
    april, march = parse_date("2024-04-03"), parse_date("2024-03-04")
    late = rows("d\n03/04/2024\n03/04/2024\n25/04/2024\n", US_DAY)
    assert late[:2] == [[april], [april]] and "the day first" in late.warned
    assert rows("d\n03/04/2024\n", US_DAY) == [[march]]
    assert rows("d\n03/04/2024\n", US_DAY, options={"date_order": "dmy"}) == [[april]]
    with pytest.raises(InputError, match=r"Line 2, column 'd'.*`date_order`"):
        rows("d\n03/04/2024\n", DAY)


def test_a_category_keeps_its_spelling(rows):
    assert rows("city,a\nNA,1\n007,2\n", A, CITY) == [[1, "NA"], [2, "007"]]


def test_kept_columns_are_text_in_the_order_asked_for(rows):
    result = rows("id,a,ref\n007,1,12E3\n1.10,2,\n", A, keep="ref,id")
    assert list(result.batches[0].kept.items()) == [("ref", ["12E3", ""]), ("id", ["007", "1.10"])]


def test_a_series_gives_windows_in_time_order(rows, any_chunks):
    lagged = [Column(name) for name in ("a[t-2]", "b[t-2]", "a[t-1]", "b[t-1]")]
    series = {"outputs": (A, B), "lags": 2, "spellings": {"d": {"order": "dmy"}}}
    expected = [[5, 2, 3, 4], [3, 4, 5, 6]]
    assert rows("a,b\n5,2\n3,4\n5,6\n", *lagged, **series) == expected
    result = rows("d,a,b\n03/01/2024,5,6\n02/01/2024,3,4\n01/01/2024,5,2\n", *lagged, **series)
    assert result == expected and "put in time order" in result.warned
    [batch] = result.batches
    assert batch.times[batch.ends[-1]] == parse_date("2024-01-03")


def test_known_rows_hold_what_was_measured(rows):
    [batch] = rows("A;x\n1.500;1\n;2\n", outputs=(GERMAN, B), known=True).batches
    assert batch.known == [{"a": 1500}, {}]


def test_the_limits_of_an_upload_hold(rows):
    with pytest.raises(PastLimit):
        rows("a,b\n" + "1,2\n" * 100, A, B, limits=ReadLimits(max_cells=50))


@pytest.mark.parametrize(
    ("train", "test", "expected"),
    [
        (["007", "x", "z"], ["7", "7"], ["007", "007"]),
        (["ja", "nein", "egal"], ["nein", "ja"], ["nein", "ja"]),
        (["u", "v", "u"], ["", ""], [None, None]),
        (["2024-01-01", "2024-01-02"], ["", ""], [None, None]),
        (["4", "4", "9"], ["9", "4"], [9, 4]),
    ],
)
def test_a_test_file_aligns_though_chance_types_it_otherwise(read, train, test, expected):
    training = read("shop_id,n,y\n" + "".join(f"{v},2,1\n" for v in train * 2), targets="y")
    testing = read("N,y,shop_id\n" + "".join(f"3,0,{v}\n" for v in test), targets="y")
    encoder = FeatureEncoder.fit(training.dataset.features)
    np.testing.assert_allclose(
        encoder.transform(encoder.align(testing.dataset.features)),
        encoder.transform(encoder.read([[value, 3] for value in expected])),
    )


def test_a_libsvm_test_file_need_not_use_the_last_feature(read):
    encoder = FeatureEncoder.fit(read("0 0:1 2:1\n").dataset.features)
    assert dense(encoder.align(read("0 1:5\n").dataset.features).numbers).tolist() == [[0, 5, 0]]


def test_a_column_that_never_varied_may_be_absent(rows):
    optional = {"b": None, "city": "Paris"}
    assert rows("a\n1\n", A, B, CITY, optional=optional) == [[1, None, "Paris"]]


def test_bare_lines_of_text_are_rows(rows):
    lines = ["it was late, cold and not what I asked for", "fine", "yes, well, so so"]
    assert rows("\n".join(lines), TEXT) == [[line] for line in lines]
    assert rows("__label__a so so\n__label__b fine\n", TEXT) == [["so so"], ["fine"]]


def test_a_series_is_ordered_by_the_column_that_training_named(read, rows):
    trained = read("step;a\n3;3,5\n1;1,5\n2;2,5\n", lags=1, time="step")
    table = trained.dataset.features
    assert "put in time order" in trained.warned and table.columns[0].spelling == {"decimal": ","}
    series = {"outputs": (A,), "lags": 1, "spellings": table.spellings}
    assert rows("step,a\n9,20\n8,10\n", *table.columns, **series) == [[10], [20]]


def test_missing_values_are_counted(rows, any_chunks):
    warned = rows("a,b,city\n1,2,u\n-,3,v\n4,,\n", A, B, CITY).warned
    assert "has no value. Missing values: 3;" in warned
    assert not rows("a,b\n1,\n", A, B, optional={"b": None}).warned

import numpy as np
import orjson
import pytest

from app.ingest.reading import ReadOptions, iter_rows
from core.arrays import dense
from core.encoders.features import FeatureEncoder
from core.errors import InputError

MESSY = """id;price;when;member;city;note;y
1;1.234,5;31/01/2024;ja;007;it came in a big box;1
2;2,5;01/02/2024;nein;Köln;;0
3;;;;Köln;nothing more to be said;1
4;1,234;05/02/2024;ja;Paris;it was what I had said;1
"""
ARFF = "@relation r\n@attribute a real\n@attribute b {u,v}\n@attribute y {0,1}\n@data\n"


@pytest.fixture
def rows(write):
    def rows(content, features, outputs=("y",), **more):
        batches = iter_rows(write(content), ReadOptions(), features, outputs, 2, **more)
        return [row for batch in batches for row in orjson.loads(orjson.dumps(batch))]

    return rows


@pytest.mark.parametrize(
    "content",
    [MESSY, ARFF + "{0 2,2 1}\n{0 ?,1 v}\n", ARFF.replace("{u,v}", "real") + "{0 2,2 1}\n{1 ?}\n"],
)
def test_a_training_files_own_rows_encode_as_they_did_in_training(read, rows, content):
    table = read(content, targets="y").dataset.features
    encoder = FeatureEncoder.fit(table)
    again = encoder.read(rows(content, table.names))
    np.testing.assert_allclose(dense(encoder.transform(again)), dense(encoder.transform(table)))


def test_columns_are_found_by_name_or_else_by_position(rows):
    assert rows("extra,B,a\nx,2,1.5\ny,,3\nz,5,4\n", ["a", "b"]) == [[1.5, 2], [3, None], [4, 5]]
    assert rows("1.5,2\n3,4\n", ["a", "b"]) == [[1.5, 2], [3, 4]]
    assert rows("5,7\n3,4\n", ["7", "5"]) == [[4, 3]]
    assert rows("text\nhello, you\nbye, now\n", ["text"]) == [["hello, you"], ["bye, now"]]
    assert rows('{"text": "hi"}', ["text"]) == [["hi"]]
    assert rows("0 2:5\n", ["x0", "x1", "x2", "x3"]) == [{"indices": [2], "values": [5]}]
    with pytest.raises(InputError, match="lacks the model's feature 'b'"):
        rows("a,c\n1,2\n", ["a", "b"])
    with pytest.raises(InputError, match=r"Line 3, column 'a'.*infinite"):
        rows("@attribute a real\n@data\ninf\n", ["a"])


def test_the_order_of_day_and_month_holds_for_later_chunks(rows, monkeypatch):
    monkeypatch.setattr("app.ingest.readers.grid.CHUNK_CELLS", 1)
    assert rows("d\n31/01/2024\n01/02/2024\n", ["d"]) == [["2024-01-31"], ["2024-02-01"]]


def test_a_series_gives_windows(rows):
    names = ["a[t-2]", "b[t-2]", "a[t-1]", "b[t-1]"]
    assert rows("a,b\n5,2\n3,4\n5,6\n", names, ["a", "b"]) == [[5, 2, 3, 4], [3, 4, 5, 6]]


def test_partial_rows_hold_what_was_measured(rows):
    assert rows("A,x\n5,1\n,2\n", ["a", "b"], partial=True) == [{"a": 5}, {}]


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

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from app.ingest.reading import ReadOptions, read_dataset
from app.storage.container import load_dataset, save_dataset
from core.errors import InputError

HEADER = r"""% A comment
@RELATION 'toy: -C -2'
@attribute 'the size' integer [0,9]
@Attribute colour {red, 'dark, blue'}
@attribute "it\"s" string
@attribute when date "dd/MM/yyyy"
@attribute p {0,1}
@attribute q{no,yes}
@DATA
"""
DENSE = (
    HEADER + "3,'dark, blue','a \\'b\\', 5%',02/01/1970,1,no % why\n\n?, red, ?, ?, ?, yes, {2}\n"
)
SPARSE = (
    HEADER
    + "{0 3, 1 'dark, blue',2 'a \\'b\\', 5%',3 02/01/1970,4 1} % why\n{0 ?,4 ?,5 yes}, {2}\n"
)
SIMPLE = "@relation r\n@attribute a numeric\n@attribute p {0,1}\n@attribute q {0,1}\n@data\n"


@pytest.mark.parametrize("content", [DENSE, SPARSE])
def test_arff(read, content):
    result = read(content)
    assert result.x == {
        "the size": [3, None],
        "colour": ["dark, blue", "red"],
        'it"s': ["a 'b', 5%", None],
        "when": [86_400, None],
    }
    assert result.y == {"p": [1, None], "q": [0, 1]}
    assert sparse.issparse(result.dataset.Y) == (content is SPARSE)


def test_arff_rows_may_be_empty_mixed_or_spaced(read):
    assert read(SIMPLE + "{}\n2,1,0\n{2 1,0 4}\n", targets="last:2").x == {"a": [0, 2, 4]}
    assert read(SIMPLE + "2\t1\t0\n", targets="last:2").x == {"a": [2]}


def test_the_outputs_of_arff(read, write):
    meka = SIMPLE.replace(" r\n", " 'r: -C 1'\n") + "2,1,0\n"
    assert list(read(meka).y) == ["a"]
    assert list(read(meka, targets="q").y) == ["q"]
    with pytest.raises(InputError, match="`targets`"):
        read(meka.replace("-C 1", "-C 1 -weka.filters.unsupervised.attribute.Reorder"))
    nested = '<labels xmlns="urn:x"><label name="q"><label name="p"/></label></labels>'
    assert list(read(meka, labels_file=write(nested)).y) == ["p", "q"]
    for xml, message in [
        (nested.replace('"p"', '"z"'), "names 'z'"),
        (nested[:-4], "not valid XML"),
        ('<!DOCTYPE l [<!ENTITY e SYSTEM "file:///none">]><l>&e;</l>', "entities"),
    ]:
        with pytest.raises(InputError, match=message):
            read(meka, labels_file=write(xml))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,0", "Line 7 has 2 values"),
        ("x,0,1", "Line 7, column 'a': 'x' is not a number"),
        ("1,2,1", "Line 7, column 'p': '2' is not one of the declared"),
        ("{3 1}", "Line 7 has the entry '3 1'"),
        ("{a 1}", "Line 7 has the entry 'a 1'"),
        ("{1}", "Line 7 has the entry '1'"),
        ("{1 1,1 0}", "Line 7 repeats the index 1"),
        ("{1 1", "Line 7 opens a sparse row"),
    ],
)
def test_a_bad_arff_row_is_named(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"{SIMPLE}1,0,1\n{row}\n", targets="last:2")


@pytest.mark.parametrize(
    "content",
    [
        "4 3 2\n0,1 0:1.5 2:2\n 1:3\n1\n\n",
        "4 3 2\n1, 2 1:1.5 3:2\n2:3\n2 \n \n\n",
        "# comment\n4 3 2\r\n1,0\t2:2 0:1.5\r\n1:3 # note\r\n1,1 qid:4\r\n\r\n",
    ],
)
def test_xmc(read, content):
    result = read(content)
    assert list(result.x.values()) == [[1.5, 0, 0, 0], [0, 3, 0, 0], [2, 0, 0, 0]]
    assert list(result.y.values()) == [[1, 0, 0, 0], [1, 0, 1, 0]]
    assert sparse.issparse(result.dataset.features.numbers)


def test_libsvm_counts_from_one_unless_told_or_shown(read):
    content = "1,10 1:5 2:6\n2 2:7\n"
    result = read(content)
    assert (result.format, result.x) == ("libsvm", {"x1": [5, 0], "x2": [6, 7]})
    assert list(result.y) == [str(label) for label in range(1, 11)]
    assert "`first_index`" in result.warned
    assert list(read(content, first_index=0).x) == ["x0", "x1", "x2"]
    assert list(read("0 0:5\n").x) == ["x0"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2 2 2\n0 0:1\n1 5:1\n", "Line 3 has the feature 5"),
        ("2 2 2\n0 0:1\n7 1:1\n", "Line 3 has the label 7"),
        ("3 2 2\n0 0:1\n1 1:1\n", "declares 3 rows, but the file has 2"),
        ("0 0:1\n1 1:x\n", "Line 2 has the feature value 'x'"),
        ("0 0:1\n1 1:1 7\n", "Line 2 has '7'"),
        ("0 0:1\n0.5 1:1\n", "Line 2 has the label '0.5'"),
        ("0 0:1\n1 1:1 1:2\n", "Line 2 repeats"),
        ("0 0:1\n1 1:inf\n", "Line 2, column 'x1'"),
    ],
)
def test_a_bad_xmc_row_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("seed", range(5))
def test_random_matrices_come_back_across_chunks(read, monkeypatch, seed):
    monkeypatch.setattr("app.ingest.readers.tokens.CHUNK_CHARACTERS", 300)
    monkeypatch.setattr("app.ingest.readers.grid.CHUNK_CELLS", 100)
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 6)) * (rng.random((40, 6)) < 0.3)
    Y = rng.random((40, 3)) < 0.3
    rows = np.hstack([X, Y]).tolist()
    declared = "@relation r\n" + "".join(f"@attribute c{j} real\n" for j in range(9)) + "@data\n"
    plain = "".join(",".join(map(repr, row)) + "\n" for row in rows)
    pairs = [[(j, value) for j, value in enumerate(row) if value] for row in rows]
    braced = "".join("{" + ",".join(f"{j} {v}" for j, v in row) + "}\n" for row in pairs)
    xmc = "".join(
        ",".join(str(j - 6) for j, _ in row if j >= 6)
        + "".join(f" {j}:{v}" for j, v in row if j < 6)
        + "\n"
        for row in pairs
    )
    header = ",".join("abcdefghi") + "\n"
    for content in (declared + plain, declared + braced, "40 6 3\n" + xmc, header + plain):
        result = read(content, targets="last:3")
        assert (list(result.x.values()), list(result.y.values())) == (X.T.tolist(), Y.T.tolist())


def test_a_far_index_costs_no_more_than_a_near_one(write, tmp_path):
    read_dataset(write("1 1:1\n"), ReadOptions())  # The first call imports the readers.
    tracemalloc.start()
    reading = read_dataset(write("1,2 200000:3\n2 1:5\n"), ReadOptions())
    save_dataset(reading.dataset, tmp_path / "stored")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000 * 50 and (tmp_path / "stored").stat().st_size < 10_000
    table = load_dataset(tmp_path / "stored").features
    assert (table.names[0], table.names[-1], len(table.names)) == ("x1", "x200000", 200_000)
    assert (table.numbers[0, 199_999], table.numbers[1, 0], table.numbers.nnz) == (3, 5, 2)
    assert "without gaps" in " ".join(reading.warnings)

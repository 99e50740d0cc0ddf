import gzip
import io
import json
import random
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import PastLimit, ReadLimits, ReadOptions, preview
from core.errors import InputError

RECORDS = [
    {"size": 1.234, "city": "Köln", "ok": True, "when": date(1970, 1, 2), "tags": ["b", "a"]},
    {"size": None, "city": "Paris", "ok": False, "when": date(1970, 1, 3), "tags": []},
    {"size": 7, "city": None, "ok": True, "when": None, "tags": ["b"]},
]
FEATURES = {
    "size": [1.234, None, 7],
    "city": ["Köln", "Paris", None],
    "ok": [1, 0, 1],
    "when": [86_400, 172_800, None],
}
ROWS = [list(RECORDS[0]), *([*list(r.values())[:-1], "|".join(r["tags"])] for r in RECORDS)]
JSONL = "".join(json.dumps(record, default=str) + "\n" for record in RECORDS)


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook.save)


def parquet(table):
    return saved(lambda file: pq.write_table(table, file, compression="zstd"))


def npz(**arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def rewritten(archive, changes):
    """The zip with each member that `changes` names passed through its function."""
    old, buffer = zipfile.ZipFile(io.BytesIO(archive)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as new:
        for name in dict.fromkeys([*old.namelist(), *changes]):
            content = old.read(name) if name in old.namelist() else b""
            new.writestr(name, changes.get(name, bytes)(content))
    return buffer.getvalue()


def with_shared_strings(strings, rows):
    """A workbook as Excel writes it, whose cells point into one table of strings."""
    cells = ("".join(f'<c t="s"><v>{index}</v></c>' for index in row) for row in rows)
    sheet = "".join(f"<row>{row}</row>" for row in cells)
    table = "".join(f"<si><t>{text}</t></si>" for text in strings)
    return rewritten(
        xlsx(),
        {
            SHEET: lambda _: f"<worksheet><sheetData>{sheet}</sheetData></worksheet>",
            "xl/sharedStrings.xml": lambda _: f"<sst>{table}</sst>",
        },
    )


SHEET = "xl/worksheets/sheet1.xml"
PANDAS = pd.DataFrame(json.loads(line) for line in JSONL.splitlines())
FILES = {
    "jsonl": JSONL,
    "jsonl with a comment and NaN": "// exported\n" + JSONL.replace('"size": null', '"size": NaN'),
    "jsonl with odd keys": JSONL.replace('"size": null, ', "").replace('"size": 7', '"Size": "7"'),
    "json": json.dumps(RECORDS, default=str, indent=2),
    "json wrapped": json.dumps({"count": 3, "data": RECORDS}, default=str),
    "json by columns": json.dumps(
        {key: [r[key] for r in RECORDS] for key in RECORDS[0]}, default=str
    ),
    "json rows": json.dumps(ROWS, default=str),
    **{f"json {way}": PANDAS.to_json(orient=way) for way in ("columns", "index", "split")},
    "xlsx": xlsx(data=ROWS),
    "xlsx after a cover": xlsx(
        notes=[["Read me"]], data=[["Title"], [], *([None, *r] for r in ROWS)]
    ),
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
    "parquet in gzip": gzip.compress(parquet(pa.Table.from_pylist(RECORDS))),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_data(read, name):
    result = read(FILES[name], tags="tags")
    assert (result.x, result.y) == (FEATURES, {"a": [1, 0, 0], "b": [1, 0, 1]})
    assert result.format == name.split()[0]


def test_nested_objects_and_vectors_become_columns(read):
    records = [
        {"user": {"age": 30}, "v": [1.5, 2], "y": [1, 0]},
        {"user": None, "v": None, "y": [0, 1]},
    ]
    for content in (json.dumps(records), parquet(pa.Table.from_pylist(records))):
        result = read(content, targets="y")
        assert result.x == {"user.age": [30, None], "v[0]": [1.5, None], "v[1]": [2, None]}
        assert result.y == {"y[0]": [1, 0], "y[1]": [0, 1]}
        assert list(read(content, tags="y").y) == ["0", "1"]


def test_the_index_of_pandas_is_not_taken_for_the_last_output(read):
    table = pd.DataFrame({"a": [5, 6, 8], "city": list("pqp"), "y": [1, 0, 1]}, index=[9, 4, 7])
    for indexed in (table, table.set_index("city")):
        result = read(saved(indexed.to_parquet), targets="last:1")
        assert (set(result.x), list(result.y)) == ({"a", "city"}, ["y"])
    assert "row number" in read(table.reset_index(drop=True).to_csv(), targets="first:2").warned


def test_json_keys_may_appear_late_and_change_type(read, monkeypatch):
    monkeypatch.setattr("app.ingest.readers.records.CHUNK_CELLS", 1)
    result = read('{"a": 1.234, "y": 1}\n{"a": "2,5", "b": "x", "y": 0}\n', targets="y")
    assert result.x == {"a": [1.234, 2.5], "b": [None, "x"]}


def test_a_json_file_may_hold_x_and_y(read):
    assert read('{"x": [[5], [6]], "y": [[1], [0]], "output_names": ["p"]}').y == {"p": [1, 0]}


def test_a_workbook(read):
    content = xlsx(one=[["a", "y"], [5, 1]], two=[[], [], ["a", "y"], [6, 1], [7, 0], ["x", 1]])
    assert read(content, targets="y", sheet="one").x == {"a": [5]}
    with pytest.raises(InputError, match="Row 6, column 'a'"):
        read(content, targets="y", sheet="3")
    with pytest.raises(InputError, match="use one of 'Sheet', 'one', 'two'"):
        read(content, targets="y", sheet="four")
    shared = with_shared_strings(["a", "y", "red", "yes"], [[0, 1], [2, 3]])
    assert read(shared, targets="y").x == {"a": ["red"]}


def test_npz(read, write):
    X, Y = np.array([[1.5, 0], [0, 2]]), np.array([[True], [False]])
    result = read(npz(X=X, Y=Y, feature_names=np.array(["a", "b"])))
    assert (result.x, result.y) == ({"a": [1.5, 0], "b": [0, 2]}, {"y0": [1, 0]})
    for layout in (sparse.csr_array, sparse.csc_matrix, sparse.coo_array):
        x, y = (saved(lambda f, M=layout(M): sparse.save_npz(f, M)) for M in (X, Y))  # noqa: B008
        result = read(x, y_file=write(y))
        assert (result.x, result.y) == ({"x0": [1.5, 0], "x1": [0, 2]}, {"y0": [1, 0]})
        assert sparse.issparse(result.dataset.features.numbers)
    with pytest.raises(InputError, match="pickled"):
        read(npz(x=np.array([{}]), y=Y))
    with pytest.raises(InputError, match="damaged"):
        read(npz(data=[1.0], indices=[99], indptr=[0, 1], shape=[1, 2]), targets="last:1")


def huge_npy(_):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


LONG = pa.DictionaryArray.from_arrays([0] * 2000, ["x" * 10_000])
DIAGONAL = [[None] * i + [1] for i in range(200)]
BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 6_000_000),
    "zip": lambda: rewritten(npz(x=[1]), {"x.npy": lambda _: b"0" * 6_000_000}),
    "gzip ratio": lambda: gzip.compress(b"0" * 1_000_000),
    "one long line": lambda: "1," * 1_100_000,
    "csv": lambda: "a,y\n" + "1,0\n" * 60_000,
    "csv with quotes": lambda: '"a",y\n' + "1,0\n" * 60_000,
    "xmc rows": lambda: "9999999999999 2 2\n0 0:1\n",
    "xmc columns": lambda: "1 99999999999 2\n0 0:1\n",
    "libsvm index": lambda: "0 99999999999999999999999:1\n",
    "libsvm label": lambda: "4000000000 0:1\n",
    "json keys": lambda: "".join(f'{{"k{i}": 1}}\n' for i in range(1000)),
    "npz header": lambda: rewritten(npz(x=[1]), {"x.npy": huge_npy}),
    "npz shape": lambda: npz(data=[1], row=[0], col=[0], shape=[10**12, 2]),
    "parquet rows": lambda: parquet(pa.table({"y": np.zeros(200_000)})),
    "parquet list": lambda: parquet(pa.table({"y": [np.zeros(200_000)]})),
    "parquet strings": lambda: parquet(pa.table({"y": LONG})),
    "xlsx diagonal": lambda: xlsx(a=DIAGONAL),
    "xlsx strings": lambda: with_shared_strings(["x" * 10_000], [[0]] * 2000),
}
SMALL = ReadLimits(max_unpacked_bytes=5_000_000, max_cells=100_000)


@pytest.mark.parametrize("name", BOMBS)
def test_a_small_file_cannot_call_for_much_memory(read, name):
    with pytest.raises(PastLimit, match="limit"):
        read(BOMBS[name](), SMALL, targets="last:1")


def test_lags_count_against_the_limit(read):
    with pytest.raises(PastLimit, match="lags"):
        read("a,b\n" + "1.5,2\n" * 2000, SMALL, lags=1000)


def test_sparse_data_is_limited_by_what_it_stores(read, write):
    content = "1000 20000 20000\n" + "".join(f"{i} {i}:1\n" for i in range(1000))
    assert preview(write(content), ReadOptions(), SMALL)["n_rows"] == 1000


def test_xml_entities_in_a_workbook_are_refused(read):
    content = rewritten(xlsx(), {SHEET: lambda _: '<!DOCTYPE w [<!ENTITY e "x">]><w>&e;</w>'})
    with pytest.raises(InputError, match="entities"):
        read(content, targets="y")


ARFF = """@relation 'r: -C -1'\n@attribute 'a b' numeric\n@attribute c {x,'y z'}
@attribute d date 'yyyy-MM-dd'\n@attribute s string\n@attribute tags {0,1}\n@data\n"""
SEEDS = {
    "csv": 'T\n\nid;a;d;t;tags\n1;1.234,5;31/01/2024;"x;\ny";a|b\n2;3 €;1/2/2024;z;[1]\n3;;;;\n',
    "arff": ARFF + "1.5,x,2024-01-01,'a b',1\n?,'y z',?,c,0 % d\n",
    "sparse arff": ARFF + "{0 1.5,1 'y z',4 1}\n{}\n{3 c}, {2}\n",
    "xmc": "3 4 3\n0,2 0:1.5 3:2\n 1:1\n1\n",
    "libsvm": "1, 2 1:1.5 3:2\n2 qid:1 2:1e3\n",
    "npz": npz(x=np.eye(2), y=np.eye(2)),
    **{name: FILES[name] for name in ("jsonl", "json wrapped", "json split", "xlsx", "parquet")},
}
ROUNDS = 80
PIECES = [*(bytes([byte]) for byte in b",;:{}[]'\"\\%?@#-. \t\n\r\x00\xff019e"), b"nan", b"9" * 30]
PIECES += ["²".encode(), "٣".encode(), "\u2028".encode(), b"null", b"\\ud800"]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[at // 2 : at]])
        content[at : at + rng.choice([0, 1, 1, 3, 20])] = piece
    return bytes(content)


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_refused(read, write, name):
    rng = random.Random(name)
    seed = SEEDS[name].encode() if isinstance(SEEDS[name], str) else SEEDS[name]
    options = {} if "arff" in name or name in ("xmc", "libsvm", "npz") else {"tags": "tags"}
    clean = read(seed, **options)
    wanted = Wanted(clean.dataset.features.columns)
    refused = 0
    for _ in range(ROUNDS):
        if name in ("xlsx", "npz"):
            member = "y.npy" if name == "npz" else "xl/worksheets/sheet2.xml"
            content = rewritten(seed, {member: lambda part: mutated(part, rng)})
        else:
            content = mutated(seed, rng)
        for use in (
            lambda content: read(content, SMALL, **options),
            lambda content: preview(write(content), ReadOptions(), SMALL),
            lambda content: list(
                BatchReader(write(content), ReadOptions(), SMALL, wanted).batches(9)
            ),
        ):
            try:
                use(content)
            except InputError:
                refused += 1
    assert 0 < refused < 3 * ROUNDS


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_strings_without_a_dictionary(read, encoding):
    table = pa.table({"city": ["Köln", "Kölner", "Köln"], "y": [1, 0, 1]})
    plain = {"use_dictionary": False, "column_encoding": {"city": encoding}}
    content = saved(lambda file: pq.write_table(table, file, **plain))
    assert read(content, targets="y").x == {"city": ["Köln", "Kölner", "Köln"]}

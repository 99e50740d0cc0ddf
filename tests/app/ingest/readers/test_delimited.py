import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from core.errors import InputError

CLEAN = """city,price,count,note,y1,y2
Köln,1234.5,3,"good, and the café is near",1,0
Paris,2.25,1200,the delivery was very slow,0,1
Köln,-0.5,7,it came broken in the box,1,1
Paris,18.75,9,just what I had hoped for,0,0
"""
LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace("good;", "good,")
TABS = CLEAN.replace(",", "\t").replace("good\t", "good,")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SAVED = {
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n  \n,,,,,\n"),
    "title": "Sales, by city\n\n" + CLEAN,
    "title with the table's width": "Sales, 2024, Q1, north, east, west\n" + CLEAN,
    "long title": "Sales\nby city\nfor\nthe\nwhole\nyear\n" + CLEAN,
    "footnotes": CLEAN + "\nSource: the shop\nPrices in euros,,,,,\n",
    "padded title": "Sales,,,,,\n,,,,,\n" + CLEAN,
    "export details": "Exported:,2024-01-01\nRows,4\n\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN,
    "group names": "Where,Sale,,,Outputs,\n" + CLEAN,
    "units": "\n".join([LINES[0], ",$,-,,,", *LINES[1:]]),
    "totals": CLEAN + "Total,1255,1219,,2,2\n",
    "repeated header": "\n".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "\n".join([LINES[0], *(f"{r}," for r in LINES[1:])]),
    "margin": "".join(f",{line}\n" for line in LINES),
    "index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(LINES)),
    "R's row names": "".join(f"{i},{line}\n" if i else f"{line}\n" for i, line in enumerate(LINES)),
    "spaces": CLEAN.replace(",", ", ").replace("good,  ", "good, "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",")
    .replace("1234", "1.234")
    .replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "currency": CLEAN.replace("1234.5", "$1234.5").replace("-0.5", "($0.5)"),
    "trailing minus": CLEAN.replace("-0.5", "0.5-"),
    "accounting": CLEAN.replace("1234.5", " $1234.50 ").replace("-0.5", " $(0.50)"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "tabs": TABS,
    "pipes": TABS.replace("\t", "|"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"../../etc/data.csv": CLEAN, "__MACOSX/._data.csv": "x"}),
}


def test_the_clean_file(read):
    result = read(CLEAN, targets="y*")
    assert result.kinds == {
        "city": "category",
        "price": "number",
        "count": "number",
        "note": "text",
    }
    assert result.x["price"] == [1234.5, 2.25, -0.5, 18.75]
    assert result.y == {"y1": [1, 0, 1, 0], "y2": [0, 1, 1, 0]}
    assert (result.dataset.task, result.format, result.warned) == ("classification", "csv", "")


@pytest.mark.parametrize("targets", ["Y1, y2", "last:2"])
@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_data(read, way, targets):
    clean, saved = read(CLEAN, targets=targets), read(SAVED[way], targets=targets)
    assert (saved.x, saved.y, saved.kinds) == (clean.x, clean.y, clean.kinds)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1251", "Привет, как дела сегодня"),
        ("cp1250", "Zażółć gęślą jaźń"),
        ("cp1252", "Größe ÄÖÜ"),
        ("cp932", "カタカナのテキストデータ"),
        ("cp932", "こんにちは世界"),
    ],
)
def test_a_guessed_code_page_is_right_and_said(read, encoding, word):
    result = read(f'a,y\n"{word}",1\nb,0\n'.encode(encoding), targets="y")
    assert result.x["a"][0] == word
    assert "`encoding`" in result.warned


def test_encoding_settles_a_code_page(read):
    assert read("a,y\né,1\nb,0\n".encode("mac-roman"), targets="y", encoding="mac-roman").x == {
        "a": ["é", "b"]
    }


def test_line_breaks_in_quotes_keep_later_line_numbers(read):
    content = 'a,b,y\n"one\ntwo",1.5,1\nc,2.5,0\nd,3.5,0\n'
    assert read(content, targets="y").x["a"] == ["one\ntwo", "c", "d"]
    with pytest.raises(InputError, match="Line 6, column 'b'"):
        read(content + "e,soon,1\n", targets="y")


def test_a_quote_in_unquoted_tsv_swallows_no_rows(read):
    result = read('text\ty\n"Hi she said\t1\nplain\t0\na "b" c\t1\n', targets="y")
    assert result.x["text"] == ['"Hi she said', "plain", 'a "b" c']


def test_a_row_without_tags_may_have_lost_its_last_tab(read):
    assert read("a\ttags\nb\tx\nc\nd\tx\n", tags="tags").y == {"x": [1, 0, 1]}


def test_a_last_row_that_only_looks_like_totals_is_kept(read):
    assert read("k,n,y\ngood,5,1\naverage,3,0\n", targets="y").y == {"y": [1, 0]}
    assert read("k,n,y\ntotal,5,1\npart,4,1\ntotal,3,0\n", targets="y").y == {"y": [1, 1, 0]}


def test_duplicate_names_are_renamed(read):
    result = read("a,a,a_2,y\n5,2,3,1\n4,5,6,0\n", targets="y")
    assert result.x == {"a": [5, 4], "a_3": [2, 5], "a_2": [3, 6]}
    assert "duplicate" in result.warned


@pytest.mark.parametrize(
    ("first", "names"),
    [
        ("773869,767541,767542", ["773869", "767541"]),
        ("0,1,2", ["0", "1"]),
        ("2019,2020,2021", ["2019", "2020"]),
        ("2.5,61.25,7.5", ["column_1", "column_2"]),
        ("3,62,7.5", ["column_1", "column_2"]),
    ],
)
def test_a_numeric_first_row(read, first, names):
    result = read(first + "\n1.5,60.5,7.25\n2,61,8\n3.5,63.5,6.5\n4.5,59.5,7.5\n", targets="last:1")
    assert list(result.x) == names
    assert "`header`" in result.warned


def test_headerless_files_keep_their_first_row(read):
    assert read("red,1.5,1\nblue,2.5,0\nred,3,1\n", targets="last:1").x["column_2"] == [1.5, 2.5, 3]
    assert read("1.5,,,1\n2,3,4,0\n5,6,7,1\n", targets="last:1").y["column_4"] == [1, 0, 1]
    assert read("1.5 2 1\n2.5  3 0\n", targets="last:1").x["column_2"] == [2, 3]
    assert read("1,5;2,5\n3,5;4,5\n", targets="last:1").x == {"column_1": [1.5, 3.5]}


def test_header_and_skip_rows_overrule_the_guess(read):
    assert list(read("3,4\n5,1\n2,6\n", targets="last:1", header=True).y) == ["4"]
    assert read("p,q\nr,s\na,y\n5,1\n", targets="last:1", skip_rows=2).x == {"a": [5]}


def test_text_and_tags_alone(read):
    clean = "text,tags\nwhat a day,joy\nnot again,anger;fear\nso so,joy\n"
    for content in (clean, "My export\n" + clean, "Exported by,Someone\n\n" + clean):
        assert read(content, tags="tags").x == {"text": ["what a day", "not again", "so so"]}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,y\n", {}, "no rows"),
        ("a,b,y\n1,2,1\n3;1;0\n4,5,0\n", {}, "Line 3 has 1 fields"),
        ("a,b,y\n1,2,1\n3,4,5,0\n4,5,0\n", {}, "Line 3 has 4 fields"),
        ("a b y\n1 2 1\n1 2\n3 4 1\n4 5 0\n5 6 0\n", {}, "Line 3 has 2 fields"),
        ('a,y\nb,1\n"c,0\nd,1\n', {}, "Line 3 opens a quote"),
        ("a;y\n1,234;1\n980;0\n", {}, "Line 2, column 'a'.*`decimal`"),
        ("a;y\n1.234;1\n980;0\n", {}, "Line 2, column 'a'.*`decimal`"),
        (b"a,y\n\xe9,1\n", {"encoding": "utf-8"}, "`encoding`"),
        ("a,y\n1,1\n", {"encoding": "zlib"}, "encoding is 'zlib'"),
        ("a,y\n1,1\n", {"delimiter": "ab"}, "one character"),
        ("a,y\n1,1\n", {"format": "doc"}, "use one of csv"),
        (zipped(a="a,y\n1,1\n", b="a"), {}, "2 files"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cut short"),
        (b"\x80\x04\x95 pickled", {}, "pickle"),
        (bytes(range(256)) * 4, {}, "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, targets="y", **options)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_one_mark_before_three_digits(read, decimal, value):
    assert read("a;y\n1,234;1\n980;0\n", targets="y", decimal=decimal).x["a"] == [value, 980]

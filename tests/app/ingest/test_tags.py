import csv
import io
import json

import pytest

from core.arrays import dense
from core.encoders.features import FeatureEncoder
from core.errors import InputError

TEXTS = ["the bill was wrong", "it never came, at all", "I cannot log in", "late and too dear"]
TAGS = [["billing"], ["c#", "delivery"], ["c#"], ["billing", "delivery"], ["billing", "c#"]]
TEXTS.append("my code will not compile")
EXPECTED = {"billing": [1, 0, 0, 1, 1], "c#": [0, 1, 1, 0, 1], "delivery": [0, 1, 0, 1, 0]}
ROWS = list(zip(TEXTS, TAGS, strict=True))
BOOKS = dict.fromkeys(["annotator", "annotation_id", "created_at", "updated_at", "lead_time"], 7)


def table(*cells, **more):
    text = io.StringIO()
    rows = ([f"row {i} of the file", cell, *more.values()] for i, cell in enumerate(cells))
    csv.writer(text).writerows([["text", "tags", *more], *rows])
    return text.getvalue()


def choices(tags):
    return {"choices": tags} if len(tags) > 1 else tags[0]


def task(text, tags):
    result = [{"from_name": "tags", "type": "choices", "value": {"choices": tags}}]
    return {"id": len(text), "data": {"text": text}, "annotations": [{"result": result}]}


@pytest.mark.parametrize(
    "spell",
    [
        "#".join,
        lambda tags: str(tuple(tags)),
        lambda tags: "[" + ", ".join(f"np.str_({tag!r})" for tag in tags) + "]",
        lambda tags: "[" + " ".join(map(repr, tags)) + "]",
        lambda tags: f"array({tags}, dtype='<U8')",
        lambda tags: f"frozenset({set(tags)})",
        lambda tags: f"c({json.dumps(tags)[1:-1]})" if len(tags) > 1 else tags[0],
        lambda tags: "[1] " + " ".join(map(json.dumps, tags)),
        lambda tags: json.dumps(choices(tags)) if len(tags) > 1 else tags[0],
        lambda tags: json.dumps([{"taxonomy": [[tag] for tag in tags]}]),
        lambda tags: "".join(f"<{tag}>" for tag in tags),
        " ".join,
    ],
)
def test_lists_as_tools_print_them(read, spell):
    result = read(table(*map(spell, TAGS)), tags="tags")
    assert result.y == EXPECTED and "pieces" not in result.warned


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("".join(" ".join(f"__label__{t}" for t in tags) + f" {x}\n" for x, tags in ROWS), {}),
        (
            "".join(f"{x}\t" + " ".join(f"__label__{t}" for t in tags) + "\n" for x, tags in ROWS),
            {},
        ),
        (json.dumps([{"text": x, "tags": choices(tags)} for x, tags in ROWS]), {"tags": "tags"}),
        (json.dumps([task(*row) for row in ROWS]), {"tags": "tags"}),
    ],
    ids=["fastText", "fastText, labels last", "Label Studio, short", "Label Studio, full"],
)
def test_exports(read, content, options):
    result = read(content, **options)
    assert (result.x["text"], result.y) == (TEXTS, EXPECTED)


def test_annif(read):
    content = "one text\t<http://e.org/a> <http://e.org/b>\nanother\t<http://e.org/b>\nnone\t\n"
    result = read(content)
    assert result.x == {"text": ["one text", "another", "none"]}
    assert result.y == {"http://e.org/a": [1, 0, 0], "http://e.org/b": [1, 1, 0]}
    assert list(read(content, tags="column_2", header=False).x) == ["column_1"]
    with pytest.raises(InputError, match="Line 4"):
        read(content + "text\tno subject\n", format="annif")


def test_label_studio_leaves_out_what_is_not_the_data(read):
    result = read(table("a|b", "a", **BOOKS), tags="tags")
    assert list(result.x) == ["text"] and "'lead_time'" in result.warned
    skipped = {"data": {"text": "not yet"}, "annotations": []}
    result = read(json.dumps([*(task(*row) for row in ROWS), skipped]), tags="tags")
    assert result.y == EXPECTED and "skipped" in result.warned


def test_words_for_no_tags(read):
    result = read(table("a|b", "NA", "None", "character(0)", "()"), tags="tags")
    assert result.y == {"a": [1, 0, 0, 0, 0], "b": [1, 0, 0, 0, 0]} and "'NA'" in result.warned
    assert read(table("EU|NA", "NA"), tags="tags").y == {"EU": [1, 0], "NA": [1, 1]}


def test_a_hash_or_bracket_inside_a_tag_stays(read):
    cells = ["c#", "c#-4.0", "f#", "(other)", "mercury (planet)"]
    result = read(table(*cells), tags="tags")
    assert list(result.y) == sorted(cells) and "pieces" not in result.warned


def test_debris_is_named(read):
    assert "pieces of a list" in read(table("Set(a, b)", "Set(b)"), tags="tags").warned
    assert "occur once" in read(table(*(f"t{i}+u{i}" for i in range(30))), tags="tags").warned


def test_ticked_labels(read):
    result = read("a,y1,y2\n1.5,x,\n2.5,,X\n3.5,x,✓\n", targets="y*")
    assert result.y == {"y1": [1, 0, 1], "y2": [0, 1, 1]} and "blanks as 0" in result.warned


def test_a_column_that_never_varies_may_be_left_out(read):
    trained = read(table("a", "b", comments="", source="web", year=2024), tags="tags")
    encoder = FeatureEncoder.from_state(FeatureEncoder.fit(trained.dataset.features).to_state())
    expected = dense(encoder.transform(trained.dataset.features)).tolist()
    rows = [{"text": text} for text in trained.x["text"]]
    assert dense(encoder.transform(encoder.read(rows))).tolist() == expected
    later = read(table("a", "b"), tags="tags").dataset.features
    assert dense(encoder.transform(encoder.align(later))).tolist() == expected
    with pytest.raises(InputError, match="lacks the feature 'text';"):
        encoder.read([{"source": "web"}])

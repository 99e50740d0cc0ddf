"""Labels as doccano, Label Studio, Annif and form tools export them."""

import csv
import io
import json

import pytest

from app.ingest.extension import Earlier
from app.ingest.reading import ReadOptions, read_dataset
from core.data.cells import read_number
from core.data.dataset import Column
from core.data.spelling import parse_output
from core.errors import InputError

A, B = "http://e.org/Paris,_Texas", "http://e.org/b"


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def tags_of(read, *cells):
    return read(as_csv([["n", "tags"], *enumerate(cells)]), tags="tags")


def test_commas_inside_options(read):
    post, back = "Post (air, sea)", "Returns, refunds and more"
    result = tags_of(read, f"{post}, Price", f"Price, {back}", back, post)
    assert result.y == {post: [1, 0, 0, 1], "Price": [1, 1, 0, 0], back: [0, 1, 1, 0]}
    assert "one tag" in result.warned


def test_tags_that_always_stand_together_are_told(read):
    result = tags_of(read, "new, york", "a, new, york", "new, york, b", "a, b")
    assert list(result.y) == ["a", "b", "new", "york"] and "'new, york' only" in result.warned


@pytest.mark.parametrize("first", range(4))
def test_doccano_quotes_its_fasttext_lines(read, first):
    rows = [
        ("__label__a __label__b", 'Hello, "you"', ""),
        ("__label__b", "two\nlines", "__comment__see __label__c"),
        ("", "not yet, this one", ""),
        ("__label__a", "plain", ""),
    ]
    rows = rows[first:] + rows[:first]
    result = read(as_csv([" ".join(row)] for row in rows))
    assert result.x["text"] == [text for _, text, _ in rows]
    assert result.y == {tag: [f"__{tag}" in row[0] for row in rows] for tag in "ab"}


def test_a_fasttext_text_may_start_with_a_quote(read):
    result = read('" so " he said __label__a\n"well" __label__b\n')
    assert result.x["text"] == ['" so " he said', '"well"']


def test_an_open_quote_swallows_no_fasttext_lines(read):
    result = read('__label__a one\n" two\n__label__b three\n__label__a "four"\n')
    assert result.y == {"a": [1, 0, 0, 1], "b": [0, 0, 1, 0]}


def test_doccanos_comments_are_no_feature(read):
    content = "id,text,label,Comments\n1,it came late,a#b,\n2,all was fine,a,ask\n3,so so,b,\n"
    assert list(read(content, tags="label").x) == ["text"]
    assert "Comments" in read(content, tags="label", types="Comments:text").x


def annotation(task, day, topic):
    done = {"annotator": 1, "annotation_id": 10 * task + (day or 0), "lead_time": 2.5}
    done |= dict.fromkeys(["created_at", "updated_at"], f"2024-01-0{day}T10:00:00.000000Z")
    return {"id": task, "text": f"text {task}", "topic": topic} | (
        done if day else dict.fromkeys(done)
    )


SHORT = [
    annotation(1, 2, "Bills, invoices"),
    annotation(1, 1, "Login problem"),
    annotation(2, None, None),
    annotation(3, 1, "Bills, invoices"),
    annotation(3, 2, {"choices": ["Login problem", "Login question"]}),
    annotation(4, 1, None),
]


def short_csv(records):
    rows = ([json.dumps(v) if isinstance(v, dict) else v for v in it.values()] for it in records)
    return as_csv([list(records[0]), *rows])


def full_json(records):
    tasks = {}
    for it in records:
        task = {"id": it["id"], "data": {"text": it["text"]}, "annotations": []}
        value = it["topic"] if isinstance(it["topic"], dict) else {"choices": [it["topic"]]}
        result = [{"from_name": "topic", "value": value}] if it["topic"] else []
        done = [{"result": result, "created_at": it["created_at"]}] if it["created_at"] else []
        tasks.setdefault(it["id"], task)["annotations"] += done
    return json.dumps(list(tasks.values()))


@pytest.mark.parametrize("export", [short_csv, json.dumps, full_json])
def test_label_studios_exports_agree(read, export):
    result = read(export(SHORT), tags="topic")
    assert result.x == {"text": ["text 1", "text 3", "text 4"]}
    login = [0, 1, 0]
    assert result.y == {
        "Bills, invoices": [1, 0, 0],
        "Login problem": login,
        "Login question": login,
    }
    assert "no annotation" in result.warned and "latest" in result.warned


def test_an_export_that_nobody_has_labelled(read):
    with pytest.raises(InputError, match="No task"):
        read(short_csv([annotation(1, None, None), annotation(2, None, None)]), tags="topic")


@pytest.mark.parametrize(
    ("content", "tags"),
    [
        (f"one\t<{A}> <{B}>\ntwo\t<{B}>\n", None),
        (f"one\t{A}\t{B}\ntwo\t{B}\n", None),
        (f'text,subject_uris\none,"<{A}> {B}"\ntwo,<{B}>\n', "subject_uris"),
        (
            json.dumps({"text": "one", "subjects": [{"uri": A, "label": "x"}, {"uri": B}]})
            + f'\n{{"text": "two", "subjects": [{{"uri": "{B}"}}]}}',
            "subjects",
        ),
    ],
)
def test_annifs_formats_give_bare_uris(read, content, tags):
    result = read(content, tags=tags)
    assert (result.x, result.y) == ({"text": ["one", "two"]}, {A: [1, 0], B: [1, 1]})


def test_uris_between_commas_are_several(read):
    assert list(tags_of(read, f"{B},{B}2", f"{B}, {B}2", B).y) == [B, f"{B}2"]


def test_a_stored_uri_in_brackets_is_the_same_tag(read, write):
    old = read(f'text,tags\none,"[""<{B}>""]"\ntwo,\n', tags="tags").dataset
    options = ReadOptions(extends="old", tags="tags")
    more = read_dataset(write(f"text,tags\nthree,<{B}>\n"), options, earlier=Earlier(old, {}))
    assert more.dataset.output_names == old.output_names == [f"<{B}>"]


def test_an_options_text_is_a_tick_in_later_rows_too(read):
    trained = read("a,Q1\n1.5,By bus\n2.5,\n", targets="Q1")
    spelling = trained.dataset.features.spellings["Q1"]
    assert trained.y == {"Q1": [1, 0]} and parse_output("by bus", spelling) == 1
    assert read_number("By bus", Column("Q1", "boolean", spelling), 0) == 1


@pytest.mark.parametrize("name", ["opened", "shipped_on", "Due"])
def test_dates_that_a_spreadsheet_saved_as_numbers_are_told(read, name):
    assert "serial dates" in read(f"{name},y\n45321,1.5\n45400,2.5\n", targets="y").warned

import numpy as np
import pytest

from app.ingest.extension import Earlier
from app.ingest.reading import ReadLimits, ReadOptions, read_dataset
from app.ingest.vocabulary import read_vocabulary
from app.storage.container import load_dataset, save_dataset
from core.errors import InputError

TURTLE = """# A thesaurus
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix dct: <http://purl.org/dc/terms/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix : <urn:t:> .
:scheme a skos:ConceptScheme; skos:prefLabel "All"@en .
:pets a skos:Concept; skos:prefLabel "pets"@en, "lemmikit"@fi; skos:narrower :dogs .
:cats a skos:Concept; skos:prefLabel "cats"@en-GB, "kissat"@fi; skos:altLabel "felines"@en;
    skos:broader :pets .
:dogs a skos:Concept; skos:prefLabel "dogs"@en, "koirat"@fi .
:hounds skos:prefLabel "hounds"@en; owl:deprecated true; dct:isReplacedBy :curs .
:curs a skos:Concept; dct:isReplacedBy :dogs .
"""
XML = """<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [<!ENTITY t "urn:t:">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
  xmlns:skos="http://www.w3.org/2004/02/skos/core#">
<skos:Concept rdf:about="&t;pets"><skos:prefLabel xml:lang="en">pets</skos:prefLabel></skos:Concept>
<skos:Concept rdf:about="&t;cats"><skos:prefLabel xml:lang="en">cats</skos:prefLabel></skos:Concept>
<skos:Concept rdf:about="&t;dogs"><skos:prefLabel xml:lang="en">dogs</skos:prefLabel></skos:Concept>
</rdf:RDF>"""
TABLE = 'id,name,synonyms,broader\n3,pets,,\n02,cats,felines|moggies,pets\n1,"dogs, large",,3\n'


@pytest.fixture
def file(tmp_path):
    def write(text, name="rows.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def terms(path, language=None, warnings=None):
    return read_vocabulary(path, language, ReadLimits(), [] if warnings is None else warnings)


def read(path, after=None, **fields):
    earlier = after and Earlier(after.dataset, after.fields)
    fields |= {"extends": "earlier"} if after and "like" not in fields else {}
    return read_dataset(path, ReadOptions(**fields), earlier=earlier)


def tags_of(reading):
    data = reading.dataset
    return [[data.output_names[j] for j in np.flatnonzero(row)] for row in data.Y.toarray()]


@pytest.mark.parametrize(
    "text",
    [
        TURTLE,
        XML,
        "<urn:t:pets>\tpets\n<urn:t:cats>\tcats\t59.1\n<urn:t:dogs>\tdogs\n",
        "uri,notation,label_fi,label_en\nurn:t:pets,,a,pets\nurn:t:cats,1,b,cats\nurn:t:dogs,,c,dogs",
        "urn:t:pets;pets\nurn:t:cats;cats\nurn:t:dogs;dogs\n",
    ],
)
def test_every_format_gives_the_same_terms_in_its_order(file, text):
    found = terms(file(text, "vocabulary"), "en")
    assert found.ids == ["urn:t:pets", "urn:t:cats", "urn:t:dogs"]
    assert found.labels == ["pets", "cats", "dogs"]


def test_skos_gives_synonyms_a_hierarchy_and_chains_of_replacements(file):
    found = terms(file(TURTLE), "en")
    assert set(found.broader) == {("urn:t:cats", "urn:t:pets"), ("urn:t:dogs", "urn:t:pets")}
    tags = ("Felines", "urn:t:hounds", "hounds", "<urn:t:pets>", "All")
    assert [found.find(tag) for tag in tags] == [[1], [2], [2], [0], []]
    assert terms(file(TURTLE), "fi").labels == ["lemmikit", "kissat", "koirat"]


@pytest.mark.parametrize(
    ("text", "language", "message"),
    [
        (TURTLE, None, "names in 'en', 'fi'; set `language`"),
        (TURTLE, "sv", "no names in 'sv'"),
        (TURTLE + ":a :b", "en", "not valid Turtle"),
        (XML.replace('"urn:t:"', '"&u;&u;"'), "en", "entities"),
        (XML.replace('"urn:t:"', 'SYSTEM "other.txt"'), "en", "not valid RDF/XML"),
        ("", None, "empty|no rows"),
    ],
)
def test_a_vocabulary_that_cannot_be_read_says_why(file, text, language, message):
    with pytest.raises(InputError, match=f"^vocabulary: .*({message})"):
        terms(file(text), language)


def test_tags_are_ids_or_names_and_those_that_it_lacks_are_kept(file, tmp_path):
    rows = file('text,tags\na b,02|Felines\nc d,"dogs, large"\ne f,birds|02\n')
    reading = read(rows, tags="tags", vocabulary=file(TABLE, "terms.csv"))
    assert reading.dataset.output_names == ["3", "02", "1", "birds"]
    assert tags_of(reading) == [["02"], ["1"], ["02", "birds"]]
    assert reading.dataset.Y.max() == 1
    assert any("lacks 1 of" in it and "'birds'" in it for it in reading.warnings)
    save_dataset(reading.dataset, tmp_path / "stored")
    stored = load_dataset(tmp_path / "stored").vocabulary
    assert stored.to_state() == reading.dataset.vocabulary.to_state()
    assert stored.broader == [("02", "3"), ("1", "3")]


def test_a_name_that_two_terms_share_is_not_guessed(file):
    vocabulary = file("id,name\na,bank\nb,Bank\n", "terms.csv")
    reading = read(file("text,tags\nx y,bank\nz w,a\n"), tags="tags", vocabulary=vocabulary)
    assert tags_of(reading) == [["bank"], ["a"]]
    assert any("Several terms have the name 'bank'" in it for it in reading.warnings)


def test_extends_keeps_the_vocabulary_or_moves_the_rows_to_a_newer_one(file):
    first = read(file("text,tags\na b,cats\nc d,1\n"), tags="tags", vocabulary=file(TABLE, "v.csv"))
    kept = read(file("text,tags\ne f,moggies|ants\n"), first)
    assert kept.dataset.output_names == ["3", "02", "1", "ants"]
    newer = file(
        "id,name,replaced_by\n3,pets,\n02,house cats,\n1,dogs,9\n9,canids,\n7,ants,\n", "w"
    )
    moved = read(file("text,tags\ng h,cats\n"), kept, vocabulary=newer)
    assert moved.dataset.output_names == ["3", "02", "9", "7"]
    assert tags_of(moved) == [["02"], ["9"], ["02", "7"], ["02"]]


def test_a_later_row_replaces_the_earlier_one_of_its_id(file):
    rows = "ticket,text,tags\n7,a b,x\n8,c d,y\n,e f,y\n7,a b,z\n"
    first = read(file(rows), tags="tags", row_id="ticket")
    assert tags_of(first) == [["z"], ["y"], ["y"]]
    assert first.dataset.features.names == ["text"]
    second = read(file("tags,text,ticket\nx,c d,8\nx,g h,9\nx,i j,\n"), first)
    assert tags_of(second) == [["z"], ["x"], ["y"], ["x"], ["x"]]
    assert second.dataset.ids.values.tolist() == ["7", "8", None, "9", None]
    assert any("1 of the file's 3 rows replaced" in it for it in second.warnings)
    assert tags_of(read(file("text,tags\na b,x\n"), first, like="earlier")) == [["x"]]


def test_without_ids_a_correction_is_warned_of(file):
    first = read(file("text,tags\na b,x\nc d,y\n"), tags="tags")
    second = read(file("text,tags\ne f,x\nc d,x\n"), first)
    assert any("its row 2" in it and "tags conflict" in it for it in second.warnings)
    with pytest.raises(InputError, match="upload its file again with `row_id`"):
        read(file("n,text,tags\n1,c d,x\n"), first, row_id="n")


def test_blank_tags_are_warned_of_or_left_out_but_an_empty_list_is_an_answer(file):
    rows = file("text,tags\na b,x\nc d,\ne f,[]\ng h,\n")
    assert any("`untagged`" in it for it in read(rows, tags="tags").warnings)
    assert not read(rows, tags="tags", untagged="none").warnings
    assert tags_of(read(rows, tags="tags", untagged="unknown")) == [["x"], []]


@pytest.mark.parametrize(
    ("first", "fields", "later", "tags"),
    [
        ('"x|Costs, fixed"', {}, '"Costs, fixed"', ["Costs, fixed"]),
        ('"x|Costs, fixed"', {}, '"Rent, due"', ["Rent, due"]),
        ("x|y", {}, "x;y", ["x", "y"]),
        ('"a,b/c"', {"tag_separator": "/"}, '"d,e/c"', ["c", "d,e"]),
    ],
)
def test_a_later_file_is_split_as_the_earlier_one_was(file, first, fields, later, tags):
    earlier = read(file(f"text,tags\na b,{first}\n"), tags="tags", **fields)
    for way in ({}, {"like": "earlier"}):
        assert tags_of(read(file(f"text,tags\nc d,{later}\n"), earlier, **way))[-1] == tags


@pytest.mark.parametrize(
    "text",
    [
        "<urn:a>\tcats\r<urn:b>\tbig dogs\r",
        "cats\t<urn:a>\nbig dogs\t<urn:b>\n",
        '<urn:a>\tcats\n<urn:b>\t"big\ndogs"\n',
    ],
)
def test_annifs_table_as_a_spreadsheet_saves_it(file, text):
    found = terms(file(text, "terms.tsv"))
    assert list(found.ids) == ["urn:a", "urn:b"]
    assert [" ".join(name.split()) for name in found.labels] == ["cats", "big dogs"]

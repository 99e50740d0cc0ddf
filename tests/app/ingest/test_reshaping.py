import pytest

from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import PastLimit, ReadLimits, ReadOptions
from core.data.dataset import Column
from core.errors import InputError

DAYS = range(1, 5)
TAGS = "item,text,tag\n" + "".join(
    f"i{i},a few words on item {i},{tag}\n"
    for i, tags in enumerate(["ab", "b", "ca"])
    for tag in tags
)
GENES = "gene\tabout\ts1\ts2\ts3\n" + "".join(
    f"{gene}\tsome protein\t{i}.5\t{i}.25\t-{i}\n"
    for i, gene in enumerate(["TP", "EG", "MY", "KR"])
)


def sales(*stores):
    lines = (f"2024-01-0{d},{s},{10 * i + d}.5\n" for i, s in enumerate(stores) for d in DAYS)
    return "date,store,sales\n" + "".join(lines)


def test_a_long_file_becomes_series(read):
    result = read(sales("north", "south"), pivot="date,store,sales", lags=2)
    assert result.y == {"north": [3.5, 4.5], "south": [13.5, 14.5]}
    assert len(result.dataset.times) == 2 and "pivot" not in result.warned


def test_the_new_columns_are_the_outputs_and_a_rows_own_columns_the_features(read):
    content = "id,age,test,score,at\np,30,a,1.5,1\np,,b,2.5,2\nq,41,b,3.5,3\n"
    result = read(content, pivot="id,test,score")
    assert (result.x, result.y) == ({"age": [30, 41]}, {"a": [1.5, None], "b": [2.5, 3.5]})
    assert "differ in it: 'at'" in result.warned and "The pair 'q', 'a'" in result.warned


@pytest.mark.parametrize("options", [{}, {"tags": "tag"}])
def test_an_items_lines_become_one_row_with_tags(read, options):
    result = read(TAGS, pivot="item,tag", **options)
    assert result.y == {"a": [1, 0, 1], "b": [1, 1, 0], "c": [0, 0, 1]}
    assert result.x["text"][2] == "a few words on item 2"


def test_variables_in_rows(read):
    result = read(GENES, transpose=True, targets="*")
    assert list(result.y) == ["TP", "EG", "MY", "KR"] and result.y["EG"] == [1.5, 1.25, -1]
    assert not result.x and "'about'" in result.warned
    assert read(GENES, transpose=True, targets="KR").x["MY"] == [2.5, 2.25, -2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (sales("a") + "2024-01-02,a,9\n", {"pivot": "date,store,sales"}, "Lines 3 and 6"),
        (
            sales("a") + "2024-01-05,a,n.v\n",
            {"pivot": "date,store,sales"},
            "Line 6, column 'sales'",
        ),
        (sales("a") + ",a,9\n", {"pivot": "date,store,sales"}, "Line 6, column 'date' is empty"),
        (sales("a"), {"pivot": "date,shop"}, "no column is named 'shop'"),
        (sales("a"), {"pivot": "date"}, "name three columns"),
        (sales("a"), {"pivot": "date,store", "transpose": True}, "only one"),
        (GENES.replace("2.25", "?!"), {"transpose": True, "targets": "*"}, "Line 4, column 's2'"),
        (sales("a", "b"), {"lags": 1}, "`pivot` to date,store,sales"),
        (
            GENES.replace("\tabout", "").replace("\tsome protein", ""),
            {"targets": "*"},
            "`transpose`",
        ),
    ],
)
def test_a_refusal_names_the_place_in_the_file_or_the_field(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_file_that_reads_as_it_stands_gets_advice(read):
    assert "`pivot` to date,store,sales" in read(sales(7, 8), lags=1).warned
    assert "`pivot` to item,tag" in read(TAGS, tags="tag").warned
    ids = "gene_id,a,b\n" + "".join(f"ENSG{i},{i}.5,{i % 7}\n" for i in range(30))
    assert "`transpose`" in read(ids, targets="*").warned
    assert "`transpose`" not in read(ids.replace("gene_id", "sample_id"), targets="*").warned


def test_a_pivot_is_held_to_the_limits(read):
    content = "r,n,v\n" + "".join(f"r{i},n{i},1\n" for i in range(100))
    with pytest.raises(PastLimit, match="pivot"):
        read(content, ReadLimits(max_cells=5000), pivot="r,n,v")


def test_a_file_to_predict_is_reshaped_too(write):
    wanted = Wanted((Column("MY"), Column("TP")), keep="id")
    [batch] = BatchReader(write(GENES), ReadOptions(transpose=True), ReadLimits(), wanted).batches(
        9
    )
    assert batch.inputs.numbers.tolist() == [[2.5, 0.5], [2.25, 0.25], [-2, 0]]
    assert batch.kept == {"id": ["s1", "s2", "s3"]}

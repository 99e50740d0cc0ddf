"""Tables as pandas, R, NumPy and spreadsheets write them."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import PastLimit, ReadLimits, ReadOptions
from core.data.cells import read_number
from core.data.dataset import Column
from core.errors import InputError

TABLE = pd.DataFrame(
    {"a": [0.5, 1.5, 2.25, 4.0], "c": ["dark red", "blue", "blue", "dark red"], "y": [3, 5, 8, 2]}
)
X, Y = TABLE[["a", "c"]].to_dict("list"), TABLE[["y"]].to_dict("list")
MERGED = [["city", "rate", "y"], ["Paris", 0.12, 1], [None, 0.5, 0], ["Köln", 0.25, 1]]


def saved(save, *arguments, **settings):
    buffer = io.BytesIO()
    save(buffer, *arguments, **settings)
    return buffer.getvalue()


def as_r_writes(names, separator):
    rows = TABLE.set_axis(map(str, names))
    return rows.to_csv(sep=separator, index_label=False, quoting=csv.QUOTE_NONNUMERIC)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.set_axis([13, 2, 40, 7]).to_csv(),
        TABLE.set_axis([0, 1, 0, 1]).to_csv(),
        TABLE.set_axis(["Mazda RX4", "Datsun", "Hornet", "Valiant"]).to_csv(),
        as_r_writes([1, 2, 3, 4], " "),
        as_r_writes([9, 2, 5, 4], "\t"),
        as_r_writes(["S0", "S1", "S2", "S3"], "\t"),
        as_r_writes([2, 3, 5, 9], ","),
    ],
)
def test_row_names_are_no_feature(read, content):
    result = read(content, targets="y")
    assert (result.x, result.y) == (X, Y)


def test_a_decimal_comma_is_not_taken_for_row_names(read):
    with pytest.raises(InputError, match="has 3 fields"):
        read("a,y\n7,5,1\n2,25,0\n4,5,1\n", targets="y")


def test_numpy_writes_its_header_as_a_comment(read):
    content = saved(np.savetxt, TABLE[["a", "y"]], header="made today\na y")
    result = read(content, targets="y")
    assert (result.x, result.y) == ({"a": X["a"]}, Y)


@pytest.mark.parametrize("index", [None, "site"])
@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
def test_two_rows_of_names(read, index, save):
    names = pd.MultiIndex.from_product([["temp", "rain"], ["mean", "max"]])
    table = pd.DataFrame(np.arange(16).reshape(4, 4) + 0.5, columns=names).rename_axis(index)
    result = read(saved(getattr(table, save)), targets="last:2")
    assert result.y == {"rain mean": [2.5, 6.5, 10.5, 14.5], "rain max": [3.5, 7.5, 11.5, 15.5]}
    assert list(result.x)[-2:] == ["temp mean", "temp max"] and "joined" in result.warned


def xlsx(rows, far=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active["B2"].number_format, book.active["B3"].number_format = "0%", "0.000%"
    if far:
        book.active[far] = " "
    return saved(book.save)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (i, j), value in np.ndenumerate(np.array(rows, object)):
        if value is not None:
            sheet.write_merge(i, i + ((i, j) == (1, 0)), j, j, value)
    return saved(book.save)


def ods(rows, after=""):
    def cell(i, j, value):
        if value is None:
            return "<table:covered-table-cell/>"
        if isinstance(value, str):
            span = f'table:number-rows-spanned="{1 + ((i, j) == (1, 0))}"'
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell {span} office:value-type="string">{text}</table:table-cell>'
        kind = "percentage" if j == 1 and i < 3 else "float"
        return f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'

    lines = ("".join(cell(i, j, v) for j, v in enumerate(row)) for i, row in enumerate(rows))
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines) + after
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="data">{body}</table:table>'
        archive.writestr(
            "content.xml", f"<office:document-content>{table}</office:document-content>"
        )
    return buffer.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_merged_cells_are_filled_down(read, save):
    result = read(save(MERGED), targets="y")
    assert result.x == {"city": ["Paris", "Paris", "Köln"], "rate": [0.12, 0.5, 0.25]}
    assert result.format == save.__name__ and "filled down" in result.warned


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_percentage_is_on_the_scale_that_the_model_learnt(read, write, save):
    def rates(column):
        reader = BatchReader(write(save(MERGED)), ReadOptions(), ReadLimits(), Wanted((column,)))
        return next(reader.batches(9)).inputs.numbers.ravel().tolist()

    assert rates(Column("rate", spelling={"unit": "%"})) == [12, 50, 0.25]
    learnt = read(save(MERGED), targets="y").dataset.features.columns[1]
    assert rates(learnt) == [0.12, 0.5, 0.25]
    assert read_number("12%", learnt, 0) == 0.12


def test_a_far_corner_costs_nothing(read):
    content = xlsx(MERGED, far="XFD1048576")
    result = read(content, ReadLimits(max_cells=1000), targets="last:1")
    assert (result.x["city"], result.y) == (["Paris", "Paris", "Köln"], {"y": [1, 0, 1]})


def test_repeated_cells_cannot_take_the_services_memory(read):
    cell = 'table:number-columns-repeated="1000" office:value-type="float" office:value="1"'
    row = f'<table:table-row table:number-rows-repeated="50000"><table:table-cell {cell}/>'
    with pytest.raises(PastLimit, match="limit"):
        read(ods(MERGED, row + "</table:table-row>"), ReadLimits(max_cells=1000), targets="y")


@pytest.mark.parametrize("save", [xls, ods])
def test_a_damaged_workbook_is_refused(read, save):
    with pytest.raises(InputError, match="damaged"):
        read(save(MERGED)[:600], targets="y")

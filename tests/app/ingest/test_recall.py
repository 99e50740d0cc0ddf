"""A model reads a file to predict as it read its training file, where that fits."""

import io
import random

import numpy as np
import openpyxl
import pytest

from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import ReadLimits, ReadOptions
from core.arrays import dense
from core.data.dataset import Column
from core.errors import InputError

CELLS = [
    lambda rng: f"{rng.gauss(20, 5):.2f}",
    lambda rng: str(rng.randrange(2, 90)),
    lambda rng: rng.choice(["yes", "no"]),
    lambda rng: rng.choice(["red", "blue", "Köln"]),
]
LONG = "day,store,sales\n" + "".join(
    f"2024-01-0{day},{store},{day * k}\n" for day in (1, 2, 3) for k, store in ((2, "p"), (3, "q"))
)


@pytest.fixture
def score(write):
    def score(trained, content, **options):
        data, table = trained.dataset, trained.dataset.features
        outputs = tuple(map(Column, data.output_names))
        wanted = Wanted(table.columns, outputs, lags=data.lags, layout=table.layout)
        reader = BatchReader(write(content), ReadOptions(**options), ReadLimits(), wanted)
        [batch] = reader.batches(1000)
        return batch.inputs, " ".join(reader.warnings)

    return score


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def made_file(rng):
    """A file, its upload's fields and its number of rows."""
    shape = rng.choice(["wide", "wide", "bare", "long", "on its side"])
    makers = [CELLS[0], *rng.choices(CELLS[: 2 if shape == "on its side" else 4], k=2), CELLS[0]]
    n, names = rng.choice([6, 25, 70]), ["a", "b b", "c", "y"]
    rows = [[make(rng) for make in makers] for _ in range(n)]
    fields = {"targets": "last:1" if shape == "bare" else "y"}
    if shape == "long":
        rows = [
            [f"r{i}", *pair] for i, row in enumerate(rows) for pair in zip(names, row, strict=True)
        ]
        names, fields["pivot"] = ["id", "name", "value"], "id,name,value"
    elif shape == "on its side":
        rows = [list(row) for row in zip(names, *rows, strict=True)]
        names, fields["transpose"] = ["name", *(f"case {i}" for i in range(n))], True
    top = rng.choice([[], [["A title"], []], [["Made:", "2024-01-01"]], [["a note"]] * 70])
    notes = [["Response"] * len(names), [f"question {j}?" for j in range(len(names))]]
    notes.append(["calibration", *["ERR"] * (len(names) - 2), "7777"])
    head = [] if shape == "bare" else [names, *notes[: rng.randrange(4)]]
    if len(top) > 30 or len(head) > 3 or shape != "wide" or n < 10 or rng.random() < 0.3:
        fields["first_row"] = len(top) + len(head) + 1
        fields |= {"header_row": len(top) + 1} if head else {"header": False}
    grid = top + head + rows
    if rng.random() < 0.2:
        other = [["a", "b b", "c", "y"], [1, 2, 3, 4], [5, 6, 7, 8]]
        return workbook(old=other, new=grid), fields | {"sheet": "new"}, n
    mark, encoding = rng.choice(",;\t|~"), rng.choice(["utf-8", "mac-roman"])
    fields |= {"delimiter": mark} if mark == "~" else {}
    return "\n".join(map(mark.join, grid)).encode(encoding), fields | {"encoding": encoding}, n


@pytest.mark.parametrize("seed", range(120))
def test_whatever_trains_also_scores_as_it_is(read, score, seed):
    content, fields, n = made_file(random.Random(seed))
    trained = read(content, **fields)
    table, (inputs, _) = trained.dataset.features, score(trained, content)
    assert table.n_rows == n
    np.testing.assert_array_equal(dense(inputs.numbers), dense(table.numbers))
    assert all(list(cells) == list(table.strings[name]) for name, cells in inputs.strings.items())


@pytest.mark.parametrize("seed", range(40))
def test_a_plain_file_loses_nothing_to_the_training_files_layout(read, score, seed):
    content, fields, _ = made_file(random.Random(seed))
    trained = read(content, **fields)
    rows = [[str(value) for value in row] for row in zip(*trained.x.values(), strict=True)]
    header = [] if fields.get("header") is False and seed % 2 else [list(trained.x)]
    inputs, _ = score(trained, "\n".join(map(",".join, header + rows)))
    table = trained.dataset.features
    np.testing.assert_array_equal(dense(inputs.numbers), dense(table.numbers))
    assert all(list(cells) == list(table.strings[name]) for name, cells in inputs.strings.items())


def test_a_series_may_come_long_or_wide(read, score):
    trained = read(LONG, pivot="day,store,sales", lags=2)
    inputs, warned = score(trained, LONG)
    assert inputs.numbers.tolist() == [[2, 3, 4, 6], [4, 6, 6, 9]] and "pivot=day" in warned
    inputs, warned = score(trained, "day;q;p\n2024-01-01;3;2\n2024-01-02;6;4\n")
    assert inputs.numbers.tolist() == [[2, 3, 4, 6]] and not warned
    with pytest.raises(InputError, match="different values"):
        score(trained, LONG + "2024-01-03,q,1\n")


def test_a_row_of_dashes_is_no_step_of_a_series(read, score):
    rows = "".join(f"2024-01-0{day},{day}.5,{day}.25\n" for day in range(1, 5))
    trained = read("day,p,q\n" + rows, lags=3)
    inputs, warned = score(trained, "day,p,q\n,-,-\n" + rows)
    assert inputs.n_rows == 2 and "Line 2 was skipped" in warned and "no time" not in warned


def test_unknown_notes_are_refused_with_the_field_that_skips_them(read, score):
    rows = "".join(f"{i}.5,{i + 2},1\n" for i in range(6))
    trained, content = (
        read("a,b,y\n" + rows, targets="y"),
        "a,b,y\nHow much?,How many?,Any?\n" + rows,
    )
    with pytest.raises(InputError, match="data starts on line 3, set `first_row`"):
        score(trained, content)
    assert score(trained, content, first_row=3)[0].n_rows == 6


def test_the_callers_fields_hold(read, score):
    content = workbook(old=[["a", "y"], [1.5, 2], [2.5, 3]], new=[["a", "y"], [7.5, 2], [8.5, 3]])
    trained = read(content, targets="y", sheet="new")
    assert score(trained, content, sheet="old")[0].numbers.tolist() == [[1.5], [2.5]]


def test_a_separator_is_not_forced_on_a_lone_column(read, score):
    trained = read("text;y\nit came far too late;1\nall was just as fine;0\n", targets="y")
    inputs, _ = score(trained, "text\nlate; and cold\nfine\n")
    assert list(inputs.strings["text"]) == ["late; and cold", "fine"]

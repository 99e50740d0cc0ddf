"""Large files are parsed in blocks and their dates at once; small ones a row at a time."""

import random
from datetime import datetime, timedelta

import pyarrow as pa
import pytest

from app.ingest.batches import BatchReader, Wanted
from app.ingest.date_columns import date_column
from app.ingest.readers import blocks
from app.ingest.reading import ReadLimits, ReadOptions
from core.data.dates import date_order, parse_date
from core.errors import InputError

COLUMNS = {
    "a": lambda rng: f"{rng.gauss(0, 5):.{rng.choice([2, 3])}f}",
    "n": lambda rng: str(rng.randrange(50)),
    "zip": lambda rng: rng.choice(["007", "12", "1.10"]),
    "city": lambda rng: rng.choice(["Köln", '"Paris, TX"', " Rome ", "NA", ""]),
    "when": lambda rng: f"{rng.randint(1, 28)}/{rng.randint(1, 12)}/2024",
}
ODD_CELLS = ["", "NA", "nan", "n/a", " 7 ", "oops", '"1,234"', '"a\nb"', ' "q"', '"open', "1e400"]
ODD_LINES = ["", "  ", "{blank}", "{header}", "Total{blank}", "\nSource: the shop", "1,2"]


def made_file(rng):
    names = [*rng.sample(list(COLUMNS), rng.randint(2, 5)), "y"]
    rows = [[COLUMNS.get(name, COLUMNS["n"])(rng) for name in names] for _ in range(120)]
    for _ in range(rng.choice([0, 1, 2])):
        rng.choice(rows)[rng.randrange(len(names))] = rng.choice(ODD_CELLS)
    mark = rng.choice(",,\t;")
    lines = [mark.join(row) for row in [names, *rows]]
    if rng.random() < 0.6:
        odd = rng.choice(ODD_LINES).format(blank=mark * (len(names) - 1), header=lines[0])
        lines.insert(rng.choice([len(lines), rng.randrange(2, len(lines))]), odd)
    end = rng.choice(["\n", "\r\n"])
    return end.join(lines) + rng.choice([end, ""]), "zip:category" if "zip" in names else None


@pytest.mark.parametrize("seed", range(60))
def test_blocks_give_what_single_rows_give(read, write, monkeypatch, seed):
    content, types = made_file(random.Random(seed))

    def outcome():
        try:
            result = read(content, targets="y", types=types)
            columns = result.dataset.features.columns
            reader = BatchReader(write(content), ReadOptions(), ReadLimits(), Wanted(columns))
            batches = list(reader.batches(1000))
        except InputError as error:
            return str(error)
        rows = [
            (n, str(x.tolist()))
            for b in batches
            for n, x in zip(b.lines, b.inputs.numbers, strict=True)
        ]
        return result.x, result.y, columns, result.warned, rows, reader.warnings

    expected = outcome()
    monkeypatch.setattr("app.ingest.readers.delimited.SMALLEST_FILE", 0)
    monkeypatch.setattr(blocks, "BLOCK_CHARACTERS", 600)
    monkeypatch.setattr(blocks, "_CHARACTERS_PER_COLUMN", 1)
    assert outcome() == expected


def test_a_regular_file_never_takes_the_slow_way(read, monkeypatch):
    monkeypatch.setattr("app.ingest.readers.grid._frame", None)
    result = read("a,c,y\n" + '1.5,"x, z",1\n,w,0\n' * 20_000, targets="y")
    assert result.x == {"a": [1.5, None] * 20_000, "c": ["x, z", "w"] * 20_000}


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M"],
)
def test_a_column_of_dates_reads_as_each_of_them_does(form):
    rng = random.Random(form)
    moments = (datetime(1890, 1, 1) + timedelta(seconds=rng.randrange(2**32)) for _ in range(300))
    texts = [moment.strftime(form) for moment in moments]
    dates = date_column(pa.array(texts))
    assert dates.orders == set(map(date_order, texts)) - {None, ""}
    order = next(iter(dates.orders), "")
    assert dates.seconds(order).tolist() == [parse_date(text, order) for text in texts]


def test_an_impossible_date_is_left_to_the_careful_way():
    assert date_column(pa.array(["2023-02-28", "2023-02-29"])).seconds(None) is None
    assert date_column(pa.array(["2023-02-28 25:00"])) is None

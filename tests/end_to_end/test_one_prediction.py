"""A row gets one prediction, whether it comes in a file of any format, as JSON or from Python."""

import csv
import gzip
import io
import json
import random
from datetime import date, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import core

NAMES = ["price", "count", "day", "member", "region", "note"]
WORDS = ["late", "broken", "fine", "cheap", "box", "never", "came", "again"]
SWAPPED = str.maketrans(",.", ".,")
# How a training file spells amounts, counts, days and truth, and what parts its fields.
STYLES = {
    "plain": (str, str, date.isoformat, ("false", "true"), ","),
    "american": ("${:,.2f}".format, "{:,}".format, "{:%m/%d/%Y}".format, ("no", "yes"), ","),
    "german": (
        lambda price: f"{price:,.2f} €".translate(SWAPPED),
        lambda count: f"{count:,}".translate(SWAPPED),
        "{:%d/%m/%Y}".format,
        ("nein", "ja"),
        ";",
    ),
}


def made_row(rng):
    return [
        round(rng.uniform(0, 3000), 2),
        rng.randrange(3000),
        date(2024, 1, 1) + timedelta(rng.randrange(365)),
        rng.random() < 0.5,
        rng.choice(["NA", "EU", "007", "None"]),
        " ".join(rng.choices(WORDS, k=5)) + rng.choice(["", ', "so"; so']),
    ]


def outputs(price, count, day, member, region, note):
    """Between them they show each value that was read."""
    words = 100 * member + 300 * (region == "NA") + 50 * note.count("late")
    return [round(price), count, day.toordinal() % 1000, words]


def spelled(row, style):
    *spellers, words, _ = STYLES[style]
    spellers = [*spellers, words.__getitem__, str, str]
    return [None if v is None else spell(v) for spell, v in zip(spellers, row, strict=True)]


def delimited(rows, mark, names=NAMES):
    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerows([names, *rows] if names else rows)
    return text.getvalue().encode()


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [NAMES, *rows]:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(rows):
    buffer = io.BytesIO()
    pq.write_table(pa.table(list(map(list, zip(*rows, strict=True))), NAMES), buffer)
    return buffer.getvalue()


def records(rows):
    return [dict(zip(NAMES, row, strict=True)) for row in json.loads(json.dumps(rows, default=str))]


def files(rows, style):
    """The rows as values and as the training file spelled them, in each format."""
    texts, mark = [spelled(row, style) for row in rows], STYLES[style][-1]
    yield "as trained", delimited(texts, mark)
    yield "no header", delimited(texts, mark, names=None)
    yield "other order", delimited([row[::-1] for row in texts], mark, NAMES[::-1])
    yield "utf-16 tabs", delimited(texts, "\t").decode().encode("utf-16")
    yield "plain gzip", gzip.compress(delimited([spelled(row, "plain") for row in rows], ","))
    for kind, cells in ("values", rows), ("texts", texts):
        yield f"json of {kind}", json.dumps(records(cells)).encode()
        yield f"jsonl of {kind}", "\n".join(map(json.dumps, records(cells))).encode()
        yield f"xlsx of {kind}", workbook(cells)
        yield f"parquet of {kind}", parquet(cells)


@pytest.mark.parametrize("style", STYLES)
def test_every_way_in_gives_the_same_prediction(server, tmp_path, style):
    rng, name = random.Random(style), f"one-way-{style}"
    rows = [made_row(rng) for _ in range(80)]
    lines = [[*spelled(row, style), *outputs(*row)] for row in rows]
    path = tmp_path / "training"
    path.write_bytes(delimited(lines, STYLES[style][-1], [*NAMES, "y1", "y2", "y3", "y4"]))
    dataset = server.upload(path, targets="y*")
    assert server.train(dataset["id"], name, learner="ridge", n_landmarks=4)["state"] == "succeeded"
    path.write_bytes(server.client.get(f"/models/{name}/artifact").content)
    model = core.load(path)

    # Short files matter most: they seldom show which reading of 1.500 or 03/04/2024 is meant.
    for size in (1, 1, 2, 3, 30):
        rows = [made_row(rng) for _ in range(size)]
        for row in rows[1:]:
            row[rng.randrange(len(row))] = None
        expected = model.predict(records(rows))
        close = {"rtol": 1e-4, "atol": 0.01}
        for inputs in records(rows), [spelled(row, style) for row in rows]:
            reply = server.client.post("/predict", json={"model": name, "inputs": inputs})
            np.testing.assert_allclose(reply.json()["predictions"], expected, **close)
        for way, content in files(rows, style):
            reply = server.client.post(f"/models/{name}/predictions", files={"file": content})
            assert reply.is_success, (way, rows, reply.text)
            got = np.loadtxt(io.StringIO(reply.text), delimiter=",", skiprows=1, ndmin=2)
            np.testing.assert_allclose(got, expected, err_msg=f"{way}: {rows}", **close)

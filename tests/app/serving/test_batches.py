import json
import random

import numpy as np
import orjson
import pytest

from app.serving import batches
from app.serving.batches import dump_reply, find_rows


def read_in_pieces(body, width):
    raw = find_rows(body)
    try:
        envelope = raw and orjson.loads(raw.envelope())
    except orjson.JSONDecodeError:
        return None
    if raw and raw.are_inputs_of(envelope) and (X := raw.numbers(width, 100)) is not None:
        return {**envelope, "inputs": X.tolist()}
    return None


@pytest.fixture(params=[(1, True), (20, True), (2**16, True), (20, False), (2**16, False)])
def pieces(request, monkeypatch):
    size, compiled = request.param
    monkeypatch.setattr(batches, "PIECE_BYTES", size)
    monkeypatch.setattr(batches, "PIECE_CELLS", size)
    if not compiled:
        monkeypatch.setattr(batches, "simdjson", None)


@pytest.mark.parametrize(
    "rows",
    ["[1],[2,3,4]", "[1,[2]],[3,4]", "[1,2],3,4,[5,6]", "[1,null]", "[[],[1,2]]", "[1,1e999]"],
)
def test_rows_of_another_shape_are_left_to_the_model(pieces, rows):
    assert read_in_pieces(b'{"inputs": [%b]}' % rows.encode(), 2) is None


def test_numbers_of_any_size_keep_every_digit(pieces):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(50, 4)) * 10.0 ** rng.integers(-320, 300, (50, 4))).tolist()
    rows += [[2**53 + 1, -(2**63), 2**64 - 1, 7], [10**25, True, False, 0]]
    read = read_in_pieces(json.dumps({"inputs": rows}).encode(), 4)
    assert read["inputs"] == [list(map(float, row)) for row in rows]


@pytest.mark.parametrize("layout", [{}, {"indent": 2}, {"separators": (",", ":")}])
def test_rows_of_numbers_are_read_however_they_are_laid_out(pieces, layout):
    rows = np.random.default_rng(0).normal(size=(9, 3)).tolist() + [[0, -1, 2e-9]] * 90
    for document in ({"inputs": rows, "include": ["top"]}, {"known": [{}], "inputs": rows}):
        assert read_in_pieces(json.dumps(document, **layout).encode(), 3) == document


def test_an_output_called_inputs_is_not_taken_for_the_rows():
    assert read_in_pieces(b'{"known": [{"inputs": [[1]]}], "inputs": [[2]]}', 1) is None


def test_whatever_is_read_in_pieces_is_what_the_whole_body_says(pieces):
    rng, accepted = random.Random(0), 0
    for _ in range(4000):
        body = bytearray(b'{"model": "m", "inputs": [[1, 2.5], [3, 4] ,[5e1,6], [7, 8]], "k": [1]}')
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(body))
            noise = rng.choice([*'[]{},: "1-.\f', "", "[]", "null", "[1,2]", '"inputs":'])
            body[at : at + rng.randint(0, 2)] = noise.encode()
        if (document := read_in_pieces(bytes(body), 2)) is not None:
            assert document == orjson.loads(body)
            accepted += 1
    assert accepted > 100


def test_a_reply_in_pieces_is_the_reply_in_one(pieces):
    scores = np.random.default_rng(0).random((50, 7), np.float32)
    reply = {
        "model": "m",
        "scores": scores,
        "labels": [["a"]],
        "predictions": np.uint8(scores > 0.5),
    }
    assert dump_reply(reply) == orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)

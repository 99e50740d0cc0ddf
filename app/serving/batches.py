"""Large batches to and from JSON, a piece at a time.

Parsing a batch whole makes a Python object of every number at once. In pieces it takes half the
time and little memory beyond the array, and other requests get Python's lock in between.
simdjson, where it is installed, makes no such objects at all, and halves the time again.
"""

import re
import secrets
import struct
from contextlib import suppress
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np
import orjson

from core.arrays import Array

try:
    import simdjson
except ImportError:  # It has no wheels for the newest Pythons.
    simdjson = None  # type: ignore[assignment]

PIECE_BYTES = 2**16
PIECE_CELLS = 2**14

_DOUBLE = 8
_OPENING = re.compile(rb'"inputs"\s{0,99}:\s{0,99}(\[)\s{0,99}\[')
_SEPARATOR = re.compile(rb"[ \t\r\n]*,")
# Stands in for the rows while the rest is parsed. No caller can know it.
_PLACEHOLDER = secrets.token_hex()


@dataclass(frozen=True)
class RawRows:
    """Lists without strings or objects, not yet parsed, from `start` to `end` of a body."""

    body: bytes
    start: int
    end: int

    def envelope(self) -> bytes:
        """The body without these rows."""
        stand_in = orjson.dumps(_PLACEHOLDER)
        return b"".join([self.body[: self.start], stand_in, self.body[self.end :]])

    def are_inputs_of(self, envelope: Any) -> bool:
        """False if they were found under an `inputs` somewhere deeper."""
        return isinstance(envelope, dict) and envelope.get("inputs") == [_PLACEHOLDER]

    def numbers(self, width: int, max_rows: int) -> Array | None:
        """The rows as an array, or None if they are too many, or not all `width` numbers."""
        body, at = self.body, self.start
        parser = simdjson and simdjson.Parser()
        packed = bytearray()
        with suppress(orjson.JSONDecodeError, struct.error, TypeError):
            while len(packed) <= max_rows * width * _DOUBLE:
                cut = body.index(b"]", min(at + PIECE_BYTES, self.end - 1)) + 1
                piece = b"".join([b"[", memoryview(body)[at:cut], b"]"])
                packed += (parser and _compiled(parser, piece, width)) or _portable(piece, width)
                if cut == self.end:
                    return np.frombuffer(packed).reshape(-1, width) if packed else None
                if not (separator := _SEPARATOR.match(body, cut)):
                    break
                at = separator.end()
        return None


def _compiled(parser: Any, piece: bytes, width: int) -> memoryview | None:
    """The doubles of a list of rows, or None unless each row is exactly `width` numbers."""
    with suppress(ValueError, TypeError, RuntimeError):
        rows = parser.parse(piece)
        # The buffer is flat, so it shows neither a ragged row nor a list inside a row.
        n_lists = np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("["))
        if n_lists == len(rows) + 1 and set(map(len, rows)) == {width}:
            return memoryview(rows.as_buffer(of_type="d"))
    return None


def _portable(piece: bytes, width: int) -> bytes:
    """Also takes `true` and `false`. Raises for anything else."""
    return b"".join(starmap(struct.Struct(f"{width}d").pack, orjson.loads(piece)))


def find_rows(body: bytes) -> RawRows | None:
    """Where a body's `inputs` seem to be lists of numbers."""
    if not (opening := _OPENING.search(body)):
        return None
    start, stop = opening.end(1), len(body)
    for mark in (b'"', b"{", b"}"):
        if (at := body.find(mark, start, stop)) >= 0:
            stop = at
    # The last bracket closes the list of rows, and the one before it the last row.
    closing = body.rfind(b"]", start, stop)
    end = body.rfind(b"]", start, max(closing, start)) + 1
    return RawRows(body, start, end) if end else None


def dump_reply(reply: dict[str, Any]) -> bytes:
    """The same bytes as one `orjson.dumps` gives."""
    if not any(_is_large(value) for value in reply.values()):
        return to_json(reply)
    parts: list[bytes | memoryview] = []
    for key, value in reply.items():
        parts += [b"," if parts else b"{", to_json(key), b":"]
        if not _is_large(value):
            parts.append(to_json(value))
            continue
        if value.dtype == np.uint8 and value.ndim == 2 and value.max() <= 1:
            parts += [b"[", _digits(value), b"]"]
            continue
        step = max(PIECE_CELLS // value.shape[1], 1)
        for at in range(0, len(value), step):
            parts += [b"," if at else b"[", to_json(value[at : at + step])[1:-1]]
        parts.append(b"]")
    return b"".join([*parts, b"}"])


def _digits(labels: Array) -> memoryview:
    """`[0,1],[1,0]` for an n×k array of 0 and 1. Each byte's place is known in advance."""
    text = np.full((len(labels), 2 * labels.shape[1] + 2), ord(","), np.uint8)
    text[:, 0], text[:, -2] = ord("["), ord("]")
    np.add(labels, ord("0"), out=text[:, 1:-2:2])
    return text.ravel()[:-1].data


def _is_large(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > PIECE_CELLS


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)

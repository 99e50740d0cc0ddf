"""Large batches to and from JSON, a piece at a time.

Parsing a batch whole makes a Python object of every number at once. In pieces it takes half the
time and little memory beyond the array, and other requests get Python's lock in between.
"""

import re
import secrets
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from core.arrays import Array

PIECE_BYTES = 2**15
PIECE_CELLS = 2**14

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
        pack = struct.Struct(f"{width}d").pack
        packed, n_rows = bytearray(), 0
        with suppress(orjson.JSONDecodeError, struct.error, TypeError):
            while n_rows <= max_rows:
                cut = body.index(b"]", min(at + PIECE_BYTES, self.end - 1)) + 1
                rows = orjson.loads(b"[%b]" % body[at:cut])
                for row in rows:
                    packed += pack(*row)
                n_rows += len(rows)
                if cut == self.end:
                    return np.frombuffer(packed).reshape(n_rows, width)
                if not (separator := _SEPARATOR.match(body, cut)):
                    break
                at = separator.end()
        return None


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
        return _dumps(reply)
    parts: list[bytes] = []
    for key, value in reply.items():
        parts += [b"," if parts else b"{", _dumps(key), b":"]
        if not _is_large(value):
            parts.append(_dumps(value))
            continue
        step = max(PIECE_CELLS // value.shape[1], 1)
        for at in range(0, len(value), step):
            parts += [b"," if at else b"[", _dumps(value[at : at + step])[1:-1]]
        parts.append(b"]")
    return b"".join([*parts, b"}"])


def _is_large(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > PIECE_CELLS


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)

"""Request bodies: read within the limits, and parsed as strict JSON."""

import io
import zlib
from typing import Any

import numpy as np
import orjson
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from app.api.gateway.access import Headers
from app.errors import BadRequest, Invalid, TooLarge, UnsupportedMedia
from app.settings import Settings

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# Parsed, an empty list takes 30 times its three bytes. Ordinary data has far fewer than this.
BYTES_PER_CONTAINER = 16
SCAN_BLOCK = 2**17
NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def limited_upload(receive: Receive, headers: Headers, limit: int) -> Receive:
    """`receive` for a form, which goes to disk as it arrives."""
    detail = (
        f"The upload is larger than {limit:,} bytes. "
        "Compress the file, or raise LANDMARK_MAX_UPLOAD_BYTES."
    )
    if int(headers.get(b"content-length", 0)) > limit:
        raise TooLarge(detail)
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            # FastAPI's form parser would turn any other exception into a 400.
            raise HTTPException(413, detail)
        return message

    return counting


async def read_body(receive: Receive, headers: Headers, limit: int) -> bytes:
    """The whole body, unpacked if it has a Content-Encoding."""
    if int(headers.get(b"content-length", 0)) > limit:
        raise _too_large(limit)
    received, more = io.BytesIO(), True
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        received.write(message.get("body", b""))
        if received.tell() > limit:
            raise _too_large(limit)
        more = message.get("more_body", False)
    body = received.getvalue()
    encoding = headers.get(b"content-encoding", b"identity").lower()
    if encoding == b"identity":
        return body
    return await run_in_threadpool(_unpack, body, encoding, limit)


def parse_json(body: bytes, settings: Settings) -> Any:
    """Refuses NaN, infinities and half surrogate pairs, which the standard library lets in."""
    body = body.removeprefix(BYTE_ORDER_MARK)
    if not body:
        raise Invalid("The body is empty. Send a JSON object; /docs has an example.")
    _check_structure(body, settings)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise Invalid(_describe(error)) from None


def refuse_nul(body: bytes) -> None:
    """For text that may reach the database: PostgreSQL cannot hold NUL."""
    if b"\\u0000" in body and (at := body.replace(b"\\\\", b"__").find(b"\\u0000")) >= 0:
        near = body[max(at - 30, 0) : at + 6].decode(errors="replace")
        raise Invalid(f"The body holds a NUL character at byte {at}, in {near!r}. Remove it.")


def _too_large(limit: int) -> TooLarge:
    return TooLarge(
        f"The body is larger than {limit:,} bytes. Send fewer rows at a time, upload a data set "
        "as a file, or raise LANDMARK_MAX_JSON_BYTES."
    )


def _unpack(body: bytes, encoding: bytes, limit: int) -> bytes:
    name = encoding.decode("latin-1")
    if name not in ("gzip", "deflate"):
        raise UnsupportedMedia(f"Content-Encoding is '{name}'. Use gzip, deflate or none.")
    stream = zlib.decompressobj(wbits=32 + zlib.MAX_WBITS)  # 32: accept either header
    try:
        unpacked = stream.decompress(body, limit + 1)
    except zlib.error:
        unpacked = b""
    if len(unpacked) > limit:
        raise _too_large(limit)
    if not stream.eof or stream.unused_data:
        raise BadRequest(
            f"The body is not one whole {name} stream, as Content-Encoding says. "
            "Compress it again, or drop the header."
        )
    return unpacked


def _check_structure(body: bytes, settings: Settings) -> None:
    """Bound the nesting and the number of lists and objects before any of them is built."""
    max_depth = settings.max_json_depth
    # A count of the opening brackets, by `replace` because that is ten times as fast as `count`.
    if len(body) < SCAN_BLOCK and len(
        body.replace(b"[", b"").replace(b"{", b"")
    ) + max_depth >= len(body):
        return
    max_containers = settings.max_json_bytes // BYTES_PER_CONTAINER
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    characters = np.frombuffer(body, np.uint8)
    depth = containers = 0
    in_string = False
    for start in range(0, len(body), SCAN_BLOCK):
        block = characters[start : start + SCAN_BLOCK]
        # Digits and commas, the bulk of a large body, are dropped at numpy's speed.
        candidates = block[(block >= ord("[")) | (block == ord('"'))].tobytes()
        marks = np.frombuffer(candidates.translate(None, NOT_STRUCTURE), np.uint8)
        if not marks.size:
            continue
        quotes = marks == ord('"')
        quoted = np.logical_xor.accumulate(quotes) ^ in_string
        in_string = bool(quoted[-1])
        brackets = marks[~(quoted | quotes)]
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        steps = np.where(opens, 1, -1)
        if depth + steps.cumsum().max(initial=0) > max_depth:
            raise Invalid(
                f"The body nests lists and objects more than {max_depth} deep. "
                "Send a flatter one, or raise LANDMARK_MAX_JSON_DEPTH."
            )
        depth += int(steps.sum())
        containers += int(opens.sum())
        if containers > max_containers:
            raise TooLarge(
                f"The body holds more than {max_containers:,} lists and objects. "
                "Send fewer rows at a time, or raise LANDMARK_MAX_JSON_BYTES."
            )


def _describe(error: orjson.JSONDecodeError) -> str:
    if not error.doc:
        return "The body is not UTF-8 text. Send JSON in UTF-8; a file goes in a multipart form."
    near = error.doc[max(error.pos - 30, 0) : error.pos + 20]
    place = f"line {error.lineno}, column {error.colno}, near {near!r}"
    if not error.doc.lstrip().startswith(("{", "[")):
        return (
            f"The body starts with {error.doc[:20]!r}, which is no JSON object. Send one, "
            "or upload a file as a multipart form, as in: curl -F file=@data.csv"
        )
    token = error.doc[max(error.pos - 1, 0) : error.pos + 9]
    for word in ("NaN", "Infinity"):
        if word in token:
            return (
                f"The body holds {word} at {place}, which JSON does not allow. "
                "Send a finite number, or null for a missing value."
            )
    return f"The body is not valid JSON at {place}: {error.msg}. /docs has an example."

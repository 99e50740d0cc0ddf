"""Receives a multipart form, writing its files straight to disk as they arrive."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import ClientDisconnect

from app.errors import BadRequest, Invalid, TooLarge

MULTIPART = "multipart/form-data"
# Room for `targets` to list tens of thousands of names.
MAX_FIELD_BYTES = 4 * 2**20
WRITE_BYTES = 2**20


@dataclass
class Form:
    texts: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    # As the client gave them: for display, never for a path.
    file_names: dict[str, str] = field(default_factory=dict)


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith(MULTIPART)


async def receive_form(
    request: Request, folder: Path, text_fields: Collection[str], file_fields: Collection[str]
) -> Form:
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary")
    if not boundary:
        raise BadRequest(
            "The Content-Type has no boundary. Leave that header to your HTTP client, "
            "as in: curl -F file=@data.csv"
        )
    parts = _Parts(folder, text_fields, file_fields)
    try:
        parser = parts.parser(boundary)
        received = bytearray()
        async for chunk in request.stream():
            received += chunk
            if len(received) >= WRITE_BYTES or not chunk:
                await run_in_threadpool(parser.write, bytes(received))
                received.clear()
    except FormParserError as error:
        raise BadRequest(f"The body is not a multipart form ({error}); send it again.") from None
    except ClientDisconnect:
        raise BadRequest("The connection closed during the upload; send it again.") from None
    finally:
        parts.close()
    if not parts.complete:
        raise BadRequest("The form ends before its closing boundary; send the whole upload again.")
    return parts.form


class _Parts:
    def __init__(
        self, folder: Path, text_fields: Collection[str], file_fields: Collection[str]
    ) -> None:
        self.form = Form()
        self.complete = False
        self._folder = folder
        self._text_fields = text_fields
        self._file_fields = file_fields
        self._seen: set[str] = set()
        self._header = bytearray()
        self._value = bytearray()
        self._disposition = b""
        self._name = ""
        self._file: BinaryIO | None = None

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._header.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._value.extend(data[start:end]),
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin,
                "on_part_data": self._take,
                "on_part_end": self._end,
                "on_end": lambda: setattr(self, "complete", True),
            },
        )

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = bytes(self._value)
        self._header.clear()
        self._value.clear()

    def _begin(self) -> None:
        parameters = parse_options_header(self._disposition)[1]
        self._disposition = b""
        self._name = name = parameters.get(b"name", b"").decode(errors="replace")
        if name not in self._text_fields and name not in self._file_fields:
            known = ", ".join([*self._file_fields, *self._text_fields])
            raise Invalid(f"The form has an unknown field {name[:80]!r}; the fields are {known}.")
        if name in self._seen:
            raise Invalid(
                f"The form gives '{name}' twice; give it once, with any names separated by commas."
            )
        self._seen.add(name)
        if name in self._file_fields:
            given = parameters.get(b"filename", b"").decode(errors="replace")
            self.form.file_names[name] = re.split(r"[/\\]", given)[-1].replace("\0", "")
            suffix = re.search(r"(\.[A-Za-z0-9]{1,8}){1,2}\Z", given[-20:])
            self.form.files[name] = self._folder / (name + (suffix[0] if suffix else ""))
            self._file = self.form.files[name].open("wb")

    def _take(self, data: bytes, start: int, end: int) -> None:
        if self._file is not None:
            self._file.write(data[start:end])
            return
        self._value.extend(data[start:end])
        if len(self._value) > MAX_FIELD_BYTES:
            raise TooLarge(
                f"The field '{self._name}' is longer than {MAX_FIELD_BYTES:,} bytes; "
                "name columns with a glob such as TAG_*, or with last:N."
            )

    def _end(self) -> None:
        name = self._name
        if self._file is None:
            self.form.texts[name] = _text(name, self._value)
            self._value.clear()
            return
        self.close()
        # A browser sends a file input that was left blank as a nameless, empty file.
        if not self.form.file_names[name] and not self.form.files[name].stat().st_size:
            del self.form.files[name]


def _text(name: str, value: bytearray) -> str:
    try:
        if b"\0" not in value:
            return value.decode()
    except UnicodeDecodeError:
        pass
    raise Invalid(f"The field '{name}' is not UTF-8 text; send it as UTF-8, without NUL bytes.")

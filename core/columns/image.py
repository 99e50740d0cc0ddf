"""An image, sent as base64 or read from an upload's zip. A cell is never a path or a URL."""

import io
from typing import Any, ClassVar

from core.data.column_types import Check, ColumnType, Spelling
from core.data.photographs import NOT_BASE64, Unreadable, from_base64, reduced
from core.data.pictures import Picture, in_memory
from core.data.spelling import quote
from core.encoders.images import ImageEncoder


class ImageType(ColumnType):
    noun = "an image"
    in_strings = True
    encoders: ClassVar = {"images": ImageEncoder}

    def parse(self, value: Any, spelling: Spelling) -> str | None:
        try:
            return _picture(value)
        except Unreadable:
            return None

    def fault(self, value: Any) -> str:
        try:
            _picture(value)
        except Unreadable as error:
            return str(error)
        return super().fault(value)

    def spell(self, value: Picture, spelling: Spelling) -> str:
        return value.as_uri()

    def show(self, value: Picture) -> str:
        return f"the image {value[:12]}"

    def check(self, encoder: ImageEncoder) -> Check:
        sentence = f"Column {quote(encoder.column)} has no image, so it tells the model nothing."
        return lambda table: [
            (i, sentence) for i, cell in enumerate(table.strings[encoder.column]) if not cell
        ]


def _picture(value: Any) -> str:
    """Python may also give the file's bytes."""
    if isinstance(value, Picture):
        return value
    if isinstance(value, bytes):
        return in_memory(reduced(io.BytesIO(value)))
    if not isinstance(value, str):
        raise Unreadable(NOT_BASE64)
    return in_memory(from_base64(value)) if value.strip() else ""

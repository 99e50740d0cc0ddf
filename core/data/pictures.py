"""An image as a table's cell: its checksum, which knows where the reduced copy lies."""

import base64
import hashlib
import io
import os
import weakref
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from PIL.Image import Image


class Picture(str):
    """Equal pictures are equal strings, so tables join, split and compare them like any cell.

    A mere string never becomes one, so a checksum in a request gives access to nothing.
    """

    read: Callable[[], bytes]

    def __new__(cls, checksum: str, read: Callable[[], bytes]) -> Self:
        picture = super().__new__(cls, checksum)
        picture.read = read
        return picture

    def __reduce__(self) -> tuple[Any, ...]:
        return in_memory, (self.read(),)

    def open(self) -> "Image":
        from PIL import Image

        return Image.open(io.BytesIO(self.read()), formats=["JPEG"]).convert("RGB")

    def as_uri(self) -> str:
        return "data:image/jpeg;base64," + base64.b64encode(self.read()).decode()


def in_memory(jpeg: bytes) -> Picture:
    return Picture(hashlib.sha256(jpeg).hexdigest(), lambda: jpeg)


class PictureFile:
    """Reduced copies end to end in a file, which stays open while any of its pictures is in use."""

    def __init__(self, file: IO[bytes]) -> None:
        self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def at(self, checksum: str, start: int, size: int) -> Picture:
        return Picture(checksum, lambda: os.pread(self._descriptor, size, start))

    def append(self, jpeg: bytes) -> Picture:
        with open(self._descriptor, "ab", closefd=False) as file:
            start = file.tell()
            file.write(jpeg)
        return self.at(hashlib.sha256(jpeg).hexdigest(), start, len(jpeg))

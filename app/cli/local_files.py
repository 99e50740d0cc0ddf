"""The user's own files: read from a path or a pipe, and written whole or not at all."""

import io
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from app.cli.folders import zip_folder
from app.cli.terminal import CommandError


@contextmanager
def seekable(path: Path) -> Iterator[Path]:
    """Give a regular file with the content of `path`, which may be a pipe, or `-` for stdin.

    A folder becomes a zip.
    """
    is_stdin = str(path) == "-"
    if not is_stdin and path.is_file():
        yield path
        return
    if not is_stdin and not path.exists():
        raise CommandError(f"There is no file {path}; check the path.")
    if not is_stdin and path.is_dir():
        with tempfile.TemporaryDirectory() as folder:
            zip_folder(path, archive := Path(folder, f"{path.resolve().name}.zip"))
            yield archive
        return
    with ExitStack() as stack:
        source = sys.stdin.buffer if is_stdin else stack.enter_context(path.open("rb"))
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "stdin")
        with copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy


class WatchedFile(io.FileIO):
    """A file that reports the fraction of it that has been read."""

    def __init__(self, path: Path, on_read: Callable[[float], None]) -> None:
        super().__init__(path)
        self._size = max(path.stat().st_size, 1)
        self._on_read = on_read

    def read(self, size: int | None = -1, /) -> bytes:
        chunk = super().read(size)
        self._on_read(self.tell() / self._size)
        return chunk


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only if the block succeeds."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    if target.exists() and not os.access(target, os.W_OK):
        raise CommandError(f"{path} is read-only; choose another --output.")
    partial = target.with_name(f".landmark-{uuid.uuid4().hex}.partial")
    try:
        file = partial.open("xb")
    except OSError as error:
        raise CommandError(
            f"Cannot write {path}: {error.strerror}; choose another --output."
        ) from None
    try:
        with file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)

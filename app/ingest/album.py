"""A zip of images. Its names are only ever looked up in its own list, never on a disk."""

import io
import posixpath
import shutil
import unicodedata
import zipfile
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Self

from app.ingest.read_options import PastLimit, ReadLimits
from core.data.names import list_names
from core.data.photographs import MAX_BYTES, Unreadable, is_image, reduced
from core.errors import InputError

MAX_FILES = 200_000
IMAGE_SUFFIXES = (
    *(".jpg", ".jpeg", ".jfif", ".png", ".webp", ".tif", ".tiff", ".gif", ".bmp"),
    *(".heic", ".heif", ".avif"),
)
_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".xls", ".ods", ".parquet"),
    *(".json", ".jsonl", ".arff"),
)
# A workbook is a zip too, and may well have pictures in it.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_CLUTTER = {"__macosx", "thumbs.db", "ehthumbs.db", "desktop.ini", "@eadir"}
_UTF_8, _PASSWORD = 0x800, 0x1


class Album:
    """`images`, `tables` and `others` are the paths of its files, in order."""

    def __init__(self, archive: zipfile.ZipFile, limits: ReadLimits) -> None:
        self._archive = archive
        listed = [(_path(each), each) for each in archive.infolist()]
        listed = [(path, each) for path, each in listed if not _is_clutter(path, each)]
        if len(listed) > MAX_FILES:
            raise PastLimit(
                f"The zip holds {len(listed):,} files, past the limit of {MAX_FILES:,}; "
                "upload it in parts, with `extends`."
            )
        limits.check_bytes(sum(each.file_size for _, each in listed))
        self._members = dict(sorted(listed, key=lambda pair: pair[0]))
        self._repeated = {path for path, each in listed if self._members[path].CRC != each.CRC}
        self.images: list[str] = []
        self.tables: list[str] = []
        self.others: list[str] = []
        for path in self._members:
            if path.lower().endswith(_TABLE_SUFFIXES):
                self.tables.append(path)
            else:
                (self.images if self._is_image(path) else self.others).append(path)

    @classmethod
    def open(cls, path: Path, limits: ReadLimits) -> Self | None:
        """None for any other file, and for a zip so damaged that its reader had better say so."""
        with path.open("rb") as file:
            if file.read(4) != b"PK\x03\x04":
                return None
        try:
            archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
            return None
        if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            album = cls(archive, limits)
            if album.images:
                return album
        archive.close()
        return None

    def find(self, name: str) -> str:
        """The image that a cell names: by its path, by the end of it, or without its suffix."""
        name = _tidy(name)
        folder = posixpath.dirname(self.tables[0]) if self.tables else ""
        for path in (posixpath.normpath(posixpath.join(folder, name)), name):
            if path in self._members:
                return path
        name = name.casefold()
        found = []
        for path in self._by_name.get(posixpath.basename(name), ()):
            whole = "/" + path.casefold()
            # The table may also have been written where the images lay deeper.
            inside = "/" + path.removeprefix(folder + "/").casefold()
            ends = (whole, posixpath.splitext(whole)[0])
            if any(end.endswith("/" + name) for end in ends) or name.endswith(inside):
                found.append(path)
        if len(found) > 1:
            raise Unreadable(f"could be {list_names(found, 3)}; give its whole path")
        if not found:
            raise Unreadable("is not in the zip; add it, or leave the cell empty")
        return found[0]

    def has(self, name: str) -> bool:
        with suppress(Unreadable):
            return self._is_image(self.find(name))
        return False

    def reduced(self, name: str) -> bytes:
        return reduced(io.BytesIO(self.read(self.find(name))))

    def read(self, path: str) -> bytes:
        if path in self._repeated:
            raise Unreadable("is in the zip twice, with different content; rename one")
        if self._members[path].file_size > MAX_BYTES:
            raise Unreadable(f"is larger than the limit of {MAX_BYTES:,} bytes; scale it down")
        self.extract(path, content := io.BytesIO())
        return content.getvalue()

    def extract(self, path: str, target: IO[bytes]) -> None:
        try:
            with self._open(path) as source:
                shutil.copyfileobj(source, target)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # zipfile raises its own errors, and those of zlib
            if isinstance(error, OSError) and error.errno:
                raise
            raise Unreadable("is damaged inside the zip; make the zip again") from error

    def copies(self, paths: list[str]) -> list[list[str]]:
        """The paths, with those of equal content together."""
        groups: list[list[str]] = []
        alike: dict[tuple[int, int], list[str]] = {}
        for path in paths:
            key = self._members[path].CRC, self._members[path].file_size
            with suppress(Unreadable):
                if key in alike and self.read(alike[key][0]) == self.read(path):
                    alike[key].append(path)
                    continue
            groups.append([path])
            alike.setdefault(key, groups[-1])
        return groups

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        index = defaultdict(list)
        for path in self.images:
            name = posixpath.basename(path).casefold()
            for key in {name, posixpath.splitext(name)[0]}:
                index[key].append(path)
        return index

    def _is_image(self, path: str) -> bool:
        if path.lower().endswith(IMAGE_SUFFIXES):
            return True
        # A camera's raw file begins like a TIFF, so only a file without a suffix is looked into.
        with suppress(Exception), self._open(path) as file:
            return not posixpath.splitext(path)[1] and is_image(file.read(16))
        return False

    def _open(self, path: str) -> IO[bytes]:
        member = self._members[path]
        if member.flag_bits & _PASSWORD:
            raise InputError("The zip has a password; upload it without one.")
        # zipfile inflates the other methods without a bound on each step's output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip uses a rare compression method; use the default.")
        return self._archive.open(member)


def _path(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & _UTF_8:
        # macOS and Linux write UTF-8 without saying so.
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return _tidy(name)


def _tidy(name: str) -> str:
    return posixpath.normpath(unicodedata.normalize("NFC", name).replace("\\", "/")).lstrip("/")


def _is_clutter(path: str, member: zipfile.ZipInfo) -> bool:
    parts = path.lower().split("/")
    hidden = any(part.startswith(".") and part != ".." for part in parts)
    return member.filename.endswith(("/", "\\")) or hidden or not _CLUTTER.isdisjoint(parts)

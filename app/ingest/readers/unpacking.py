"""gzip, bzip2, xz and one-file zip archives, unpacked to a nameless temporary file."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from app.ingest.read_options import ReadLimits
from app.ingest.readers.damage import blame_the_file
from core.data.names import list_names
from core.errors import InputError

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DEEPEST = 3
_BLOCK = 1 << 20


@contextmanager
def unpacked(path: Path, limits: ReadLimits) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(open(path, "rb"))
        outermost = file
        for _ in range(_DEEPEST):
            with blame_the_file("an archive"):
                packed = _packed_stream(file, limits)
                if packed is None:
                    break
                file = stack.enter_context(tempfile.TemporaryFile())
                with packed:
                    while block := packed.read(_BLOCK):
                        limits.check_unpacking(file.tell() + len(block), outermost.tell())
                        file.write(block)
        else:
            raise InputError("The file is an archive inside archives; upload the data file itself.")
        file.seek(0)
        yield file


def zip_format(archive: zipfile.ZipFile) -> str | None:
    """The format, if the zip is itself a data file."""
    names = archive.namelist()
    if any(name.lower().startswith("xl/workbook.") for name in names):
        return "xlsx"
    if "content.xml" in names and "mimetype" in names:
        return "ods"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _packed_stream(file: IO[bytes], limits: ReadLimits) -> Any:
    file.seek(0)
    magic = file.read(10)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file, mode="rb")
    if magic.startswith(b"BZh") and magic[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.BZ2File(file)
    if magic.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(file)
    if not magic.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(file)
    limits.check_bytes(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise InputError("The zip has a password; upload it without one.")
        # zipfile inflates the other methods without a bound on each step's output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip uses a rare compression method; use the default, or gzip.")
    if zip_format(archive):
        return None
    members = [name for name in archive.namelist() if not _is_clutter(name)]
    if len(members) != 1:
        raise InputError(
            f"The zip holds {len(members)} files ({list_names(members, 4) or 'none'}); "
            "upload a zip with exactly one data file."
        )
    return archive.open(members[0])


def _is_clutter(name: str) -> bool:
    base = name.rpartition("/")[2]
    return name.startswith("__MACOSX/") or base in ("", ".DS_Store", "Thumbs.db", "desktop.ini")

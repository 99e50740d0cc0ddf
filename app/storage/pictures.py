"""A data set's images, end to end in one member of its file, from which they are read in place."""

import struct
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from core.data.dataset import Table
from core.data.pictures import PictureFile

_MEMBER, _INDEX = "pictures", "pictures.index"
_ENTRY = np.dtype([("checksum", "S64"), ("size", "<i8")])


def append_pictures(table: Table, path: Path | str) -> None:
    columns = table.strings_of("image").values() if table.strings else ()
    if pictures := dict.fromkeys(cell for cells in columns for cell in cells if cell):
        with zipfile.ZipFile(path, "a") as archive:
            with archive.open(_MEMBER, "w", force_zip64=True) as member:
                index = [(str(each), member.write(each.read())) for each in pictures]
            archive.writestr(zipfile.ZipInfo(_INDEX), np.array(index, _ENTRY).tobytes())


def attach_pictures(table: Table, archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """Turns the checksums in the table's image columns into pictures."""
    if _INDEX not in archive.namelist():
        return
    # The lengths of a member's name and extra field end its header, and its content follows them.
    file.seek(archive.getinfo(_MEMBER).header_offset + 26)
    start = sum(struct.unpack("<HH", file.read(4))) + file.tell()
    copies, pictures = PictureFile(file), {}
    for checksum, size in np.frombuffer(archive.read(_INDEX), _ENTRY).tolist():
        pictures[checksum.decode()] = copies.at(checksum.decode(), start, size)
        start += size
    for cells in table.strings_of("image").values():
        cells[:] = np.array([cell and pictures[cell] for cell in cells], object)

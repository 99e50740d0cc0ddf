"""A column of images as pictures, whose reduced copies wait on disk."""

import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from app.ingest.album import IMAGE_SUFFIXES
from app.ingest.frame import Frame
from core.abandonment import stop_if_abandoned
from core.data.names import list_names
from core.data.photographs import Unreadable, from_base64
from core.data.pictures import Picture, PictureFile
from core.errors import InputError
from core.parallel import available_cores

# Each thread may hold a whole decoded image.
_MOST_THREADS = 4
_AT_ONCE = 64


def are_data_uris(sample: Sequence[str]) -> bool:
    return 2 * sum(cell.startswith("data:image/") for cell in sample) > len(sample)


def are_file_names(sample: Sequence[str]) -> bool:
    return 2 * sum(cell[-6:].lower().endswith(IMAGE_SUFFIXES) for cell in sample) > len(sample)


def read_pictures(
    cells: Sequence[str], frame: Frame, place: Callable[[int], str]
) -> list[Picture | None]:
    """Reads on after a fault, so that one refusal tells of all that need mending."""
    pictures: list[Picture | None] = []
    faults: dict[int, str] = {}
    with tempfile.TemporaryFile() as file:
        copies = PictureFile(file)
    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as threads:
        for at in range(0, len(cells), _AT_ONCE):
            stop_if_abandoned()
            for found in threads.map(partial(_copy, frame), cells[at : at + _AT_ONCE]):
                if isinstance(found, str):
                    faults[len(pictures)] = found
                pictures.append(copies.append(found) if isinstance(found, bytes) else None)
    if faults:
        first, *others = faults
        names = list_names([cells[i][:200] for i in others], 10)
        more = f" Nor can these be read: {names}." if others and frame.unpack_image else ""
        raise InputError(f"{place(first)} {faults[first]}.{more}")
    return pictures


def _copy(frame: Frame, cell: str) -> bytes | str | None:
    """The reduced copy, or what is wrong with the cell."""
    unpack = None if cell.startswith("data:") else frame.unpack_image
    try:
        return (unpack or from_base64)(cell) if cell else None
    except Unreadable as error:
        return str(error)

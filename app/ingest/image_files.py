"""Uploads with images, as frames: a zip with a table, a zip of folders, or one image.

Every other file goes on to the readers.
"""

import base64
import posixpath
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from app.ingest import readers
from app.ingest.album import Album
from app.ingest.frame import Frame, concatenate, spelled, string_cells
from app.ingest.image_cells import are_file_names
from app.ingest.patterns import select_types
from app.ingest.positions import ABSENT, by_name
from app.ingest.read_options import PastLimit, ReadLimits, ReadOptions
from core.data.dataset import Dataset
from core.data.names import list_names
from core.data.photographs import MAX_BYTES, Unreadable, is_image, reduced
from core.data.spelling import quote
from core.errors import InputError

# The format of images without a table, and the column that names them in predictions.
FORMAT, FILE = "images", "file"
_SAMPLE = 200

ReadTable = Callable[[Path], Iterator[Frame]]


@dataclass(frozen=True)
class Headings:
    """What to call the columns of images that come without a table. No `tags`: to predict."""

    image: str
    tags: str | None


def headings_after(earlier: Dataset | None, options: ReadOptions) -> Headings:
    """Those of the data set that an upload follows, so that folders can extend a table."""
    columns = earlier.features.strings_of("image") if earlier and earlier.features.strings else ()
    return Headings(next(iter(columns), "image"), options.tags or "tags")


def read_frame(path: Path, options: ReadOptions, limits: ReadLimits, headings: Headings) -> Frame:
    def read_table(table: Path) -> Iterator[Frame]:
        yield readers.read_frame(table, options, limits)

    return next(iter_frames(path, options, limits, headings, read_table))


def iter_frames(
    path: Path, options: ReadOptions, limits: ReadLimits, headings: Headings, read_table: ReadTable
) -> Iterator[Frame]:
    with path.open("rb") as file:
        if is_image(file.read(16)):
            return iter([_of_one(path, headings)])
    if (album := Album.open(path, limits)) is None:
        return read_table(path)
    if album.tables:
        frame = _of_table(album, options, limits, headings, read_table)
    elif headings.tags:
        frame = _of_folders(album, headings.image, headings.tags)
    else:
        frame = _listing({FILE: album.images, headings.image: album.images}, headings.image)
    frame.unpack_image = album.reduced
    if album.others:
        others = list_names(album.others, 3)
        frame.warnings.append(f"Passed over, as neither images nor a table: {others}.")
    return iter([frame])


def _listing(columns: dict[str, list[str]], image: str) -> Frame:
    names, lines = list(columns), np.arange(len(columns[image])) + 1
    cells = dict(enumerate(map(string_cells, columns.values())))
    declared = {names.index(image): "image"}
    return Frame(names, lines, cells, unit="Image", declared=declared, format=FORMAT)


def _of_one(path: Path, headings: Headings) -> Frame:
    if headings.tags:
        raise InputError(
            "The file is one image, and a data set needs many; upload a zip of them, with a table "
            "that names each or with a folder for each tag."
        )
    if path.stat().st_size > MAX_BYTES:
        raise PastLimit(
            f"The image is larger than the limit of {MAX_BYTES:,} bytes; scale it down."
        )
    try:
        with path.open("rb") as file:
            cell = base64.b64encode(reduced(file)).decode()
    except Unreadable as error:
        raise InputError(f"The image {error}.") from None
    return _listing({headings.image: [cell]}, headings.image)


def _of_folders(album: Album, image: str, tags: str) -> Frame:
    """An image that lies in several folders is one row with all their tags."""
    folders = {posixpath.dirname(path) for path in album.images}
    # What holds all the others is the collection itself, and no tag.
    top = posixpath.commonpath(list(folders)) if len(folders) > 1 else ""
    loose = [path for path in album.images if posixpath.dirname(path) == top]
    if len(loose) == len(album.images):
        raise InputError(
            "The zip has images, but nothing that gives their tags; add a table with a column "
            "of their file names, or put them in a folder for each tag."
        )
    rows = album.copies([path for path in album.images if posixpath.dirname(path) != top])
    lists = [orjson.dumps([path.split("/")[-2] for path in row]).decode() for row in rows]
    frame = _listing({image: [row[0] for row in rows], tags: lists}, image)
    frame.tags = tags
    if loose:
        frame.warnings.append(f"Left out, as they are in no tag's folder: {list_names(loose, 3)}.")
    if merged := [row[0] for row in rows if len(row) > 1]:
        frame.warnings.append(
            f"Copies of an image became one row, with each one's tag: {list_names(merged, 3)}."
        )
    return frame


def _of_table(
    album: Album,
    options: ReadOptions,
    limits: ReadLimits,
    headings: Headings,
    read_table: ReadTable,
) -> Frame:
    if len(album.tables) > 1:
        raise InputError(
            f"The zip has images and {len(album.tables):,} tables ({list_names(album.tables, 4)}); "
            "leave one table in it, or none if its folders are the tags."
        )
    table = quote(album.tables[0])
    with tempfile.NamedTemporaryFile() as copy:
        try:
            album.extract(album.tables[0], copy)
        except Unreadable as error:
            raise InputError(f"The table {table} {error}.") from None
        copy.flush()
        frame = concatenate(read_table(Path(copy.name)), limits)
    typed = select_types(options.types, frame.names)
    columns = [j for j, kind in typed.items() if kind == "image"]
    if not headings.tags:
        columns += [j for j in by_name(frame, [headings.image]) if j != ABSENT]
    taken = {*typed, *by_name(frame, [options.tags] if options.tags else [])}
    columns += _image_columns(frame, album, taken, bool(columns))
    if not columns:
        raise InputError(
            f"No column of {table} names the zip's images, such as {quote(album.images[0])}; add "
            "one with their paths or file names, give it the type image in `types`, or leave the "
            "table out if folders are the tags."
        )
    frame.declared = frame.declared | dict.fromkeys(columns, "image")
    names = {name for j in columns for name in _names(frame, j)}
    named = {album.find(name) for name in names if album.has(name)}
    if unnamed := [path for path in album.images if path not in named]:
        frame.warnings.append(f"Left out, as no row names them: {list_names(unnamed, 3)}.")
    return frame


def _names(frame: Frame, j: int, most: int | None = None) -> list[str]:
    return list(spelled(frame.column(j).drop_null()[:most]).drop_null().to_pylist())


def _image_columns(frame: Frame, album: Album, taken: set[int], only_sure: bool) -> list[int]:
    """Those of file names; or else the one that best names the images without their suffix."""
    by_file, by_stem = [], {}
    for j in range(len(frame.names)):
        sample = _names(frame, j, _SAMPLE) if j not in taken else []
        if found := set(filter(album.has, sample)):
            if are_file_names(sample):
                by_file.append(j)
            elif 2 * len(found) > len(sample):
                by_stem[j] = len(found)
    best = [j for j, count in by_stem.items() if count == max(by_stem.values())]
    # Row numbers would fit 1.jpg, 2.jpg, … as well as the true column does.
    return by_file or (best if len(best) == 1 and not only_sure else [])

"""One reader for each format. A reader turns a `Source` into chunks of one `Frame`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from app.ingest.frame import Frame, concatenate
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers.detection import READERS, detect_format
from app.ingest.readers.source import Source
from app.ingest.readers.unpacking import unpacked
from app.ingest.reshaping import reshape


def iter_frames(
    path: Path, options: ReadOptions, limits: ReadLimits, expected: Sequence[str] = ()
) -> Iterator[Frame]:
    """`expected` lists the columns that a model looks for, if the file is one to predict."""
    if not (options.pivot or options.transpose):
        return _chunks(path, options, limits, expected)
    # The names that the caller knows are those of the table that comes out, not of the file.
    as_saved = replace(options, targets=options.pivot, tags=None, ignore=None, lags=None)
    as_saved = replace(as_saved, labels_file=None, y_file=None)
    whole = concatenate(_chunks(path, as_saved, limits, ()), limits)
    table = reshape(whole, options, limits)
    return iter([replace(table, format=whole.format, warnings=whole.warnings)])


def _chunks(
    path: Path, options: ReadOptions, limits: ReadLimits, expected: Sequence[str]
) -> Iterator[Frame]:
    with unpacked(path, limits) as file:
        source = Source(file, options, limits, expected)
        format = source.format = detect_format(source)
        for frame in import_module(f"{__name__}.{READERS[format]}").read(source):
            frame.format = frame.format or format
            frame.warnings = source.warnings
            yield frame


def read_frame(path: Path, options: ReadOptions, limits: ReadLimits) -> Frame:
    return concatenate(iter_frames(path, options, limits), limits)

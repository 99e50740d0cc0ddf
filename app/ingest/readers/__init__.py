"""One reader for each format. A reader turns a `Source` into chunks of one `Frame`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import Any

from app.ingest.frame import Frame, concatenate
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers.detection import READERS, detect_format
from app.ingest.readers.label_studio import labelled_tasks
from app.ingest.readers.source import Source
from app.ingest.readers.unpacking import unpacked
from app.ingest.reshaping import reshape

_NOTHING: Mapping[str, Any] = MappingProxyType({})
# The fields of an upload that a model remembers, beside what the readers find out.
_GIVEN = (
    "encoding",
    "header",
    "header_row",
    "skip_rows",
    "first_row",
    "pivot",
    "transpose",
    "future",
)


def iter_frames(
    path: Path,
    options: ReadOptions,
    limits: ReadLimits,
    expected: Sequence[str] = (),
    recalled: Mapping[str, Any] = _NOTHING,
) -> Iterator[Frame]:
    """For a file to predict, `expected` lists the columns that a model looks for, and `recalled`
    is the layout of its training file.
    """
    if not (options.pivot or options.transpose):
        return _chunks(path, options, limits, expected, recalled)
    # The names that the caller knows are those of the table that comes out, not of the file.
    as_saved = replace(options, targets=options.pivot, tags=None, ignore=None, lags=None)
    as_saved = replace(as_saved, labels_file=None, y_file=None)
    whole = concatenate(_chunks(path, as_saved, limits, (), recalled), limits)
    with whole.advising():
        table = reshape(whole, options, limits)
    return iter([replace(table, format=whole.format, warnings=whole.warnings, layout=whole.layout)])


def _chunks(
    path: Path,
    options: ReadOptions,
    limits: ReadLimits,
    expected: Sequence[str],
    recalled: Mapping[str, Any],
) -> Iterator[Frame]:
    with unpacked(path, limits) as file:
        source = Source(file, options, limits, expected, recalled)
        format = source.format = detect_format(source)
        given = {name: value for name in _GIVEN if (value := getattr(options, name)) is not None}
        for frame in import_module(f"{__name__}.{READERS[format]}").read(source):
            frame.format = frame.format or format
            frame.warnings = source.warnings
            found = {"format": frame.format, "delimiter": frame.delimiter}
            frame.layout = given | found | source.layout
            yield frame


def read_frame(path: Path, options: ReadOptions, limits: ReadLimits) -> Frame:
    frame = concatenate(iter_frames(path, options, limits), limits)
    frame.layout |= {"named": frame.named, "width": len(frame.names) - len(frame.unused)}
    # A `y_file` has a row for each row.
    return frame if options.y_file else labelled_tasks(frame, options)

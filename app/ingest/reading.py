"""From a file to a data set: the entry points of the readers.

The parsers and their libraries are imported on first use, to keep them out of start-up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.ingest.read_options import OutputsNotNamed, PastLimit, ReadLimits, ReadOptions

if TYPE_CHECKING:
    from app.ingest.extension import Earlier
    from core.data.dataset import Dataset

__all__ = [
    "OutputsNotNamed",
    "PastLimit",
    "ReadLimits",
    "ReadOptions",
    "Reading",
    "dataset_from_json",
    "preview",
    "read_dataset",
    "read_records",
]

DEFAULT_LIMITS = ReadLimits()


@dataclass(frozen=True)
class Reading:
    """`fields` are those of the upload that a later file can take as its defaults."""

    dataset: "Dataset"
    warnings: list[str]
    format: str
    fields: dict[str, Any] = field(default_factory=dict)


def read_dataset(
    path: Path | str,
    options: ReadOptions,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: "Earlier | None" = None,
) -> Reading:
    """Read a file of any format. A file that cannot be read raises InputError and nothing else.

    `earlier` is the data set that `options` names in `extends` or `like`.
    """
    from app.ingest.assembly import assemble
    from app.ingest.image_files import headings_after, read_frame

    given, options = options, earlier.defaults_for(options) if earlier else options
    headings = headings_after(earlier.dataset if earlier else None, options)
    frame = read_frame(Path(path), options, limits, headings)
    with frame.advising():
        dataset = (earlier.assemble if earlier else assemble)(frame, given, limits)
    dataset = _with_layout(dataset, frame.layout)
    return Reading(dataset, frame.warnings, frame.format, options.reusable())


def read_records(
    path: Path, options: ReadOptions, limits: ReadLimits, earlier: "Earlier | None"
) -> Reading:
    """Read a JSON list of objects. How an earlier file was written says nothing of this one."""
    from app.ingest.assembly import assemble
    from app.ingest.readers import read_frame

    frame = read_frame(path, ReadOptions(format="json"), limits)
    if earlier is None:
        return Reading(assemble(frame, options, limits), frame.warnings, "json", options.reusable())
    dataset = earlier.assemble(frame, options, limits)
    dataset = _with_layout(dataset, earlier.dataset.features.layout)
    return Reading(dataset, frame.warnings, "json", earlier.defaults_for(options).reusable())


def dataset_from_json(
    x: Any,
    y: Any,
    feature_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: "Earlier | None" = None,
) -> Reading:
    """Read lists of rows, to be added to those of `earlier`. Without `x`, there are no features."""
    from app.ingest.assembly import assemble
    from app.ingest.readers.arrays import frame_of_lists

    frame = frame_of_lists(x, y, feature_names, output_names, limits)
    dataset = assemble(frame, ReadOptions(), limits)
    if earlier is None:
        return Reading(dataset, frame.warnings, "json")
    extended = earlier.extended_by(dataset, 0, limits, frame.warnings)
    extended = _with_layout(extended, earlier.dataset.features.layout)
    return Reading(extended, frame.warnings, "json", earlier.fields)


def _with_layout(dataset: "Dataset", layout: dict[str, Any]) -> "Dataset":
    return replace(dataset, features=replace(dataset.features, layout=layout))


def preview(
    path: Path | str, options: ReadOptions, limits: ReadLimits = DEFAULT_LIMITS
) -> dict[str, Any]:
    """The file's columns with their kinds and examples, and which of them look like outputs."""
    from app.ingest.image_files import headings_after, read_frame
    from app.ingest.suggestions import describe

    return describe(read_frame(Path(path), options, limits, headings_after(None, options)), options)

"""From a file to a data set: the entry points of the readers.

The parsers and their libraries are imported on first use, to keep them out of start-up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.ingest.read_options import OutputsNotNamed, ReadLimits, ReadOptions, TooLarge

if TYPE_CHECKING:
    from core.data.dataset import Dataset

__all__ = [
    "OutputsNotNamed",
    "ReadLimits",
    "ReadOptions",
    "Reading",
    "TooLarge",
    "dataset_from_json",
    "preview",
    "read_dataset",
]

DEFAULT_LIMITS = ReadLimits()


@dataclass(frozen=True)
class Reading:
    dataset: "Dataset"
    warnings: list[str]
    format: str


def read_dataset(
    path: Path | str, options: ReadOptions, limits: ReadLimits = DEFAULT_LIMITS
) -> Reading:
    """Read a file of any format. A file that cannot be read raises InputError and nothing else."""
    from app.ingest.assembly import assemble
    from app.ingest.readers import read_frame

    frame = read_frame(Path(path), options, limits)
    return Reading(assemble(frame, options, limits), frame.warnings, frame.format)


def dataset_from_json(
    x: Any,
    y: Any,
    feature_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> Reading:
    """Read lists of rows. Without `x`, the data set has no features."""
    from app.ingest.assembly import assemble
    from app.ingest.readers.arrays import frame_of_lists

    frame = frame_of_lists(x, y, feature_names, output_names, limits)
    return Reading(assemble(frame, ReadOptions(), limits), frame.warnings, "json")


def preview(
    path: Path | str, options: ReadOptions, limits: ReadLimits = DEFAULT_LIMITS
) -> dict[str, Any]:
    """The file's columns with their kinds and examples, and which of them look like outputs."""
    from app.ingest.readers import read_frame
    from app.ingest.suggestions import describe

    return describe(read_frame(Path(path), options, limits), options)

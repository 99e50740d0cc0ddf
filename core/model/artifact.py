"""The artifact: a joblib file of plain arrays, strings and numbers, with a format version."""

import os
from functools import partial
from pathlib import Path

import joblib

from core.data.vocabulary import Vocabulary
from core.encoders.features import FeatureEncoder
from core.encoders.model_files import Locate, find_again
from core.errors import FormatError
from core.model.drift import Extremes
from core.model.model import Model
from core.model.series.forecaster import Forecaster
from core.model.state import from_plain, to_plain

FORMAT = "landmark-model"
FORMAT_VERSION = 3
_PLAIN_FIELDS = (
    "output_names",
    "weights",
    "lags",
    "options",
    "chosen",
    "report",
    "by_output",
    "plan",
    "tags",
)


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Uncompressed, so that processes can share its arrays by mapping the file."""
    state = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "encoder": model.encoder.to_state(),
        "pipeline": model.pipeline,
        "ranges": {name: [each.low, each.high] for name, each in model.ranges.items()},
        "forecaster": model.forecaster,
        "vocabulary": model.vocabulary and model.vocabulary.to_state(),
        "gaps": model.gaps,
    } | {name: getattr(model, name) for name in _PLAIN_FIELDS}
    joblib.dump(to_plain(state), Path(path), protocol=4)


def load(path: str | os.PathLike[str], mmap: bool = False, locate: Locate | None = None) -> Model:
    """Open an artifact. A joblib file is a pickle, so open only those from a source you trust.

    `locate` finds the files of a pretrained model; by default, `find_again` does.
    """
    try:
        state = joblib.load(Path(path), mmap_mode="r" if mmap else None)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # unpickling a damaged file can raise nearly anything
        raise FormatError(f"{path} is damaged or is no artifact; download it again.") from error
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise FormatError(f"{path} is not a Landmark artifact; use GET /models/NAME/artifact.")
    if state["format_version"] > FORMAT_VERSION:
        raise FormatError(
            f"{path} has artifact format {state['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade landmark-service."
        )
    encoder = FeatureEncoder.from_state(state["encoder"])
    for each in encoder.pretrained:
        each.open(locate or partial(find_again, artifact=Path(path)))
    return Model(
        encoder=encoder,
        pipeline=from_plain(state["pipeline"]),
        ranges={
            name: Extremes(*from_plain(ends)) for name, ends in state.get("ranges", {}).items()
        },
        forecaster=from_plain(state.get("forecaster")) or Forecaster(),
        vocabulary=Vocabulary.from_state(state.get("vocabulary")),
        gaps=from_plain(state.get("gaps")),
        **{name: state[name] for name in _PLAIN_FIELDS if name in state},
    )

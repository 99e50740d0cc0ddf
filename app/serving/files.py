"""From a file of rows to a file of predictions, one batch at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from app.ingest.batches import Batch, BatchReader, Wanted
from app.ingest.read_options import ReadLimits, ReadOptions, TooLarge
from app.schemas.predictions import FileRequest
from app.serving.forecasts import forecast_lines
from app.serving.registry import Loaded
from app.serving.writers import WRITERS, Layout
from core.data.dataset import Column
from core.errors import InputError
from core.model import Model
from core.model.drift import Drift

# A batch's rows hold or give about this many values, which keeps it to some tens of megabytes.
BATCH_CELLS = 500_000
# Each row also makes Python objects: its line, and any names.
BATCH_ROWS = 10_000


@dataclass
class Scoring:
    """One file on its way through one version. `warnings` and `n_rows` are whole at the end."""

    loaded: Loaded
    asked: FileRequest
    source: Path
    options: ReadOptions
    limits: ReadLimits

    def __post_init__(self) -> None:
        self.n_rows = 0
        self.drift = Drift()
        wanted = _wanted(self.loaded.model, self.asked)
        self._ahead = wanted.latest
        self._reader = BatchReader(self.source, self.options, self.limits, wanted)

    @property
    def warnings(self) -> list[str]:
        return self._reader.warnings

    def write(self, target: Path, media_type: str) -> Iterator[None]:
        """Pauses after each batch, so that the caller can give up."""
        model = self.loaded.model
        head = {"model": self.loaded.name, "version": self.loaded.version}
        layout = Layout(head, model.output_names, self.asked.include)
        width = max(
            len(model.output_names), 1 if model.encoder.sparse else len(model.feature_names)
        )
        size = min(max(BATCH_CELLS // width, 1), BATCH_ROWS)
        with target.open("wb") as file, WRITERS[media_type](file, layout) as writer:
            for batch in self._reader.batches(size):
                kept, reply = self._lines(batch)
                writer.write(kept, reply)
                self.n_rows += model.forecaster.horizon if self._ahead else len(batch.lines)
                if writer.size > self.limits.max_unpacked_bytes:
                    raise TooLarge(
                        f"After {self.n_rows:,} rows the predictions take more than the limit of "
                        f"{self.limits.max_unpacked_bytes:,} bytes; send fewer rows, set `include` "
                        "to labels or top, or raise LANDMARK_MAX_UNPACKED_BYTES."
                    )
                yield

    def _lines(self, batch: Batch) -> tuple[dict[str, list[str]], dict[str, Any]]:
        if not (self._ahead or batch.partial):
            return batch.kept, self._answer(batch)
        model, asked = self.loaded.model, self.asked
        return forecast_lines(model, batch, asked.include, asked.coverage, self._ahead)

    def _answer(self, batch: Batch) -> dict[str, Any]:
        asked = self.asked.model_dump(exclude={"keep", "known", "version", "forecast"})
        if "top_k" not in self.asked.model_fields_set:
            del asked["top_k"]
        try:
            return self.loaded.model.answer(
                batch.inputs, known=batch.known, drift=self.drift, **asked
            )
        except InputError as error:
            # The model counts the rows of a batch from 0.
            message = re.sub(
                r"^(?:known\[|Row )(\d+)\]?",
                lambda row: f"{batch.unit} {batch.lines[int(row[1])]}",
                str(error),
            )
            raise InputError(message) from None


def _output(model: Model, name: str) -> Column:
    column = model.encoder.other_column(name)
    worded = model.task == "classification" or column.spelling.keys() & {"true", "false"}
    return replace(column, kind="boolean") if worded else column


def _wanted(model: Model, asked: FileRequest) -> Wanted:
    if asked.forecast and not model.lags:
        raise InputError("This model was trained without `lags`; leave out `forecast`.")
    encoder, categories = model.encoder, model.pipeline.kind.categories
    outputs = [_output(model, name) for name in model.output_names]
    outputs += [Column(name, "category") for name in categories.names] if categories else []
    return Wanted(
        features=encoder.columns,
        outputs=tuple(outputs),
        sparse=encoder.sparse,
        lags=model.lags,
        spellings=encoder.spellings,
        optional=encoder.optional,
        known=asked.known or not encoder.columns,
        keep=asked.keep,
        latest=model.forecaster.horizon > 1 if asked.forecast is None else asked.forecast,
    )

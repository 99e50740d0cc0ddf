"""An image as the vector that a pretrained model gives it."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from core.arrays import Array
from core.data.dataset import Table
from core.encoders.model_files import Locate, ModelFiles
from core.encoders.vectors import vectors_of
from core.encoders.vision import ImageNetwork


class ImageEncoder:
    """Row i holds image i's vector, or zeros. It must be opened before it can transform."""

    sparse = False
    model: ImageNetwork

    def __init__(self, column: str, width: int, identity: dict[str, Any]) -> None:
        self.column, self.width, self.identity = column, width, ModelFiles(**identity)
        # The vectors of training, by checksum, which are too expensive to compute twice.
        self._known: dict[str | None, Array] = {}

    @classmethod
    def fit(
        cls,
        table: Table,
        model: ImageNetwork | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> list[Self]:
        """One for each image column; none without a model."""
        if model is None:
            return []
        columns = table.strings_of("image")
        cells = np.concatenate(list(columns.values()))
        known = dict(zip(cells, vectors_of(model, cells, progress)[0], strict=True))
        encoders = [cls(name, model.width, asdict(model.identity)) for name in columns]
        for encoder in encoders:
            encoder.model, encoder._known = model, known
        return encoders

    def open(self, locate: Locate) -> None:
        self.model = ImageNetwork.open(self.identity, locate)

    def transform(self, table: Table) -> Array:
        cells = table.strings[self.column]
        vectors = vectors_of(self.model, [None if c in self._known else c for c in cells])[0]
        for row, cell in zip(vectors, cells, strict=True):
            row[:] = self._known.get(cell, row)
        return vectors

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "width": self.width, "identity": asdict(self.identity)}

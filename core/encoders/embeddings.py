"""Free text as the vector that a pretrained model gives it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, Self

import numpy as np

from core.arrays import Array
from core.data.dataset import Table
from core.encoders.model_files import ModelFiles
from core.encoders.pretrained import Locate, TextNetwork


class EmbeddingEncoder:
    """Row i holds text i's vector, at unit length. It must be opened before it can transform."""

    sparse = False
    model: TextNetwork

    def __init__(self, column: str, width: int, identity: dict[str, Any]) -> None:
        self.column, self.width, self.identity = column, width, ModelFiles(**identity)
        # The texts of training with their vectors, which are too expensive to compute twice.
        self._rows: dict[str | None, int] = {}
        self._vectors = np.empty((0, width), np.float32)
        # How many of them were longer than the model reads.
        self.n_cut = 0

    @classmethod
    def fit(
        cls,
        table: Table,
        model: TextNetwork | None = None,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> list[Self]:
        """One for each text column; none without a model."""
        if model is None:
            return []
        names = table.strings_of("text")

        def report(before: int, fraction: float) -> None:
            progress((before + fraction) / len(names))

        encoders = [cls(name, model.width, asdict(model.identity)) for name in names]
        for number, encoder in enumerate(encoders):
            texts, encoder.model = table.strings[encoder.column], model
            encoder._vectors, encoder.n_cut = model.read(texts, partial(report, number))
            encoder._rows = {text: row for row, text in enumerate(texts)}
        return encoders

    def open(self, locate: Locate) -> None:
        self.model = TextNetwork.open(self.identity, locate)

    def transform(self, table: Table) -> Array:
        texts = table.strings[self.column]
        if not self._rows:
            return self.model.embed(texts)
        rows = np.array([self._rows.get(text, -1) for text in texts], np.intp)
        vectors = self._vectors[rows]
        vectors[rows < 0] = self.model.embed(texts[rows < 0])
        return vectors

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "width": self.width, "identity": asdict(self.identity)}

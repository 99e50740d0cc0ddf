"""Free text as the vector that a pretrained model gives it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, Self

from core.arrays import Array
from core.data.dataset import Table
from core.encoders.pretrained import Identity, Locate, TextModel


class EmbeddingEncoder:
    """Row i holds text i's vector, at unit length. It must be opened before it can transform."""

    sparse = False
    model: TextModel

    def __init__(self, column: str, width: int, identity: dict[str, Any]) -> None:
        self.column, self.width, self.identity = column, width, Identity(**identity)
        # The texts of training with their vectors, which are too dear to compute twice.
        self._fitted: tuple[Array, Array] | None = None

    @classmethod
    def fit(
        cls,
        table: Table,
        model: TextModel | None = None,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> list[Self]:
        """One for each text column; none without a model."""
        if model is None:
            return []
        names = [column.name for column in table.columns if column.kind == "text"]

        def report(before: int, fraction: float) -> None:
            progress((before + fraction) / len(names))

        encoders = [cls(name, model.width, asdict(model.identity)) for name in names]
        for number, encoder in enumerate(encoders):
            texts, encoder.model = table.strings[encoder.column], model
            encoder._fitted = texts, model.embed(texts, partial(report, number))
        return encoders

    def open(self, locate: Locate) -> None:
        self.model = TextModel.open(self.identity, locate)

    def transform(self, table: Table) -> Array:
        texts = table.strings[self.column]
        if self._fitted and self._fitted[0] is texts:
            return self._fitted[1]
        return self.model.embed(texts)

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "width": self.width, "identity": asdict(self.identity)}

"""The encoders of columns, under the names that artifacts store."""

from collections.abc import Sequence
from typing import Any, Protocol

from core.arrays import Matrix
from core.data.dataset import Table
from core.encoders.categories import CategoryEncoder
from core.encoders.characters import CharacterEncoder
from core.encoders.dates import DateEncoder
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.numbers import NumberEncoder
from core.encoders.words import TextEncoder


class Encoder(Protocol):
    """Makes one block of the feature matrix from some of a table's columns."""

    @classmethod
    def fit(cls, table: Table) -> Sequence["Encoder"]:
        """As many encoders of this class as the table's columns call for; perhaps none."""

    @property
    def width(self) -> int: ...

    @property
    def sparse(self) -> bool:
        """Whether its block would be wasteful as a dense array, however narrow."""

    def transform(self, table: Table) -> Matrix:
        """Rows × width."""

    def to_state(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""


ENCODERS: dict[str, type[Encoder]] = {
    "numbers": NumberEncoder,
    "dates": DateEncoder,
    "categories": CategoryEncoder,
    "words": TextEncoder,
    "characters": CharacterEncoder,
    "embeddings": EmbeddingEncoder,
}

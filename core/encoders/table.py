"""What an encoder does, and those of all column types under the names that artifacts store."""

from collections.abc import Sequence
from typing import Any, Protocol

from core.arrays import Matrix
from core.data.column_types import COLUMN_TYPES, column_type
from core.data.dataset import Table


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


def encoder_classes() -> dict[str, type[Encoder]]:
    return {name: it for kind in COLUMN_TYPES for name, it in column_type(kind).encoders.items()}

"""A series' inputs that are known in advance, such as prices or a weather forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.data.names import NameIndex


@dataclass(frozen=True)
class Future:
    """`values` is n×p, with a row for each row of the outputs and NaN where unknown.

    `before` has the file's first rows, which only serve as history, until rows are taken out.
    """

    names: list[str]
    values: Array
    before: Array | None = None

    @classmethod
    def of_all_rows(cls, names: list[str], values: Array, lags: int) -> "Future":
        return cls(names, values[lags:], values[:lags])

    def all_rows(self, lags: int) -> "Future":
        before = np.full((lags, len(self.names)), np.nan) if self.before is None else self.before
        return Future(self.names, np.vstack([before, self.values]))

    def take(self, rows: Array | slice) -> "Future":
        return Future(self.names, self.values[rows])

    def aligned(self, names: Sequence[str]) -> Array:
        """The columns of these names, and NaN for those that it lacks."""
        index = NameIndex(self.names)
        found = [-1 if (j := index.find(name)) is None else j for name in names]
        return np.c_[self.values, np.full(len(self.values), np.nan)][:, found]


def own_name(column: str, series: str) -> str:
    return f"{column}[{series}]"


def columns_by_series(names: Sequence[str], series: Sequence[str]) -> Array:
    """k×q: where each series finds each kind of input among `names`, or −1.

    `price[north]` is the price of the series `north` alone. All series see any other name.
    """
    places = {name: j for j, name in enumerate(series)}
    kinds: dict[tuple[str, bool], Array] = {}
    for i, name in enumerate(names):
        cuts = [at for at, letter in enumerate(name) if letter == "[" and name.endswith("]")]
        if (cut := next((at for at in cuts if name[at + 1 : -1] in places), None)) is not None:
            found = kinds.setdefault((name[:cut], True), np.full(len(series), -1))
            found[places[name[cut + 1 : -1]]] = i
        else:
            kinds[name, False] = np.full(len(series), i)
    return np.column_stack(list(kinds.values()))

"""Categories as one column of 0 and 1 for each level."""

from collections import Counter
from typing import Any, Self

import numpy as np

from core.arrays import Array, Matrix, csr_rows
from core.data.dataset import Table
from core.data.spelling import category_key

# Bounds the weights; the levels left out are the rarest, which teach the least.
MAX_LEVELS = 10_000


class CategoryEncoder:
    """A missing value is a level of its own; an unseen level is a row of zeros."""

    sparse = False

    def __init__(self, column: str, levels: list[str]) -> None:
        self.column, self.levels = column, levels
        self._positions = {level: position for position, level in enumerate(levels)}

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        return [cls._fit(name, values) for name, values in table.strings_of("category").items()]

    @classmethod
    def _fit(cls, column: str, values: Array) -> Self:
        counts: Counter[str] = Counter()
        for value, count in Counter(values).items():
            counts[category_key(value or "")] += count
        return cls(column, sorted(counts, key=lambda level: (-counts[level], level))[:MAX_LEVELS])

    @property
    def width(self) -> int:
        return len(self.levels)

    def codes(self, values: Array) -> Array:
        """Each value's level, or -1."""
        known = {value: self._positions.get(category_key(value or ""), -1) for value in set(values)}
        return np.array([known[value] for value in values], dtype=np.int32)

    def transform(self, table: Table) -> Matrix:
        codes = self.codes(table.strings[self.column])
        seen = codes >= 0
        starts = np.zeros(len(codes) + 1, np.int32)
        seen.cumsum(out=starts[1:])
        return csr_rows(np.ones(starts[-1]), codes[seen], starts, self.width)

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "levels": self.levels}

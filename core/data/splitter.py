"""Which rows fit, which choose, and which judge."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Array

# Each fold's fit sees four fifths of the rows, so what suits it also suits all of them.
N_FOLDS = 5
# Two rows for each fold.
MIN_ROWS_TO_TUNE = 10
# Below this, the report would rest on fewer than five rows.
MIN_ROWS_TO_REPORT = 30
# The report's rows are lost to tuning, though not to the final fit.
REPORT_SHARE = 0.15
# Held-out rows are scored against every output at once, so their number is bounded.
MAX_HELD_ROWS = 5000
MAX_HELD_CELLS = 20_000_000

# The rows to fit on, and the rows to score.
Split = tuple[Array, Array]


@dataclass(frozen=True)
class Splitter:
    """Makes every split of `n_rows` rows. `ordered` rows are in time order."""

    n_rows: int
    seed: int = 0
    ordered: bool = False

    def take(self, rows: Array) -> Self:
        """The splitter of these rows, numbered from 0."""
        return replace(self, n_rows=len(rows))

    @property
    def can_leave_one_out(self) -> bool:
        """Whether a fit on all other rows is a fair judge of each row."""
        return self.n_rows > 1

    def report(self, n_outputs: int) -> Split:
        """Rows that may choose, and rows kept for the report: the latest, if rows are ordered."""
        n = self.n_rows
        order = np.arange(n) if self.ordered else self._shuffled(1)
        held = min(round(REPORT_SHARE * n), _most_rows(n_outputs))
        return np.sort(order[:-held]), np.sort(order[-held:])

    def validation(self, n_outputs: int, rows: int = 2000) -> list[Split]:
        """As many of five folds as it takes to hold out `rows` rows, so large data gets one.

        Rows in time order are judged on up to three blocks at the end, each fitted on its past.
        """
        n, most = self.n_rows, _most_rows(n_outputs)
        if n == 1:
            return self.folds(1)
        if self.ordered:
            size = min(max(n // 8, 1), most)
            count = min(-(-min(rows, most) // size), 3, n - 1)
            starts = [n - size * (i + 1) for i in reversed(range(count))]
            return [(np.arange(start), np.arange(start, start + size)) for start in starts]
        order = self._shuffled(2)
        folds = [np.sort(fold[:most]) for fold in np.array_split(order, min(N_FOLDS, n))]
        count = -(-min(rows, most) // len(folds[0]))
        return [(np.setdiff1d(order, held), held) for held in folds[:count]]

    def folds(self, n_folds: int) -> list[Split]:
        """Splits that score every row once. A lone row has to score itself."""
        n = self.n_rows
        if n == 1:
            return [(np.arange(1), np.arange(1))]
        fold = np.random.default_rng(self.seed).permutation(n) % n_folds
        numbers = range(min(n_folds, n))
        return [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in numbers]

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """At most `size` rows, ascending: the latest, if rows are ordered."""
        if self.ordered:
            return np.arange(self.n_rows)[-size:]
        return np.sort(rng.permutation(self.n_rows)[:size])

    def _shuffled(self, purpose: int) -> Array:
        return np.random.default_rng([self.seed, purpose]).permutation(self.n_rows)


def _most_rows(n_outputs: int) -> int:
    return int(np.clip(MAX_HELD_CELLS // n_outputs, 200, MAX_HELD_ROWS))

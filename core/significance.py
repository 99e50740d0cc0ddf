"""The one test for "clearly better": a paired t-test over rows, at one of two levels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from core.arrays import Array

# Two-sided levels. Tuning picks between near equals, where a wrong pick costs little, so about one
# standard error decides. What the user is told, and what makes a model slower, needs two.
TO_CHOOSE, TO_CLAIM = 0.32, 0.05
# With fewer rows, the mean of their gains is too far from normal for a claim.
MIN_ROWS = 10
# On very many rows any gap is certain; one below this share of the metric is of no account.
LEAST_SHARE = 0.01
# A gap of this share of the metric is worth telling, even where the rows cannot vouch for it.
LARGE_SHARE = 0.1
# An estimate nearer to 1 says only that the rows are too few to tell.
_MOST_CORRELATION = 0.9


def standard_error(values: Array, ordered: bool = False) -> float:
    """Of the mean of `values` (n,). Neighbours in time are alike, so `ordered` ones tell less."""
    if len(values) < 2 or not (spread := values.std(ddof=1)):
        return 0.0
    z = (values - values.mean()) / spread
    alike = np.clip(z[1:] @ z[:-1] / len(z), 0, _MOST_CORRELATION) if ordered else 0
    return float(spread * np.sqrt((1 + alike) / (1 - alike) / len(values)))


def is_clear(lead: Any, error: Any, n_rows: Any, level: float) -> Any:
    """Whether a mean gain is above 0 at this level, given its standard error; cell by cell."""
    return lead > -special.stdtrit(np.maximum(n_rows - 1, 1), level / 2) * error


def clearly_better(gains: Array, level: float = TO_CHOOSE, least: float = 0.0) -> bool:
    """From each row's gain (n,). Their mean must also exceed `least`."""
    if not len(gains) or gains.mean() <= least:
        return False
    return bool(is_clear(gains.mean(), standard_error(gains), len(gains), level))


@dataclass(frozen=True)
class Gap:
    """How far one model leads another, in a metric whose values are about `size`."""

    lead: float
    standard_error: float
    n_rows: int
    size: float

    @classmethod
    def of(cls, gains: Array, size: float, ordered: bool = False) -> Self:
        return cls(float(gains.mean()), standard_error(gains, ordered), len(gains), size)

    @property
    def p_value(self) -> float | None:
        """None if the rows are too few."""
        if self.n_rows < MIN_ROWS:
            return None
        if not self.standard_error:
            return float(not self.lead)
        return float(2 * special.stdtr(self.n_rows - 1, -abs(self.lead) / self.standard_error))

    @property
    def sign(self) -> int:
        """+1 if it is measurably better, −1 if measurably worse, and otherwise 0."""
        clear = is_clear(abs(self.lead), self.standard_error, self.n_rows, TO_CLAIM)
        return self._direction(LEAST_SHARE) if clear and self.n_rows >= MIN_ROWS else 0

    @property
    def leaning(self) -> int:
        """The sign of a measurable gap, and also of one that is large but uncertain."""
        return self.sign or self._direction(LARGE_SHARE)

    @property
    def is_no_loss(self) -> bool:
        """Whether the rows are evidence that any loss is of no account."""
        return self.standard_error - self.lead <= LEAST_SHARE * self.size

    def _direction(self, share: float) -> int:
        return int(np.sign(self.lead)) if abs(self.lead) > share * self.size else 0

"""What a member of the blend sees, and what it gives."""

from dataclasses import dataclass
from typing import Protocol

from core.arrays import Array


@dataclass(frozen=True)
class Past:
    """`rows` is n×length×k, with NaN in its gaps, and `window` its last `lags` rows without gaps.

    `calendar` is n×(lags + horizon)×c, for histories that have times.
    """

    rows: Array
    window: Array
    calendar: Array | None = None


class Member(Protocol):
    def __call__(self, past: Past, horizon: int) -> Array:
        """n×horizon×k, with NaN for a series that it cannot forecast."""

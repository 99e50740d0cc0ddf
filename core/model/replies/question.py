"""A request's settings, whichever way it came in."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

from core.errors import InputError

TOP_K = 5
COVERAGE = 0.9


@dataclass(frozen=True, slots=True)
class Question:
    """Rows with equal questions can be answered together, so every field is hashable."""

    include: tuple[str, ...] = ("predictions",)
    # None is TOP_K, except that `reasons` then follow the labels that are on.
    top_k: int | None = None
    coverage: float = COVERAGE
    threshold: float | None = None
    # Whether suspect readings are left out, and filled in like gaps.
    repair: bool = False
    # Labels that are never given.
    exclude: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        top_k, coverage, threshold = self.top_k, self.coverage, self.threshold
        if not (top_k is None or (isinstance(top_k, int | Integral) and top_k >= 1)):
            raise InputError(f"top_k is {top_k!r}; use a whole number from 1.")
        if not (isinstance(coverage, float | Real) and 0 < coverage < 1):
            raise InputError(f"coverage is {coverage!r}; use a share between 0 and 1, such as 0.9.")
        if not (threshold is None or (isinstance(threshold, Real) and 0 <= threshold <= 1)):
            raise InputError(f"threshold is {threshold!r}; use a score from 0 to 1, such as 0.5.")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From the fields that a request has set. Those that are no settings are passed over."""
        own: dict[str, Any] = {
            name: tuple(dict.fromkeys(value)) if isinstance(value, list) else value
            for name, value in given.items()
            if name in cls.__dataclass_fields__ and value is not None
        }
        return cls(**own)

    @property
    def count(self) -> int:
        """How many of the best outputs are wanted."""
        return TOP_K if self.top_k is None else self.top_k

    def changed(self) -> list[str]:
        """The settings that differ from their defaults, which many clients send unasked."""
        differs = {
            "top_k": self.count != TOP_K,
            "coverage": self.coverage != COVERAGE,
            "threshold": self.threshold is not None,
        }
        return [name for name, changed in differs.items() if changed]

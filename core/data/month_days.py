"""The day of each month on which a monthly, quarterly or yearly series has its row."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array

# Holidays move some rows off any rule.
_MOST = 0.75
_ROLLS = {"back": "modifiedpreceding", "forward": "modifiedfollowing"}
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True)
class MonthDay:
    """`day`, or the last of a shorter month. `roll` moves it off a weekend, 'back' or 'forward',
    or else names the weekday to go back to: the third Friday is day 21 with 'Fri'.
    """

    day: int
    roll: str = ""

    @classmethod
    def fit(cls, days: Array) -> Self | None:
        """The rule that most of these dates keep, and the simplest among equals."""
        months = days.astype("M8[M]")
        rules = [cls(day, roll) for roll in ("", *_ROLLS) for day in (31, *range(1, 31))]
        rules += [cls(day, name) for name in _WEEKDAYS for day in (7, 14, 21, 31, 28)]
        shares = [(rule.within(months) == days).mean() for rule in rules]
        return rules[int(np.argmax(shares))] if max(shares) >= _MOST else None

    def within(self, months: Array) -> Array:
        """Its date in each of these months."""
        days = np.minimum(months.astype("M8[D]") + (self.day - 1), (months + 1).astype("M8[D]") - 1)
        if self.roll in _WEEKDAYS:
            return np.busday_offset(days, 0, "preceding", weekmask=self.roll)
        return np.busday_offset(days, 0, _ROLLS[self.roll]) if self.roll else days  # type: ignore[call-overload]

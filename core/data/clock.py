"""How the rows of a series are spaced in time, and the cycles of the calendar that they show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array
from core.data.dates import DAY

WEEK = 7 * DAY
YEAR = 365.2425 * DAY
MONTH = YEAR / 12
# Enough for a rush hour within a day, and for a busy month within a year.
DAY_HARMONICS, YEAR_HARMONICS = 12, 6
# A time of the week counts as closed once this many weeks have passed without a row at it.
MIN_WEEKS = 3


@dataclass(frozen=True)
class Clock:
    """Rows are `step` seconds apart or, if `months` is set, that many calendar months.

    `open_at` lists the seconds of the week at which rows occur, if only some steps have one, as
    with trading days. `span` is the length of the training series in seconds.
    """

    step: float
    months: int
    open_at: Array
    span: float

    @classmethod
    def fit(cls, times: Array) -> Self | None:
        """From ascending seconds since 1970. None if they have no usual step."""
        steps = np.diff(times)
        if not steps.any():
            return None
        step, span = float(np.quantile(steps[steps > 0], 0.5, method="lower")), float(np.ptp(times))
        months = round(step / MONTH)
        months *= abs(step - months * MONTH) < 3 * DAY and not (steps % WEEK == 0).all()
        open_at = np.unique(times % WEEK)
        regular = step <= DAY and WEEK % step == 0 and np.ptp(times % step) == 0
        # Rows lost at random also leave a few times of the week empty.
        lost = max(1 - len(times) / (len(open_at) * (span + step) / WEEK), 0)
        closes = 1 - len(open_at) * step / WEEK > 5 * lost ** (span // WEEK) + 1e-9
        keep = regular and closes and span >= MIN_WEEKS * WEEK
        return cls(step, months, open_at if keep else np.empty(0), span)

    @property
    def season(self) -> int | None:
        """The rows in the shortest cycle: a day, a week or a year."""
        rows_a_week = len(self.open_at) or WEEK / self.step
        if self.step < DAY:
            rows = rows_a_week / (len(np.unique(self.open_at // DAY)) or 7)
        else:
            rows = rows_a_week if self.step < WEEK else YEAR / self.step
        return round(rows) if round(rows) > 1 else None

    def walk(self, time: float, count: int) -> Array:
        """The times of the `count` rows after this one, or before it if negative; nearest first."""
        moves = np.sign(count) * np.arange(1, abs(count) + 1)
        if self.months:
            return _add_months(time, moves * self.months)
        place = np.flatnonzero(self.open_at == time % WEEK)
        if not len(place):
            return time + self.step * moves
        weeks, places = np.divmod(place[0] + moves, len(self.open_at))
        return (time // WEEK + weeks) * WEEK + self.open_at[places]

    def calendar(self, times: Array) -> Array:
        """Features of each time, in a new last axis, for the cycles that training saw repeat."""
        parts = [np.ones((*times.shape, 1))]
        # 1970 began on a Thursday.
        weekday = (times[..., None] // DAY + 3) % 7
        if self.step < DAY and self.span >= 2 * DAY:
            day = _waves(times / DAY, min(DAY_HARMONICS, int(DAY / self.step / 2)))
            parts.append(day)
            if self.span >= WEEK / 2:
                parts += [day * (weekday >= 5), 1.0 * (weekday >= 5)]
        if self.step < WEEK and self.span >= 2 * WEEK:
            parts.append(1.0 * (weekday == np.arange(7)))
        if self.step < YEAR / 1.5 and self.span >= 2 * YEAR:
            parts.append(_waves(times / YEAR, min(YEAR_HARMONICS, round(YEAR / self.step / 2))))
        return np.concatenate(parts, axis=-1)


def _waves(turns: Array, count: int) -> Array:
    angles = 2 * np.pi * (turns % 1)[..., None] * np.arange(1, count + 1)
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)


def _add_months(time: float, months: Array) -> Array:
    """The last day of a month stays the last day."""
    day = np.datetime64(int(time // DAY), "D")
    month = day.astype("M8[M]")
    date = day - month.astype("M8[D]") if (day + 1).astype("M8[M]") == month else 31
    firsts, lasts = (month + months).astype("M8[D]"), (month + months + 1).astype("M8[D]") - 1
    return np.minimum(firsts + date, lasts).astype(np.int64) * DAY + time % DAY

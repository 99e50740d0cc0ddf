"""How the rows of a series are spaced in time, and the cycles of the calendar that they show."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Array
from core.data import zones
from core.data.dates import DAY, spell_dates
from core.data.month_days import MonthDay
from core.data.time_terms import HOUR, TimeTerms

WEEK = 7 * DAY
YEAR = 365.2425 * DAY
MONTH = YEAR / 12
# Enough for a rush hour within a day, and for a busy month within a year.
DAY_HARMONICS, YEAR_HARMONICS = 12, 6
# A time of the week counts as closed once this many weeks have passed without a row at it.
MIN_WEEKS = 3
# A time of the week with less than this share of the usual rows is closed, but for an odd one.
_RARE = 0.1
# Each day of the month has then been seen six times.
_MONTH_DAYS_FROM = YEAR / 2
# How far a holiday and a weekend move a row from its day of the month.
_MOVED_DAYS = 4


@dataclass(frozen=True)
class Clock:
    """Rows are `step` seconds apart or, if `months` is set, that many calendar months.

    `open_at` lists the seconds of the week at which rows occur, if only some steps have one, as
    with trading days. `span` is the length of the training series in seconds.

    Times are instants. The calendar is that of the zone in `terms`, and with `by_wall` the steps
    are too, as from one local midnight to the next. `month_day` places the rows within their
    months, and `by_date` adds the day of the month to the calendar. Clocks of release 1.1.0 have
    none of these.
    """

    step: float
    months: int
    open_at: Array
    span: float
    terms: TimeTerms | None = None
    by_wall: bool = False
    month_day: MonthDay | None = None
    by_date: bool = False

    @classmethod
    def fit(cls, times: Array, terms: TimeTerms | None = None) -> Self | None:
        """From ascending seconds since 1970. None if they have no usual step."""
        terms = terms or TimeTerms()
        if (clock := cls._spaced_as(times)) is None:
            return None
        wall, unit = zones.on_the_wall(terms.zone, times), min(clock.step, DAY)
        even, even_on_wall = ((np.diff(each) % unit == 0).sum() for each in (times, wall))
        if terms.zone and even_on_wall >= even and (local := cls._spaced_as(np.sort(wall))):
            # Rows of every hour go on through the hour that the clocks repeat or skip.
            by_wall = local.step > HOUR or len(local.open_at) > 0
            clock = replace(local, by_wall=True) if by_wall else replace(clock, open_at=np.empty(0))
        by_date = DAY <= clock.step < WEEK and clock.span >= _MONTH_DAYS_FROM
        return replace(clock, terms=terms, by_date=by_date)

    @classmethod
    def _spaced_as(cls, times: Array) -> Self | None:
        steps = np.diff(times)
        if not steps.any():
            return None
        step, span = float(np.quantile(steps[steps > 0], 0.5, method="lower")), float(np.ptp(times))
        months = round(step / MONTH)
        weekly = (steps % WEEK == 0).all()
        # Rows on a weekday of the month are four or five weeks apart.
        near = abs(step - months * MONTH) < WEEK and not (weekly and (steps % step == 0).all())
        month_day = MonthDay.fit(_days(times)) if months and near else None
        if not month_day:
            months *= abs(step - months * MONTH) < 3 * DAY and not weekly
        open_at, counts = np.unique(times % WEEK, return_counts=True)
        open_at = open_at[counts >= _RARE * np.median(counts)]
        regular = step <= DAY and WEEK % step == 0 and np.ptp(times % step) == 0
        # Rows lost at random also leave a few times of the week empty.
        lost = max(1 - len(times) / (len(open_at) * (span + step) / WEEK), 0)
        closes = 1 - len(open_at) * step / WEEK > 5 * lost ** (span // WEEK) + 1e-9
        keep = regular and closes and span >= MIN_WEEKS * WEEK
        return cls(step, months, open_at if keep else np.empty(0), span, month_day=month_day)

    @property
    def season(self) -> int | None:
        """The rows in the shortest cycle: a day, a week or a year."""
        rows_a_week = len(self.open_at) or WEEK / self.step
        if self.step < DAY:
            rows = rows_a_week / (len(np.unique(self.open_at // DAY)) or 7)
        else:
            rows = rows_a_week if self.step < WEEK else YEAR / self.step
        return round(rows) if round(rows) > 1 else None

    @property
    def zone(self) -> str:
        return self.terms.zone if self.terms else ""

    def spell(self, times: Array) -> list[str]:
        """In the terms of the training file."""
        return self.terms.spell(times) if self.terms else spell_dates(times)

    def walk(self, time: float, count: int) -> Array:
        """The times of the `count` rows after this one, or before it if negative; nearest first."""
        moves = np.sign(count) * np.arange(1, abs(count) + 1)
        if not self.by_wall:
            return self._moved(time, moves)
        wall = zones.on_the_wall(self.zone, np.array([time]))[0]
        return zones.instants(self.zone, self._moved(wall, moves))

    def _moved(self, time: float, moves: Array) -> Array:
        if self.month_day:
            day = _days(np.array([time]))
            month = day.astype("M8[M]")
            if abs((self.month_day.within(month) - day).astype(int)[0]) <= _MOVED_DAYS:
                days = self.month_day.within(month + moves * self.months)
                return days.astype(np.int64) * DAY + time % DAY
        if self.months:
            return _add_months(time, moves * self.months)
        place = np.flatnonzero(self.open_at == time % WEEK)
        if not len(place):
            return time + self.step * moves
        weeks, places = np.divmod(place[0] + moves, len(self.open_at))
        return (time // WEEK + weeks) * WEEK + self.open_at[places]

    def calendar(self, times: Array) -> Array:
        """Features of each time, in a new last axis, for the cycles that training saw repeat."""
        times = zones.on_the_wall(self.zone, times)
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
        if self.by_date:
            parts.append(self._dates(times))
        return np.concatenate(parts, axis=-1)

    def _dates(self, times: Array) -> Array:
        """The day of the month, and whether a row is its month's first or last."""
        days = _days(times)[..., None]
        months = days.astype("M8[M]")
        date = (days - months.astype("M8[D]")).astype(int)
        week = np.isin(np.arange(7), (self.open_at // DAY + 3) % 7) | (not len(self.open_at))
        before = np.busday_offset(days, -1, "following", weekmask=week)
        after = np.busday_offset(days, 1, "preceding", weekmask=week)
        edges = [each.astype("M8[M]") != months for each in (before, after)]
        return 1.0 * np.concatenate([date == np.arange(31), *edges], axis=-1)


def _days(times: Array) -> Array:
    return (times // DAY).astype(np.int64).astype("M8[D]")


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

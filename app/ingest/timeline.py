"""Which column holds the times of a series, and the order that they give to its rows."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from app.ingest.columns import ColumnTyper
from app.ingest.frame import spelled
from app.ingest.period_columns import date_parts, holds_periods, read_parts
from app.ingest.row_keys import read_time
from core.arrays import Array
from core.data import zones
from core.data.clock import Clock
from core.data.dates import DAY, date_from_number, unknown_zone
from core.data.names import name_key
from core.data.periods import period_form
from core.data.spelling import quote
from core.data.time_terms import UNIX_FROM, TimeTerms, zone_of
from core.errors import InputError

_TIME_NAME = re.compile(
    r"(.*[ .-])?(time ?stamp|date ?time|date|epoch|unix ?time|ts)([ .(-].*)?"
    r"|time( \(?(s|ms|us|ns|utc)\)?)?|t|unix|day|year|period|datum|fecha|.* at"
)
# Unix seconds from 1990 to 2100.
_UNIX = (6.3e8, 4.1e9)
_LAST_YEAR = 2200
# Months differ in length by a tenth, and a lost row doubles a step.
_GAP = 1.5
# A clock that is put back repeats a few times. More repeats are several series in one file.
_FEW_REPEATS = 0.1
# Loggers keep their step to within this share of it.
_JITTER = 0.02
_AS_THEY_STAND = "the rows were taken in the order in which they stand"
_REORDERED = "{} is earlier than the row above, so the rows were put in time order, oldest first."
# In its spelling, marks the column that an upload gave as `time`, for the files to predict.
NAMED_TIME = {"role": "time"}


@dataclass(frozen=True)
class Timeline:
    """`order` lists the rows oldest first. `times` are theirs in that order, if they are known.

    Rows that are no step of the series, such as a logger's events, are in neither.
    """

    order: Array
    times: Array | None = None
    # None for Unix time, which is in no zone.
    terms: TimeTerms | None = None


def is_time(typer: ColumnTyper, j: int) -> bool:
    """Whether column j holds dates, periods, a part of them, or numbers that can only be times."""
    frame = typer.frame
    if j in frame.ordinals or j in date_parts(frame, j).values() or holds_periods(typer, j):
        return True
    if j not in frame.cells and not _TIME_NAME.fullmatch(name_key(frame.names[j][:100])):
        return False
    values = typer.plain_numbers(j)
    if values is None:
        first = spelled(frame.column(j).slice(0, 20)).drop_null().to_pylist()
        return typer.holds_dates(j) or any(map(unknown_zone, first))
    values = values[~np.isnan(values)]
    if not values.size or None in map(date_from_number, (values.min(), values.max())):
        return False
    steps = np.diff(np.sort(values))
    # The headings of a transposed file have no name to go by.
    headings = j == 0 and frame.indexed and frame.origin and values.max() < _LAST_YEAR
    if headings or _TIME_NAME.fullmatch(name_key(frame.names[j][:100])):
        # A measurement called `time` is neither in order nor evenly spaced.
        moves = np.diff(values)
        in_order = (moves >= 0).all() or (moves <= 0).all()
        return not steps.size or bool((steps > 0).mean() > 0.9 and (in_order or _even(steps)))
    unix = any(_UNIX[0] < values.min() / unit < _UNIX[1] for unit in (1, 1e3, 1e6, 1e9))
    return j == 0 and unix and len(steps) > 2 and _even(steps)


def _even(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and (steps == usual).mean() > 0.7)


def read_timeline(
    typer: ColumnTyper, columns: Iterable[int], named: int | None = None, empty: Array | None = None
) -> Timeline:
    """The order by the first of these columns that holds days, with its time of day beside it.

    `named` is the one that the upload gave as `time`. It comes first, and may hold any numbers.
    `empty` marks the rows without any reading.
    """
    frame, warnings = typer.frame, typer.warnings
    as_they_stand = Timeline(np.arange(frame.n_rows))
    if named is not None and not is_time(typer, named):
        steps = read_time(typer, named, None).values
        if (backwards := np.flatnonzero(np.diff(steps) < 0)).size:
            warnings.append(_REORDERED.format(frame.place(backwards[0] + 1, named)))
        return Timeline(np.argsort(steps, kind="stable"))
    found = sorted(columns, key=lambda j: j != named)
    if not found:
        return as_they_stand
    parts = next(filter(None, (date_parts(frame, j) for j in found)), {})
    whole = [j for j in found if j not in parts.values()]
    try:
        j, times, terms = _seconds(typer, whole, parts)
    except InputError as error:
        warnings.append(f"{error} The rows were taken in the order in which they stand.")
        return as_they_stand
    if j is None:
        warnings.append(
            f"Column {quote(frame.names[found[0]])} has times of day but no dates, so "
            f"{_AS_THEY_STAND}."
        )
        return as_they_stand
    rows = np.arange(frame.n_rows)
    if empty is not None and (events := _events(times, empty, terms)).any():
        rows = rows[~events]
        warnings.append(
            f"{frame.place(int(events.argmax()), j)} is no step of the series, and its row has no "
            f"readings. Such rows: {events.sum():,}; they were skipped."
        )
    timeline = _ordered(times[rows], terms, lambda row: frame.place(rows[row], j), warnings)
    if timeline is None:
        return Timeline(rows)
    typer.spellings[frame.names[j]] = typer.spellings.get(frame.names[j], {}) | terms.spelling()
    numbers = typer.plain_numbers(j)
    unix = numbers is not None and np.nanmin(numbers) >= UNIX_FROM
    return Timeline(rows[timeline.order], timeline.times, None if unix else terms)


def without_times(typer: ColumnTyper) -> None:
    """Tells an upload that has no column of times."""
    typer.warnings.append(
        f"No column was read as times, so {_AS_THEY_STAND}, with the oldest taken to be first. "
        "If a column orders them, name it in `time`."
    )


def _events(times: Array, empty: Array, terms: TimeTerms) -> Array:
    """The empty rows without a time, or between the steps that all the others keep."""
    read = np.unique(times[~empty & (times == times)])
    if not empty.any() or (clock := Clock.fit(read, terms)) is None:
        return np.zeros(len(times), bool)
    untimed, unit = np.isnan(times), DAY if clock.months else clock.step
    zone = terms.zone if clock.by_wall else ""
    times, read = (zones.on_the_wall(zone, np.nan_to_num(each)) for each in (times, read))

    def between(moves: Array) -> Array:
        return np.abs(moves / unit - np.round(moves / unit)) > _JITTER

    if between(np.diff(read)).mean() > _FEW_REPEATS:
        return empty & untimed
    since = times - read[np.maximum(np.searchsorted(read, times, "right") - 1, 0)]
    return empty & (untimed | between(since) | (np.abs(since) <= _JITTER * unit))


def _seconds(
    typer: ColumnTyper, columns: list[int], parts: dict[str, int]
) -> tuple[int | None, Array, TimeTerms]:
    days: tuple[int, Array] | None = None
    clock = None
    for j in columns[:2]:
        values = _dates(typer, j)
        if not ((values < 0) | (values >= DAY)).any():
            clock = values
        elif days is None:
            days = j, values
    if days is not None:
        j, times = days
        terms = _terms(typer, j, times)
    elif parts:
        j, (times, form) = parts["year"], read_parts(typer.frame, parts)
        terms = TimeTerms(form=form)
    else:
        # Times of day alone start again at midnight, so they order nothing.
        return None, np.empty(0), TimeTerms()
    if clock is not None and not (np.nan_to_num(times) % DAY).any():
        return j, times + clock, TimeTerms()
    return j, times, terms


def _terms(typer: ColumnTyper, j: int, times: Array) -> TimeTerms:
    frame = typer.frame
    texts = spelled(frame.column(j)).fill_null("").to_pylist()
    zone, explained = zone_of(texts, times, frame.spellings.get(j, {}).get("zone", ""))
    if not explained:
        typer.warnings.append(
            f"The offsets in column {quote(frame.names[j])} are not those of one time zone, so "
            f"days and weekends are those of {zone}. A time without an offset was read as UTC."
        )
    return TimeTerms(zone, period_form(texts))


def _dates(typer: ColumnTyper, j: int) -> Array:
    """Where 03/04/2024 has two readings, the one that spaces the rows evenly, if just one does."""
    try:
        return typer.feature(j, "date").values
    except InputError:
        texts = spelled(typer.frame.column(j).slice(0, 1000)).fill_null("").to_pylist()
        for row, zone in enumerate(map(unknown_zone, texts)):
            if zone:
                raise InputError(
                    f"{typer.frame.place(row, j)}: the zone {quote(zone)} is unknown, or names "
                    "several; write its offset, such as -06:00."
                ) from None
        if typer.options.date_order:
            raise
        orders = (replace(typer.options, date_order=order) for order in ("dmy", "mdy"))
        readings = [ColumnTyper(typer.frame, o, []).feature(j, "date") for o in orders]
        steps = [np.diff(np.unique(reading.values)) for reading in readings]
        even = [bool(s.size) and s.max() < _GAP * s.min() for s in steps]
        if sum(even) != 1:
            raise
        chosen = readings[even.index(True)]
        typer.spellings[chosen.column.name] = chosen.column.spelling
        return chosen.values


def _ordered(
    times: Array, terms: TimeTerms, place: Callable[[int], str], warnings: list[str]
) -> Timeline | None:
    if np.isnan(times).any():
        warnings.append(
            f"{place(int(np.isnan(times).argmax()))} has no time, so the rows were taken in the "
            "order in which they stand; fill it in."
        )
        return None
    moves = np.diff(times)
    backwards = np.flatnonzero(moves < 0)
    newest_first = backwards.size > 0 and not (moves > 0).any()
    order = np.arange(len(times))[::-1] if newest_first else np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    repeats = np.flatnonzero(steps == 0)
    stacked = backwards.size > 0 and not newest_first and len(repeats) > _FEW_REPEATS * len(times)
    if repeats.size:
        row = order[repeats[0] + 1]
        fate = "in the order in which they stand" if stacked else "as steps of their own"
        warnings.append(
            f"{place(row)} repeats the time {quote(terms.spell(times[[row]])[0])}. Rows with a "
            f"repeated time: {len(repeats):,}; they were taken {fate}. If the file has one line "
            "for each time and series, set `pivot` to TIME,NAME,VALUE."
        )
    if stacked:
        return None
    if backwards.size:
        warnings.append(_REORDERED.format(place(backwards[0] + 1)))
    clock = Clock.fit(times[order], terms)
    usual = clock.step if clock else 0.0
    gaps = np.flatnonzero(steps > _GAP * usual)
    if clock and len(clock.open_at):
        # A weekend is no gap in working days.
        gaps = gaps[[clock.walk(times[order[i]], 1)[0] < times[order[i + 1]] for i in gaps]]
    if gaps.size:
        warnings.append(
            f"{place(order[gaps[0] + 1])} comes {_span(steps[gaps[0]])} after the row before, "
            f"where most are {_span(usual)} apart. Such gaps: {len(gaps):,}; each counts as one "
            "step. Add a row with only its time for each step that is missing."
        )
    return Timeline(order, times[order])


def _span(seconds: float) -> str:
    return str(timedelta(seconds=float(seconds))).removesuffix(", 0:00:00")

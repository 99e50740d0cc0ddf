"""Time zones: from instants to the time on the wall, and back.

A zone is a name such as Europe/Berlin, a fixed offset such as +01:00 or Z, or '' for none.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from core.arrays import Array
from core.data.dates import DAY

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Within the years that Python knows.
_FARTHEST = (-6e10, 2.5e11)
# Many zones share their rules for some years. The most populous are the best guess at the future.
_LIKELY = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def is_fixed(zone: str) -> bool:
    return zone in ("", "Z") or zone[0] in "+-"


def spell_offset(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{'-' if seconds < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{rest:02}" if rest else text


def offsets(zone: str, times: Array) -> Array:
    """The seconds that the zone is ahead of UTC at each instant."""
    if is_fixed(zone):
        parts = zip((zone[1:] or "0").split(":"), (3600, 60, 1), strict=False)
        size = sum(int(part) * unit for part, unit in parts)
        return np.full(np.shape(times), -size if zone.startswith("-") else size, float)
    flat = np.clip(np.ravel(times), *_FARTHEST)
    days, at = np.unique(flat // DAY * DAY, return_inverse=True)
    early, late = (np.array([_offset(zone, it) for it in (days + d).tolist()]) for d in (0, DAY))
    found, changing = early[at], (early != late)[at]
    found[changing] = [_offset(zone, time) for time in flat[changing].tolist()]
    return found.reshape(np.shape(times))


def on_the_wall(zone: str, times: Array) -> Array:
    return times + offsets(zone, times) if zone else times


def instants(zone: str, wall: Array) -> Array:
    """A time that the clock shows twice is the first of them. One that it skips moves forward."""
    before, after = offsets(zone, wall - DAY), offsets(zone, wall + DAY)
    changed = (offsets(zone, wall - before) != before) & (offsets(zone, wall - after) == after)
    return wall - np.where(changed, after, before)


def _keeps(zone: str, times: Sequence[float], shown: Sequence[float]) -> bool:
    """Whether the zone has these offsets at these instants."""
    if is_fixed(zone):
        return bool((offsets(zone, np.array(times)) == shown).all())
    try:
        return all(_offset(zone, t) == it for t, it in zip(times, shown, strict=True))
    except (KeyError, ValueError, OSError, OverflowError):
        return False


def find_zone(times: Sequence[float], shown: Sequence[float], first: Sequence[str]) -> str | None:
    """A zone whose clocks change as these offsets do: one of `first`, if any does."""
    return next((zone for zone in _candidates(first) if _keeps(zone, times, shown)), None)


def _candidates(first: Sequence[str]) -> Iterator[str]:
    yield from filter(None, first)
    yield from _LIKELY
    yield from sorted(zone for zone in available_timezones() if "/" in zone)


@lru_cache(maxsize=20_000)
def _offset(zone: str, time: float) -> float:
    offset = (_EPOCH + timedelta(seconds=time)).astimezone(ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0

"""Dates: from their spellings to seconds since 1970, and from there to what a learner can use."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from core.data.spelling import fold

DAY = 86_400.0
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH_DAYS = 25_569

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[-/](\d\d)")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")
_TIME = r"(?:[ t,]+(\d\d?:\d\d.*))?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_NAMED = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY}[-. ]*{_MONTH}[-, ]*(?:\d\d){{1,2}}"
    rf"|{_MONTH}[- ](?:{_DAY},? )?\d{{4}}){_TIME}"
)
_ZONE = re.compile(
    r"([^:]*\d:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?+) ?(?P<name>[a-z]{1,5})?"
    r"(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: \(.*\)|(?<=\d) [a-z]{2,5})?"
)
# Hours ahead of UTC. CST, IST and AST are left out: each names several large zones.
_ZONES = {"z": 0.0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sast": 2, "wat": 1, "eat": 3}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10}
_ZONES |= {"akst": -9, "akdt": -8, "brt": -3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "awst": 8}
_ZONES |= {"acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
# Room for a browser's date, which ends with its zone's name in full.
_LONGEST = 100


class _UnknownZone(ValueError):
    pass


def date_order(text: str) -> str | None:
    """For a date such as 03/04/2024: 'dmy' or 'mdy' if only one fits, '' if both; else None."""
    match = _YEAR_LAST.fullmatch(fold(text))
    if not match:
        return None
    first, second = int(match[1]), int(match[3])
    if first > 12 or second > 12:
        return "dmy" if first > 12 else "mdy"
    # No country that writes the month first separates with points.
    return "dmy" if match[2] == "." else ""


def parse_date(text: str, order: str = "") -> float | None:
    """Seconds since 1970 (UTC if no zone is given), or None. `order` settles 03/04/2024."""
    if len(text) > _LONGEST:
        return None
    try:
        moment = _moment(text.strip(), order)
        if moment is None:
            return None
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return None


def parse_offset(text: str) -> float | None:
    """The seconds that a date says it is ahead of UTC; None if it gives no zone, or is no date."""
    for order in ("dmy", "mdy") if len(text) <= _LONGEST else ():
        with suppress(ValueError, OverflowError):
            offset = (moment := _moment(text.strip(), order)) and moment.utcoffset()
            return offset.total_seconds() if isinstance(offset, timedelta) else None
    return None


def unknown_zone(text: str) -> str | None:
    """The name of a zone, if that alone keeps this text from being a date."""
    with suppress(ValueError, OverflowError):
        try:
            _moment(text.strip()[:_LONGEST], "dmy")
        except _UnknownZone as error:
            return str(error)
    return None


def date_from_number(value: float) -> float | None:
    """A year, a spreadsheet's serial day, 20240131, or Unix time from seconds to nanoseconds."""
    if 1000 <= value < 3000 and value.is_integer():
        return parse_date(f"{value:.0f}-01-01")
    if 10_000 <= value < 100_000:
        return (value - _SPREADSHEET_EPOCH_DAYS) * DAY
    if 1e7 <= value < 3e7:
        digits = f"{value:.0f}"
        return parse_date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}")
    return next((value / unit for unit in (1, 1e3, 1e6, 1e9) if 1e8 <= value / unit < 1e11), None)


def spell_date(seconds: float) -> str:
    moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    return moment.isoformat().removesuffix("T00:00:00")


def spell_dates(seconds: Iterable[float]) -> list[str]:
    """All in one form: with the time of day, unless every one is at midnight."""
    texts = [spell_date(float(each)) for each in seconds]
    timed = any("T" in text for text in texts)
    return [f"{text}T00:00:00" if timed and "T" not in text else text for text in texts]


def _moment(text: str, order: str) -> datetime | None:
    if _ISO.match(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = fold(text)
    if match := _YEAR_FIRST.fullmatch(text):
        return _at(datetime(int(match[1]), int(match[2]), int(match[3])), match[4])
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        own = date_order(text)
        order = (own if max(first, second) > 12 else order or own) or ""
        if not order and first != second:
            return None
        if len(match[4]) == 2:
            year += 2000 if year < 69 else 1900
        day, month = (first, second) if order == "dmy" else (second, first)
        return _at(datetime(year, month, day), match[5])
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return datetime(int(match[1]), int(match[2]), 1)
    if _CLOCK.fullmatch(text) or _NAMED.fullmatch(text):
        return _at(datetime(1970, 1, 1), text)
    return None


def _at(day: datetime, text: str | None) -> datetime:
    if not text:
        return day
    from dateutil import parser

    # dateutil reads GMT+0100 as POSIX does, an hour behind, and knows no names but the machine's.
    match = _ZONE.fullmatch(text)
    moment = parser.parse((match[1] if match else text).upper(), default=day, tzinfos=_refuse_zone)
    if not match or not (match["name"] or match["sign"]):
        return moment
    if match["sign"] and not _ZONES.get(match["name"]):
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        return moment.replace(tzinfo=timezone(-offset if match["sign"] == "-" else offset))
    if match["name"] not in _ZONES:
        raise _UnknownZone(match["name"].upper())
    return moment.replace(tzinfo=timezone(timedelta(hours=_ZONES[match["name"]])))


def _refuse_zone(name: str | None, offset: int | None) -> None:
    """For one in a form that `_ZONE` does not know."""
    if name or offset:
        raise _UnknownZone(name or str(offset))

"""Dates: from their spellings to seconds since 1970, and from there to what a learner can use."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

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
    if len(text) > 64:
        return None
    try:
        moment = _moment(text.strip(), order)
        if moment is None:
            return None
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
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

    # Without `tzinfos`, a zone's name would be read by the zone of the machine.
    return parser.parse(text.upper(), default=day, tzinfos=lambda _name, offset: offset or 0)

"""Years, quarters, months and weeks as people write them. A period's time is its first moment."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from core.arrays import Array
from core.data.dates import DAY
from core.data.names import name_key

_EPOCH = date(1970, 1, 1)
# Those of `calendar` would follow the machine's locale.
_MONTHS = ["January", "February", "March", "April", "May", "June", "July", "August"]
_MONTHS += ["September", "October", "November", "December"]
_NUMBERS = {key: i + 1 for i, it in enumerate(_MONTHS) for key in (it.lower(), it[:3].lower())}
_NUMBERS["sept"] = 9
_YEAR, _NAME = r"(?P<year>(?:1[6-9]|2[01])\d\d)", r"(?P<name>[a-z]{3,9})\.?"
_LABELS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        _YEAR,
        rf"{_YEAR}[-/ ]?[qk](?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        r"q(?P<quarter>[1-4])[-/ ]'?(?P<yy>\d\d)",
        rf"{_YEAR}(?:[-/]|[- ]?m)(?P<month>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}",
        rf"{_NAME}[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]'?(?P<yy>\d\d)",
        rf"{_YEAR}[- ]?w(?P<week>\d\d?)",
        r"(?P<first>\d{4}-\d\d-\d\d)/(?P<last>\d{4}-\d\d-\d\d)",
    )
]
# Two years of months show whether numbers are padded, and names cut short.
_SAMPLE = 24
_PARTS = {"year": "year", "yr": "year", "quarter": "quarter", "qtr": "quarter", "week": "week"}
_PARTS |= {"month": "month", "mon": "month", "mo": "month", "day": "day", "hour": "hour"}


def parse_period(text: str) -> float | None:
    """Seconds since 1970 at the start of 2022Q4, Aug-21 or 2021-W05; None for anything else."""
    if (match := _match(text)) is None:
        return None
    parts = match.groupdict()
    try:
        if "first" in parts:
            first, last = (date.fromisoformat(parts[key]) for key in ("first", "last"))
            return _seconds(first) if (last - first).days == 6 else None
        year = int(parts.get("year") or 1969 + (int(parts["yy"]) - 69) % 100)
        return _start(year, parts)
    except ValueError:
        return None


def period_form(labels: Sequence[str]) -> str:
    """The pattern that writes most of the latest labels, such as {year}Q{quarter}; '' if none."""
    known = [(it, at) for it in labels[-_SAMPLE:] if (at := parse_period(it)) is not None]
    forms = dict.fromkeys(_form(label) for label, _ in known)
    return max(forms, key=lambda f: sum(spell_period(at, f) == it for it, at in known), default="")


def spell_period(seconds: float, form: str) -> str:
    day = _EPOCH + timedelta(days=seconds // DAY)
    name, week = _MONTHS[day.month - 1], day.isocalendar()
    fields = {
        "year": week.year if "{w" in form else day.year,
        "yy": f"{day.year % 100:02}",
        "quarter": (day.month + 2) // 3,
        "month": f"{day.month:02}",
        "m": day.month,
        "week": f"{week.week:02}",
        "w": week.week,
        "first": day,
        "last": day + timedelta(days=6),
    }
    for key, text in (("Name", name), ("Nam", name[:3])):
        fields |= {key: text, key.upper(): text.upper(), key.lower(): text.lower()}
    return re.sub(r"\{(\w+)\}", lambda field: str(fields[field[1]]), form)


def part_of_date(name: str) -> str | None:
    """What a column of this name holds, if it is a year, quarter, month, week, day or hour."""
    return _PARTS.get(name_key(name[:20]))


def parts_in_use(parts: Iterable[str | None]) -> tuple[str, ...]:
    """The finest set of these that names a time; empty if there is none."""
    present = set(parts)
    choices = ("month day hour", "month day", "week", "month", "quarter")
    sets = (("year", *choice.split()) for choice in choices)
    return next((each for each in sets if present.issuperset(each)), ())


def join_parts(columns: Mapping[str, Sequence[Any]]) -> tuple[Array, str]:
    """From the cells of `parts_in_use`: each row's time, or NaN, and the form to write it in."""
    times = []
    for cells in zip(*columns.values(), strict=False):
        parts = {
            key: str(cell).removesuffix(".0") for key, cell in zip(columns, cells, strict=True)
        }
        if parts.get("month", "").lower() in _NUMBERS:
            parts["name"] = parts.pop("month")
        parts = {key: it if key == "name" else it.lstrip("QqMmWw") for key, it in parts.items()}
        try:
            year = int(parts["year"])
            times.append(_start(year, parts) if year >= 1000 else np.nan)
        except (ValueError, OverflowError):
            times.append(np.nan)
    forms = {"quarter": "{year}Q{quarter}", "month": "{year}-{month}", "week": "{year}-W{week}"}
    form = "" if "day" in columns else next(forms[key] for key in columns if key in forms)
    return np.array(times), form


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text.strip()) for pattern in _LABELS)), None)


def _start(year: int, parts: Mapping[str, str]) -> float:
    if "week" in parts:
        return _seconds(date.fromisocalendar(year, int(parts["week"]), 1))
    if "name" in parts:
        month = _NUMBERS.get(parts["name"].lower(), 0)
    else:
        month = int(parts.get("month", 3 * int(parts.get("quarter", 1)) - 2))
    if not 0 <= (hour := int(parts.get("hour", 0))) <= 24:
        raise ValueError(hour)
    return _seconds(date(year, month, int(parts.get("day", 1)))) + 3600 * hour


def _seconds(day: date) -> float:
    return (day - _EPOCH).days * DAY


def _form(label: str) -> str:
    match = _match(label)
    assert match is not None
    form = match.string
    for key in sorted(match.groupdict(), key=match.start, reverse=True):
        text, field = match[key], key
        if key == "name":
            field = "Name" if text.title() in _MONTHS and len(text) > 3 else "Nam"
            field = field.upper() if text.isupper() else field.lower() if text.islower() else field
        elif key in ("month", "week") and len(text) == 1:
            field = key[0]
        form = f"{form[: match.start(key)]}{{{field}}}{form[match.end(key) :]}"
    return form

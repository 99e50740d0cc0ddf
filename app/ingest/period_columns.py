"""Columns that give a series' times as periods: 2022Q4, Aug-21, or a year beside a month."""

import re

import numpy as np

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame, is_spelled, spelled
from core.arrays import Array
from core.data.clock import MONTH
from core.data.names import name_key
from core.data.periods import join_parts, parse_period, part_of_date, parts_in_use, period_form

_PERIOD_NAME = re.compile(r".*(month|period|date|yyyymm).*|time|ym")
_SAMPLE = 200
# A note or a total may stand among the labels. The error then names it.
_MOST = 0.8


def holds_periods(typer: ColumnTyper, j: int) -> bool:
    frame = typer.frame
    named = _PERIOD_NAME.fullmatch(name_key(frame.names[j][:100]))
    if not (named or j == 0 or (j in frame.cells and is_spelled(frame.cells[j]))):
        return False
    texts = spelled(frame.column(j).slice(0, _SAMPLE)).drop_null().to_pylist()
    if not (form := period_form(texts[:3])) or form == "{year}":
        return False
    times = np.array([parse_period(text) for text in texts], float)
    if np.mean(times == times) < _MOST:
        return False
    months = np.abs(np.diff(times[times == times]) / MONTH).round()
    months = months[months > 0]
    if form == "{year}{month}":
        # A count may be 202108 too, but does not go from 202112 to 202201.
        return bool(named) or (len(months) >= 12 and np.mean(months <= 3) > _MOST)
    # Aug-21 followed by Aug-22 is more likely the next day than the next year.
    return "{yy}" not in form or not len(months) or bool(np.mean(months == 12) < 0.5)


def date_parts(frame: Frame, j: int) -> dict[str, int]:
    """If column j is named like a part of a date: the columns that together give one, by part."""
    if not part_of_date(frame.names[j]):
        return {}
    found = {part: i for i, name in enumerate(frame.names) if (part := part_of_date(name))}
    parts = {part: found[part] for part in parts_in_use(found)}
    if not parts or np.isnan(read_parts(frame, parts, _SAMPLE)[0]).mean() > 1 - _MOST:
        return {}
    return parts


def read_parts(frame: Frame, parts: dict[str, int], rows: int | None = None) -> tuple[Array, str]:
    columns = {part: frame.column(j).slice(0, rows).to_pylist() for part, j in parts.items()}
    return join_parts(columns)

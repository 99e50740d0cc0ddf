"""Columns that only tell rows apart. A model would learn nothing from them, or the wrong thing."""

import re

import numpy as np

from app.ingest.columns import Typed
from core.data.spelling import fold

_NAME = re.compile(
    r"(.*[ _.-])?(id|uuid|guid|pk)|id[ _.-].*|index|idx|key|#|no\.?|nr\.?|unnamed: 0|__index.*"
    r"|(row|line|record|serial|s)[ _.-]?(id|no\.?|nr|num|number|names?)|row|level_0"
)
_CODE = re.compile(r"[\w.:@#{}-]*\d[\w.:@#{}-]*", re.ASCII)
# With fewer rows, values that count up or never repeat may do so by chance.
_ENOUGH_ROWS = 20


def has_identifier_name(name: str) -> bool:
    return bool(_NAME.fullmatch(fold(name)[-200:]) or re.search(r"[a-z](Id|ID)$", name))


def is_identifier(typed: Typed, by_name_only: bool = False) -> bool:
    name, kind, values = typed.column.name, typed.column.type, typed.values
    named, n = has_identifier_name(name), len(values)
    if n < 2 or not kind.may_identify or (by_name_only and not named and name != "column_1"):
        return False
    if not kind.in_strings:
        # Without such a name only row numbers count, and most columns do not start as they do.
        if (
            not named
            and values[0] == values[0]
            and (values[0] not in (0, 1) or values[1] <= values[0])
        ):
            return False
        known = values[np.isfinite(values)]
        if len(known) < 0.9 * n or (known != np.floor(known)).any():
            return False
        if named:
            # Long identifiers round to the same float.
            return _all_differ(len(np.unique(known)), n) or np.abs(known).min() > 2**53
        counts_up = known[0] in (0, 1) and (np.diff(known) == 1).all()
        return bool(counts_up) and n >= (3 if name == "column_1" else _ENOUGH_ROWS)
    if not _all_differ(len(set(values)), n):
        return False
    sample = [value for value in values[:200] if value]
    if named:
        return all(len(value.split()) <= 2 for value in sample)
    return n >= _ENOUGH_ROWS and sum(bool(_CODE.fullmatch(v[:100])) for v in sample) > 0.9 * len(
        sample
    )


def is_index(typed: Typed) -> bool:
    """For a first column without a heading. Rows keep their numbers when filtered or stacked."""
    if typed.column.type.plain:
        return bool((typed.values == np.floor(typed.values)).all())
    names = typed.column.type.may_identify and not any(map(_is_sentence, typed.values[:200]))
    return names and _all_differ(len(set(typed.values)), len(typed.values))


def _is_sentence(value: str | None) -> bool:
    return len((value or "").split()) > 5


def _all_differ(distinct: int, n: int) -> bool:
    """A few rows entered twice do not make an identifier a feature."""
    return distinct >= 0.95 * n

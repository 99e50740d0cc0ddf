"""Lists of columns as an upload writes them: names, globs, `first:N` and `last:N`."""

import csv
import fnmatch
import re
from collections.abc import Sequence
from typing import Any

import orjson

from core.data.column_types import COLUMN_TYPES
from core.data.dataset import Kind
from core.data.names import NameIndex, list_names, name_key
from core.data.spelling import fold, quote
from core.errors import InputError

_END = re.compile(r"(first|last) ?: ?(.*)")
_KINDS = {"numeric": "number", "bool": "boolean", "categorical": "category", "datetime": "date"}


def split_patterns(text: str | None) -> list[str]:
    """Entries separated by commas, or a JSON list for names that hold commas."""
    if not text:
        return []
    listed = _json(text)
    if isinstance(listed, list) and all(isinstance(name, str) for name in listed):
        return listed
    try:
        entries = next(csv.reader([re.sub(r"[\r\n]", ",", text)], skipinitialspace=True))
    except csv.Error:
        entries = text.split(",")
    return [entry.strip() for entry in entries if entry.strip()]


def select(
    text: str | None, names: Sequence[str], field: str, warnings: list[str] | None = None
) -> list[int]:
    """The positions that `text` names, in the file's order."""
    if not text:
        return []
    index = NameIndex(names)
    if (whole := index.exact.get(text.strip())) is not None and text.strip() != "*":
        return [whole]
    chosen: set[int] = set()
    for pattern in split_patterns(text):
        chosen.update(_matches(pattern, names, index, field, warnings))
    return sorted(chosen)


def is_positional(text: str) -> bool:
    """Whether what `text` names depends on the order of the columns."""
    return any(_END.fullmatch(fold(pattern)) for pattern in split_patterns(text))


def mentions(patterns: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether one of the cells is a name that the patterns spell, at least in part."""
    folded = set(map(name_key, cells))
    if not set(cells).isdisjoint(patterns):
        return True
    for pattern in map(name_key, patterns[:200]):
        if pattern in folded:
            return True
        if "*" in pattern and re.search("[a-z]", pattern) and fnmatch.filter(folded, pattern):
            return True
    return False


def select_types(text: str | None, names: Sequence[str]) -> dict[int, Kind]:
    """The kinds that `zip:category,note*:text`, or a JSON object, gives to positions."""
    if not text:
        return {}
    pairs = _json(text)
    if not isinstance(pairs, dict):
        entries = (re.fullmatch(r"(.*)[:=](.*)|(.*)", e, re.DOTALL) for e in split_patterns(text))
        pairs = {(entry[1] or entry[0]).strip(): entry[2] for entry in entries if entry}
    index = NameIndex(names)
    kinds: dict[int, Kind] = {}
    for pattern, given in pairs.items():
        kind = _KINDS.get(word := fold(str(given)), word)
        if kind not in COLUMN_TYPES:
            raise InputError(
                f"types gives {quote(pattern)} the type {quote(given)}; write NAME:TYPE with one "
                f"of {', '.join(COLUMN_TYPES)}."
            )
        kinds |= dict.fromkeys(_matches(pattern, names, index, "types"), kind)
    return kinds


def _matches(
    pattern: str,
    names: Sequence[str],
    index: NameIndex,
    field: str,
    warnings: list[str] | None = None,
) -> Sequence[int]:
    if pattern != "*" and (position := index.find(pattern)) is not None:
        return [position]
    if end := _END.fullmatch(fold(pattern)):
        count = int(end[2]) if re.fullmatch("[0-9]{1,9}", end[2]) else 0
        if not 1 <= count <= len(names):
            raise InputError(
                f"{field} is {quote(pattern)}, but the file has {len(names)} columns; "
                f"use a count from 1 to {len(names)}."
            )
        return range(count) if end[1] == "first" else range(len(names) - count, len(names))
    found = [j for j, name in enumerate(names) if fnmatch.fnmatchcase(name, pattern)]
    glob = re.compile(fnmatch.translate(name_key(pattern)))
    alike = [j for j, name in enumerate(names) if glob.match(name_key(name))]
    # The exact spelling comes first: in word counts, `TAG_*` must not take the word `tag_cloud`.
    if found and warnings is not None and (passed := sorted(set(alike) - set(found))):
        warnings.append(
            f"{field}: {quote(pattern)} was matched exactly, which passes over "
            f"{list_names([names[j] for j in passed])}; add such columns by name if they belong."
        )
    found = found or alike
    nested = (pattern + "[", pattern + ".")
    found = found or [j for j, name in enumerate(names) if name.startswith(nested)]
    if not found:
        raise InputError(f"{field}: no column matches {quote(pattern)}; {index.suggest(pattern)}")
    return found


def as_field(value: Any) -> str:
    """Names, or a type for each, as a field's text that gives back exactly those."""
    return orjson.dumps(value).decode()


def _json(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return None

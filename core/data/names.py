"""Finding a column by its name, however the name is spelled."""

import difflib
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from core.data.spelling import fold, quote

_DEEPEST = 8


class NameIndex:
    """Positions by name: the exact name first, then in any letter case and spacing."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {name: position for position, name in enumerate(names)}

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        folded: dict[str, int | None] = {}
        for name, position in self.exact.items():
            key = name_key(name)
            folded[key] = None if key in folded else position
        return folded

    def find(self, name: str) -> int | None:
        position = self.exact.get(name)
        return position if position is not None else self._folded.get(name_key(name))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.find(name) is not None

    def suggest(self, name: str) -> str:
        """A remedy for a name that was not found."""
        names = list(self.exact)
        if close := difflib.get_close_matches(name[:100], names[:2000], n=1):
            return f"did you mean {quote(close[0])}?"
        return f"the columns are {list_names(names)}." if names else "there are no such columns."


def list_names(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quote(name) for name in names[:most]) + more


def flatten(
    record: Mapping[str, Any], whole: Container[str], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, Any]]:
    """Nested objects as `outer.inner` and lists of numbers as `name[0]`, but for `whole` names."""
    for key, value in record.items():
        name = f"{prefix}{key}"
        if not isinstance(value, dict | list) or depth >= _DEEPEST or name in whole:
            yield name, value
        elif isinstance(value, dict):
            yield from flatten(value, whole, name + ".", depth + 1)
        elif value and all(item is None or isinstance(item, int | float) for item in value):
            yield from ((f"{name}[{position}]", item) for position, item in enumerate(value))
        else:
            yield name, value


def name_key(name: str) -> str:
    """One key for `Unit Price` and `unit_price`, and for a URI with or without its brackets."""
    key = fold(name).replace("_", " ")
    return key[1:-1] if key[:1] == "<" and key[-1] == ">" and "://" in key else key

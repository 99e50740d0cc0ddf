"""Commas that belong to a tag, in cells that also have commas between their tags."""

import re
from collections import Counter
from itertools import pairwise

from core.data.names import list_names
from core.data.spelling import quote, tidy

_BRACKETS = re.compile(r"(\([^()]*\)|\[[^\[\]]*\]|（[^（）]*）)")
# As a program prints a collection: Set(a, b).
_CALL = re.compile(r"\w+[(\[][^()]*[)\]]")
_OPEN = re.compile(r"[(\[][^)\]]*$")
# In fewer different cells, two tags may stand together by chance.
_ENOUGH_CELLS = 3


def split_outside_brackets(cell: str, mark: str) -> list[str]:
    if mark not in ",;" or not _BRACKETS.search(cell) or _CALL.fullmatch(cell):
        return cell.split(mark)
    items: list[list[str]] = [[]]
    for i, part in enumerate(_BRACKETS.split(cell)):
        first, *others = [part] if i % 2 else part.split(mark)
        items[-1].append(first)
        items += [[other] for other in others]
    return ["".join(parts) for parts in items]


def rejoined(
    cells: list[str], lists: list[list[str]], name: str, warnings: list[str]
) -> list[list[str]]:
    """Pieces that only ever stand side by side are one tag if the capitals say so, else told."""
    uses = Counter(tag for tags in lists for tag in tags)
    split = (tags for cell, tags in zip(cells, lists, strict=True) if ", ".join(tags) == tidy(cell))
    pairs = Counter(pair for tags in split for pair in pairwise(tags))
    bound = {(a, b) for (a, b), count in pairs.items() if count == uses[a] == uses[b]}
    capitals = all(not tags[0][0].islower() for tags in lists if tags)
    joined = {(a, b) for a, b in bound if capitals and b[0].islower() and not _OPEN.search(a)}
    if doubtful := sorted(f"{a}, {b}" for a, b in bound - joined if uses[a] >= _ENOUGH_CELLS):
        warnings.append(
            f"In column {quote(name)}, {list_names(doubtful, 4)} only ever occur together, but "
            "were read as separate tags; separate tags with | if one holds a comma."
        )
    if not joined:
        return lists
    lists = [_join(tags, joined) for tags in lists]
    whole = sorted({tag for tags in lists for tag in tags} - uses.keys())
    warnings.append(
        f"In column {quote(name)}, {list_names(whole, 4)} was read as one tag, since its pieces "
        "only ever occur together; separate tags with | if they are several."
    )
    return lists


def _join(tags: list[str], pairs: set[tuple[str, str]]) -> list[str]:
    whole = tags[:1]
    for pair in pairwise(tags):
        whole.append(f"{whole.pop()}, {pair[1]}" if pair in pairs else pair[1])
    return whole

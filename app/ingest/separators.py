"""What stands between tags, where the upload says so or an earlier file has shown it."""

from collections import Counter
from collections.abc import Callable

from app.ingest.labelling import KnownTags
from core.data.spelling import tidy

Lists = list[list[str]]

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "newline": "\n", "\\n": "\n"}
_MARKS = "|;,\n# "


def as_mark(separator: str) -> str:
    return _SPELLED.get(separator, separator)


def split_at(cell: str, mark: str) -> list[str]:
    return [tag for tag in map(tidy, cell.split(mark)) if tag]


def separator_shown(cells: list[str], lists: Lists) -> str | None:
    """The one mark that splits these cells into these lists, if any has several tags."""
    uses = Counter(
        next((mark for mark in _MARKS if mark in cell and split_at(cell, mark) == tags), None)
        for cell, tags in zip(cells, lists, strict=True)
        if len(tags) > 1
    )
    marks = [mark for mark in uses if mark]
    return marks[0] if len(marks) == 1 else None


def as_before(
    cells: list[str], known: KnownTags, split: Callable[[str | None, list[str]], Lists]
) -> tuple[Lists, list[str]]:
    """The lists and their warnings. `split` takes a separator or None to guess, and warnings.

    A few rows say little of how they are written, so the earlier separator stands, unless a guess
    finds more of the known tags.
    """
    warnings: list[str] = []
    guessed = split(None, warnings)
    if not known:
        return guessed, warnings
    guessed = [[tidy(c)] if tidy(c) in known else it for c, it in zip(cells, guessed, strict=True)]

    def n_known(lists: Lists) -> int:
        return sum(all(tag in known for tag in tags) for tags in lists)

    if known.separator and n_known(same := split(known.separator, [])) >= n_known(guessed):
        return same, []
    return guessed, warnings if any(len(tags) > 1 for tags in guessed) else []

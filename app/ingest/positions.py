"""Where a file to predict has the columns that a model needs."""

import re
from collections.abc import Container, Sequence
from difflib import get_close_matches

from app.ingest.frame import Frame
from app.ingest.patterns import select
from app.ingest.read_options import ReadOptions
from core.data.names import NameIndex, list_names, name_key
from core.data.spelling import quote
from core.errors import InputError

ABSENT = -1
# Each of so many unknown columns is compared with so many names.
_MAX_STRANGERS, _MAX_COMPARED = 50, 2000


def by_name(frame: Frame, names: Sequence[str]) -> list[int]:
    index = NameIndex(frame.names)
    return [ABSENT if (j := index.find(name)) is None else j for name in names]


def are_made_up(names: Sequence[str]) -> bool:
    """Whether a reader gave these names, to the columns of a file that had none."""
    counted = all(name == f"x{j}" for j, name in enumerate(names))
    return counted or all(re.fullmatch(r"column_\d+", name) for name in names)


def find_columns(
    frame: Frame, names: Sequence[str], sparse: bool, options: ReadOptions
) -> list[int]:
    """By name; by position only if the file or the training file did not name its columns."""
    found = by_name(frame, names)
    if frame.named and ABSENT not in found:
        return found
    left_out = frame.unused.union(select(options.ignore, frame.names, "ignore"))
    used = [j for j in range(len(frame.names)) if j not in left_out]
    numbered = all(re.fullmatch(r"x\d+", name) for name in names)
    if frame.format in ("xmc", "libsvm"):
        if (numbered and max(found) != ABSENT) or len(used) > len(names):
            return found
        return used + [ABSENT] * (len(names) - len(used))
    if len(used) != len(names):
        return found
    if not frame.named:
        return used
    if max(found) == ABSENT and (are_made_up(names) or (sparse and numbered)):
        warning = (
            "The model's features have no names, so the file's columns were taken in their order: "
            f"{list_names([frame.names[j] for j in used], 4)}."
        )
        if warning not in frame.warnings:
            frame.warnings.append(warning)
        return used
    return found


def misspelt(frame: Frame, outputs: Sequence[str], explained: Container[int]) -> list[str]:
    """A sentence for each column, but the `explained`, that is named like an absent output."""
    found = by_name(frame, outputs)
    absent = [name for name, j in zip(outputs, found, strict=True) if j == ABSENT]
    by_key, taken = {name_key(name): name for name in absent[:_MAX_COMPARED]}, set(found)
    strangers = [it for j, it in enumerate(frame.names) if j not in taken and j not in explained]
    return [
        f"Column {quote(name)} is no output of this model, so its values were not used; "
        f"did you mean {quote(by_key[close])}?"
        for name in strangers[:_MAX_STRANGERS]
        for close in get_close_matches(name_key(name[:100]), by_key, n=1)
    ]


def lacking(frame: Frame, absent: Sequence[str]) -> InputError:
    remedy = (
        f"its columns are {list_names(frame.names)}. Give the training file's columns, or set "
        "`header` to false if its first row is data"
    )
    if not frame.named:
        width = len(frame.names) - len(frame.unused)
        remedy = f"it has {width} columns and no header. Add one, or set `ignore`"
    return InputError(f"The file lacks the model's feature {list_names(absent)}; {remedy}.")

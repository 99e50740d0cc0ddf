"""A column that lists each row's tags, as a matrix of labels."""

import re
from collections import Counter

import numpy as np
import orjson
from scipy import sparse

from app.ingest.frame import Frame, spell, spelled
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadLimits
from core.arrays import Matrix
from core.data.names import list_names
from core.data.spelling import fold, quote, tidy
from core.errors import InputError

_NO_TAGS = {"", "?", "-", "n/a", "#n/a", "nan", "null", "set()"}
_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|([^,'"\s][^,]*+)""")
_BRACKETS = {"[": "]", "{": "}"}


def read_tags(frame: Frame, j: int, limits: ReadLimits) -> tuple[Matrix, list[str]]:
    """The n×k labels as CSR, and the tags sorted by name."""
    column = Distinct(spelled(frame.column(j)))
    lists = _split_all(column.values, frame.names[j], frame.warnings)
    uses: Counter[str] = Counter()
    for tags, count in zip(lists, column.counts.tolist(), strict=True):
        for tag in tags:
            uses[tag] += count
    if not uses:
        raise InputError(f"tags: column {quote(frame.names[j])} is empty; name one that has tags.")
    limits.check_columns(len(uses), "The column of tags")
    limits.check_cells(uses.total(), "The column of tags")
    usual: dict[str, str] = {}
    for tag in sorted(uses, key=lambda tag: (tag.endswith("."), -uses[tag])):
        usual.setdefault(_key(tag), tag)
    names = sorted(usual.values())
    if variants := sorted(uses.keys() - set(names)):
        frame.warnings.append(
            f"Tags alike but for letter case or a full stop were merged: {list_names(variants)}."
        )
    position = {_key(name): i for i, name in enumerate(names)}
    of_tag = {tag: position[_key(tag)] for tag in uses}
    rows = [sorted({of_tag[tag] for tag in tags}) for tags in lists]
    indices = np.array([i for row in rows for i in row], np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    parts = (np.ones(len(indices), np.float32), indices, starts)
    return sparse.csr_array(parts, shape=(len(rows), len(names)))[column.codes], names


def split_tags(cell: str) -> list[str]:
    if cell[-1:] == _BRACKETS.get(cell[:1]):
        items = _listed(cell)
    elif fold(cell) in _NO_TAGS:
        items = []
    else:
        items = cell.split(next((mark for mark in "|;,\n" if mark in cell), "|"))
    return [tag for tag in map(tidy, items) if tag]


def _key(tag: str) -> str:
    return fold(tag).removesuffix(".")


def _split_all(cells: list[str], name: str, warnings: list[str]) -> list[list[str]]:
    lists = [split_tags(cell) for cell in cells]
    # Where other rows show 'a, b|c', a cell 'a, b' is one tag.
    whole = {tag for cell, tags in zip(cells, lists, strict=True) if "|" in cell for tag in tags}
    lists = [[tidy(c)] if tidy(c) in whole else tags for c, tags in zip(cells, lists, strict=True)]
    if any(len(tags) > 1 for tags in lists) or any(cell.startswith("[") for cell in cells):
        return lists
    spaced = [tags[0].split() if tags else [] for tags in lists]
    if len({word for words in spaced for word in words}) >= len({t[0] for t in lists if t}):
        return lists
    warnings.append(
        f"The tags in column {quote(name)} were split at spaces; "
        "separate them with | if a tag has several words."
    )
    return spaced


def _listed(cell: str) -> list[str]:
    """The items of a list as JSON, Python or PostgreSQL writes it."""
    try:
        items = orjson.loads(cell)
        if isinstance(items, list) and not any(isinstance(item, list | dict) for item in items):
            return [spell(item) for item in items]
    except orjson.JSONDecodeError:
        pass
    if re.fullmatch(r"[\d\s]*", cell[1:-1]):
        return cell[1:-1].split()
    return [re.sub(r"\\(.)", r"\1", "".join(item)) for item in _ITEM.findall(cell[1:-1])]

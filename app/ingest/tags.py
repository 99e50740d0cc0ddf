"""A column that lists each row's tags, as a matrix of labels."""

import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import orjson
from scipy import sparse

from app.ingest.commas import rejoined, split_outside_brackets
from app.ingest.frame import Frame, spell, spelled
from app.ingest.labelling import KnownTags
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadLimits
from app.ingest.separators import as_before, as_mark, separator_shown, split_at
from app.ingest.subjects import subject_names, uris
from core.arrays import Matrix
from core.data.names import list_names
from core.data.spelling import fold, quote, tidy
from core.errors import InputError

_NO_TAGS = {"", "?", "-", "n/a", "#n/a", "nan", "null", "<na>", "set()", "frozenset()"}
_NO_TAGS |= {"()", "character(0)", "list()"}
# How R and Python print a missing value. Among other tags of a row, they are names.
_MAY_BE_TAGS = ("NA", "None")
_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|([^,'"\s][^,]*+)""")
_LIST = re.compile(
    r"""(?:array\(|frozenset\()?[\[{](.*)[\]}](?:(?:,\s*dtype=[^()]*)?\))?"""
    r"""|(?:c|list)\((\s*["\d].*)\)|\((\s*(?:['"]|np\.|\d+,).*)\)|\[1\] (".*")""",
    re.DOTALL,
)
_NUMPY_SCALAR = re.compile(r"""np\.\w+\(('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[\d.]+)\)""")
# Marks that also occur inside tags, so they separate only where that makes tags recur. A '#' at
# a tag's end is its own: doccano writes c# and java as c##java.
_DOUBTFUL = {
    "'#'": (re.compile(r"(?<=\S)#(?=[^\s#])"), "separate them with | if a tag holds a #"),
    "spaces": (re.compile(" "), "separate them with | if a tag has several words"),
}
# Fewer rows cannot show whether tags recur.
_ENOUGH_ROWS = 20


def read_tags(
    frame: Frame, j: int, limits: ReadLimits, separator: str | None, known: KnownTags
) -> tuple[Matrix, list[str], str | None]:
    """The n×k labels as CSR, the tags sorted by name, and the separator that the cells show."""
    column = Distinct(spelled(frame.column(j)))
    split = partial(_split_by, column.values, frame.names[j])
    if separator:
        lists = split(as_mark(separator), frame.warnings)
    else:
        lists, warnings = as_before(column.values, known, split)
        frame.warnings += warnings
    uses: Counter[str] = Counter()
    for tags, count in zip(lists, column.counts.tolist(), strict=True):
        for tag in tags:
            uses[tag] += count
    if not (uses or known.earlier):
        raise InputError(f"tags: column {quote(frame.names[j])} is empty; name one that has tags.")
    limits.check_columns(len(uses), "The column of tags")
    limits.check_cells(uses.total(), "The column of tags")
    strange = Counter({tag: count for tag, count in uses.items() if tag not in known})
    n_judged = frame.n_rows if 2 * len(strange) > len(uses) else 0
    _warn_of_debris(strange, n_judged, frame.names[j], frame.warnings)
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
    Y = sparse.csr_array(parts, shape=(len(rows), len(names)))[column.codes]
    return Y, names, separator_shown(column.values, lists)


def split_tags(cell: str) -> list[str]:
    items = _listed(cell)
    if items is None:
        mark = next((mark for mark in "|;,\n" if mark in cell), "|")
        items = [] if fold(cell) in _NO_TAGS else split_outside_brackets(cell, mark)
    return [tag for tag in map(tidy, items) if tag]


def _key(tag: str) -> str:
    return fold(tag).removesuffix(".")


def _split_by(
    cells: list[str], name: str, mark: str | None, warnings: list[str]
) -> list[list[str]]:
    """At this mark, or else at those that the cells suggest. A list needs none."""
    if mark is None:
        return _split_all(cells, name, warnings)
    lists, absent = [], set(_MAY_BE_TAGS)
    absent -= {tag for cell in cells if mark in cell for tag in split_at(cell, mark)}
    for cell in cells:
        if (items := _listed(cell)) is None:
            items = [] if fold(cell) in _NO_TAGS or cell in absent else split_at(cell, mark)
        lists.append([tag for tag in map(tidy, items) if tag])
    return lists


def _split_all(cells: list[str], name: str, warnings: list[str]) -> list[list[str]]:
    lists = [split_tags(cell) for cell in cells]
    # Where other rows show 'a, b|c', a cell 'a, b' is one tag.
    listed = [_listed(cell) is not None for cell in cells]
    sure = (it for cell, it, on in zip(cells, lists, listed, strict=True) if on or "|" in cell)
    whole = {tag for tags in sure for tag in tags}
    lists = [[tidy(c)] if tidy(c) in whole else tags for c, tags in zip(cells, lists, strict=True)]
    lists = rejoined(cells, lists, name, warnings)
    if not any(listed) and all(len(tags) < 2 for tags in lists):
        lists = _split_further(lists, name, warnings)
    names = {tag for tags in lists if len(tags) > 1 for tag in tags} | whole
    if absent := [word for word in _MAY_BE_TAGS if word in cells and word not in names]:
        warnings.append(
            f"In column {quote(name)}, {list_names(absent)} was read as a row without tags; "
            f'write it as ["{absent[0]}"] if it is a tag.'
        )
    return [[] if cell in absent else tags for cell, tags in zip(cells, lists, strict=True)]


def _split_further(lists: list[list[str]], name: str, warnings: list[str]) -> list[list[str]]:
    """Cells of one tag each, split at the mark that leaves the fewest names, if one does."""
    best, fewest, warning = lists, len({tags[0] for tags in lists if tags}), None
    for mark, (pattern, remedy) in _DOUBTFUL.items():
        split = [list(map(tidy, pattern.split(tags[0]))) if tags else [] for tags in lists]
        if (count := len({tag for tags in split for tag in tags})) < fewest:
            best, fewest = split, count
            warning = f"The tags in column {quote(name)} were split at {mark}; {remedy}."
    warnings += [warning] if warning else []
    return best


def _listed(cell: str) -> list[str] | None:
    """The items of a list as JSON, Python, NumPy, R, PostgreSQL or Stack Exchange writes it."""
    if subjects := uris(cell):
        return subjects
    if re.fullmatch(r"(<[^\s<>]+>){2,}|<[^\s<>:A-Z]+>", cell):
        return cell[1:-1].split("><")
    if not (match := _LIST.fullmatch(cell)):
        return None
    try:
        if (items := _json_items(orjson.loads(cell))) is not None:
            return items
    except orjson.JSONDecodeError:
        pass
    inner = _NUMPY_SCALAR.sub(r"\1", "".join(match.groups("")))
    if re.fullmatch(r"[\d\s]*", inner):
        return inner.split()
    return [re.sub(r"\\(.)", r"\1", "".join(item)) for item in _ITEM.findall(inner)]


def _json_items(value: Any) -> list[str] | None:
    """Of a flat list, or of Label Studio's choices, or of its paths in a taxonomy."""
    if (subjects := subject_names(value)) is not None:
        return subjects
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        value = value[0]
    if isinstance(value, dict) and isinstance(paths := value.get("taxonomy"), list):
        return ["/".join(map(spell, path)) for path in paths if isinstance(path, list)]
    items = value.get("choices") if isinstance(value, dict) else value
    if isinstance(items, list) and not any(isinstance(item, list | dict) for item in items):
        return [spell(item) for item in items]
    return None


def _warn_of_debris(uses: Counter[str], n_rows: int, name: str, warnings: list[str]) -> None:
    remedy = "write each row's tags as a|b, or as a JSON list"
    if broken := sorted(filter(_is_broken, uses)):
        warnings.append(
            f"Tags in column {quote(name)} look like pieces of a list that was not understood: "
            f"{list_names(broken, 4)}. If they are, {remedy}."
        )
    elif n_rows >= _ENOUGH_ROWS and len(uses) > 0.8 * uses.total():
        warnings.append(
            f"Nearly all tags in column {quote(name)} occur once, such as "
            f"{list_names(list(uses), 2)}, so little can be learnt. Check that it is the right "
            f"column, and {remedy}."
        )


def _is_broken(tag: str) -> bool:
    unpaired = any(tag.count(left) != tag.count(right) for left, right in ("()", "[]", "{}"))
    return unpaired or tag.count('"') % 2 == 1 or tag.startswith(("{", "__label__"))

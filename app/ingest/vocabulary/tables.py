"""Terms from a table: Annif's TSV or CSV, or any other with a column of ids and one of names."""

import re
from pathlib import Path

from app.ingest.frame import Frame, spelled
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers import read_frame
from app.ingest.vocabulary.terms import Term
from core.data.names import list_names
from core.data.spelling import fold, tidy
from core.errors import InputError

_HEADINGS = {
    "id": "id|uri|url|iri|code|key|identifier|(term|tag|subject|concept) ?(id|uri|code)",
    "names": "name|label|pref ?label|preferred (label|name|term)|term|title|tag|heading|subject",
    "synonyms": "synonyms?|alt ?labels?|alias|aliases|hidden ?labels?",
    "broader": "broader( terms?| ids?)?|parents?( ids?)?",
    "successors": "(is ?)?replaced ?by|successors?",
    "deprecated": "deprecated",
    "notation": "notation",
}
_LANGUAGE = r"(?:[ @](?!id)(?P<language>[a-z]{2,3}(?:-\w+)?))?"
_ANNIF = re.compile(rb"\s*<[^\s<>]+>\t")
_URI = re.compile(r"\s*(<[^\s<>]+>|https?://\S+)\s*$")

# A column's role, its language, and its cells.
_Column = tuple[str, str, list[str]]


def read_table(
    path: Path, content: bytes, limits: ReadLimits, warnings: list[str]
) -> dict[str, Term]:
    """By id, in order. A table with one column lists names, which are their own ids."""
    columns = _annif_columns(content) or _columns(path, limits, warnings)
    roles = [role for role, _, _ in columns]
    ids = list(map(_bare, columns[roles.index("id" if "id" in roles else "names")][2]))
    terms = {key: Term() for key in ids if key}
    for role, language, cells in columns:
        for key, cell in zip(ids, cells, strict=True):
            if key and cell:
                _add(terms[key], role, language, cell)
    if blank := ids.count(""):
        warnings.append(f"Rows without an id were left out: {blank:,}.")
    if repeated := len(ids) - blank - len(terms):
        warnings.append(f"Rows that repeat an id: {repeated:,}. Their names became synonyms.")
    _link_by_name(terms)
    return terms


def _add(term: Term, role: str, language: str, cell: str) -> None:
    items = list(filter(None, map(tidy, cell.split("|" if "|" in cell else ";"))))
    if role == "names":
        term.names.append((language, cell))
    elif role == "synonyms":
        term.synonyms += [(language, item) for item in items]
    elif role == "broader":
        term.broader += map(_bare, items)
    elif role == "successors":
        term.successors += map(_bare, items)
    elif role == "deprecated":
        term.deprecated = fold(cell) not in ("0", "false", "no", "n")


def _link_by_name(terms: dict[str, Term]) -> None:
    """People who keep a table by hand refer to a term by its name."""
    ids = {name: key for key, term in terms.items() for _, name in term.names}
    for term in terms.values():
        for links in (term.broader, term.successors):
            links[:] = [it if it in terms else ids.get(it, it) for it in links]


def _bare(cell: str) -> str:
    return tidy(cell[1:-1] if cell.startswith("<") and cell.endswith(">") else cell)


def _annif_columns(content: bytes) -> list[_Column]:
    """Annif's TSV has no heading and no quoting, and only some of its lines have a notation."""
    if not _ANNIF.match(content):
        return []
    try:
        lines = re.split("[\r\n]", content.decode())
    except UnicodeDecodeError:
        return []
    rows = [[*line.split("\t"), ""] for line in lines if line.strip()]
    if any(row[1].startswith('"') and row[1].count('"') % 2 for row in rows):
        # A spreadsheet has quoted a cell with a tab or a line break in it.
        return []
    return [(role, "", [row[j].strip() for row in rows]) for j, role in enumerate(("id", "names"))]


def _columns(path: Path, limits: ReadLimits, warnings: list[str]) -> list[_Column]:
    frame = read_frame(path, ReadOptions(header=True), limits)
    roles = [_role(name) for name in frame.names]
    if not any(roles) and frame.delimiter:
        frame = read_frame(path, ReadOptions(header=False), limits)
        roles = [None] * len(frame.names)
        warnings.append(
            "It has no heading such as `id` or `name`, so its first line was read as a term."
        )
    warnings += frame.warnings
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    if not any(roles):
        uris = [j for j in used if all(_URI.match(cell) for cell in _cells(frame, j) if cell)]
        for j in [j for j in uris if any(_cells(frame, j))][: len(used) > 1]:
            roles[j] = "id", ""
    for role in ("id", "names"):
        free = [j for j in used if roles[j] is None]
        if (
            free
            and not any(it and it[0] == role for it in roles)
            and (role == "names" or not free[0])
        ):
            roles[free[0]] = (role if len(used) > 1 else "names"), ""
    if not any(it and it[0] in ("id", "names") for it in roles):
        raise InputError("It has no column of ids or names; head them `id` and `name`.")
    if others := [frame.names[j] for j in used if roles[j] is None]:
        warnings.append(
            f"It does not use {list_names(others)}. The headings that count are id, name, "
            "synonyms, broader, replaced_by and deprecated."
        )
    return [(*found, _cells(frame, j)) for j in used if (found := roles[j])]


def _role(heading: str) -> tuple[str, str] | None:
    words = fold(heading).replace("_", " ").removeprefix("skos:")
    for role, pattern in _HEADINGS.items():
        suffix = _LANGUAGE if role in ("names", "synonyms") else ""
        if found := re.fullmatch(f"(?:{pattern}){suffix}", words):
            return role, found.groupdict().get("language") or ""
    return None


def _cells(frame: Frame, j: int) -> list[str]:
    return list(spelled(frame.column(j)).fill_null("").to_pylist())

"""Lines of text with their labels, as fastText and Annif take them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from app.ingest.frame import Frame, string_cells
from app.ingest.readers.source import Source
from app.ingest.readers.tokens import chunks
from app.ingest.subjects import uris
from core.errors import InputError

_FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S+)\s*")
# doccano writes its lines as CSV of one column: labels, a space, the text, and any comments.
_OPENS = re.compile(r'"(?:__label__| )(?:[^"]|"")*+("\s*)?')
_GOES_ON = re.compile(r'(?:[^"]|"")*+')
_COMMENTS = re.compile(r"(?<!\S)__comment__.*", re.DOTALL)


def is_fasttext(head: list[str], as_before: bool) -> bool:
    """In a table whose cells hold such labels, the header has none."""
    lines = [line for _, line in _unquoted(enumerate(head)) if not line.startswith(("#", "```"))]
    labelled = [bool(_FASTTEXT_LABEL.search(line)) for line in lines]
    spaced = all(line.startswith((" ", "__label__")) for line in lines)
    if any(labelled) and (spaced or as_before):
        return True
    return any(labelled[:1]) and sum(labelled) > len(lines) / 2


def is_annif(lines: list[str]) -> bool:
    subjects = [bool(uris(line.partition("\t")[2])) for line in lines]
    return any(subjects[:1]) and sum(subjects) > len(lines) / 2


def read(source: Source) -> Iterator[Frame]:
    lines: Iterable[tuple[int, str]] = enumerate(source.lines(), 1)
    split = _fasttext if source.format == "fasttext" else _annif
    lines = _unquoted(lines) if split is _fasttext else (it for it in lines if it[1].strip())
    for chunk in chunks(lines):
        texts, labels = zip(*(split(*line) for line in chunk), strict=True)
        cells = {0: string_cells(texts), 1: string_cells(list(map(_listed, labels)))}
        numbers = np.array([number for number, _ in chunk])
        if split is _fasttext and any(_COMMENTS.search(line) for _, line in chunk):
            warning = "What follows __comment__ on a line was left out, as a note on the labelling."
            source.warnings += [warning] * (warning not in source.warnings)
        yield Frame(["text", "tags"], numbers, cells, declared={0: "text"}, tags="tags")


def _unquoted(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A quoted text may go on over several lines."""
    lines, quoting = iter(lines), False
    for number, line in lines:
        parts = [(number, line)]
        opened = _OPENS.fullmatch(line)
        # A plain text may also start with a quote and a space, but then has its labels later.
        if opened and (quoting or line[1] != " " or not _FASTTEXT_LABEL.search(line)):
            for part in () if opened[1] else lines:
                parts.append(part)
                if not _GOES_ON.fullmatch(part[1]):
                    break
            whole = "".join(text for _, text in parts).rstrip()
            if (closed := _OPENS.fullmatch(whole)) and closed[1]:
                parts, quoting = [(number, whole[1:-1].replace('""', '"'))], True
        yield from (part for part in parts if part[1].strip())


def _fasttext(_number: int, line: str) -> tuple[str, list[str]]:
    line = _COMMENTS.sub("", line) if "__comment__" in line else line
    return _FASTTEXT_LABEL.sub("", line), _FASTTEXT_LABEL.findall(line)


def _annif(number: int, line: str) -> tuple[str, list[str]]:
    text, _, subjects = line.partition("\t")
    if not (found := uris(subjects)) and subjects.strip():
        raise InputError(
            f"Line {number} has other than subjects after its first tab; write the text, a tab, "
            "and then URIs, separated by spaces or tabs."
        )
    return text, found


def _listed(labels: Iterable[str]) -> str:
    return orjson.dumps(labels).decode()

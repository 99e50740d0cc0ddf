"""Lines of text with their labels, as fastText and Annif take them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from app.ingest.frame import Frame, string_cells
from app.ingest.readers.source import Source
from app.ingest.readers.tokens import chunks
from core.errors import InputError

_FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S+)\s*")
_SUBJECTS = re.compile(r"(?:<[^\s<>]+:[^\s<>]+> *)+")


def is_fasttext(lines: list[str]) -> bool:
    """In a table whose cells hold such labels, the header has none."""
    labelled = [bool(_FASTTEXT_LABEL.search(line)) for line in lines]
    return any(labelled[:1]) and sum(labelled) > len(lines) / 2


def is_annif(lines: list[str]) -> bool:
    cells = [line.split("\t") for line in lines]
    subjects = [len(row) == 2 and bool(_SUBJECTS.fullmatch(row[1])) for row in cells]
    return any(subjects[:1]) and sum(subjects) > len(lines) / 2


def read(source: Source) -> Iterator[Frame]:
    split = _fasttext if source.format == "fasttext" else _annif
    lines = ((n, line) for n, line in enumerate(source.lines(), 1) if not line.isspace())
    for chunk in chunks(lines):
        texts, labels = zip(*(split(*line) for line in chunk), strict=True)
        cells = {0: string_cells(texts), 1: string_cells(list(map(_listed, labels)))}
        numbers = np.array([number for number, _ in chunk])
        yield Frame(["text", "tags"], numbers, cells, declared={0: "text"}, tags="tags")


def _fasttext(_number: int, line: str) -> tuple[str, list[str]]:
    return _FASTTEXT_LABEL.sub("", line), _FASTTEXT_LABEL.findall(line)


def _annif(number: int, line: str) -> tuple[str, list[str]]:
    text, _, subjects = line.partition("\t")
    if subjects.strip() and not _SUBJECTS.fullmatch(subjects.strip()):
        raise InputError(
            f"Line {number} has other than subjects after its first tab; write the text, a tab, "
            "and then URIs in angle brackets, separated by spaces."
        )
    return text, re.findall("<(.*?)>", subjects)


def _listed(labels: Iterable[str]) -> str:
    return orjson.dumps(labels).decode()

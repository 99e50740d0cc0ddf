"""Write replies of /predict, batch after batch, as one CSV table or one JSON document."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, BinaryIO

import orjson

from app.cli.terminal import printable

Reply = dict[str, Any]

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
# A spreadsheet splits at semicolons or tabs in some countries.
_SEPARATOR = re.compile(r'[,;"\t\r\n]')
_SUFFIXES = {"predictions": "", "scores": "_score", "lower": "_lower", "upper": "_upper"}


def text_cell(text: str) -> str:
    """Spell text as a CSV cell that a spreadsheet shows and never runs."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    if not text or _SEPARATOR.search(text):
        text = '"{}"'.format(text.replace('"', '""'))
    return text


def write_csv(
    file: BinaryIO,
    replies: Iterable[Reply],
    keys: Sequence[str],
    outputs: list[str],
    top_k: int,
    kept: Sequence[str],
) -> None:
    """Write a header, then one line per row, with the columns of each of `keys` in turn."""
    on_screen = file.isatty()

    def text(value: str) -> bytes:
        return text_cell(printable(value) if on_screen else value).encode()

    def cells(key: str, value: Any) -> bytes:
        if key == "kept":
            return b",".join(text(_spelled(value.get(name, ""))) for name in kept)
        if key == "labels":
            return text("|".join(value))
        if key == "top":
            return b",".join(b"%s,%.7g" % (text(it["name"]), it["score"]) for it in value)
        return orjson.dumps(value)[1:-1]

    header = b",".join(map(text, _header(keys, outputs, top_k, kept))) + b"\n"
    for reply in replies:
        # Held back until now, so that a run that fails at once prints nothing but its error.
        file.write(header)
        header = b""
        for row in zip(*(reply[key] for key in keys), strict=True):
            file.write(b",".join(map(cells, keys, row)) + b"\n")
    file.write(header)


def write_json(file: BinaryIO, replies: Iterable[Reply], keys: Sequence[str], head: Reply) -> None:
    """Write what one call to /predict would have answered, without holding it in memory."""
    with ExitStack() as stack:
        spools = {key: stack.enter_context(tempfile.TemporaryFile()) for key in keys}
        for reply in replies:
            for key, spool in spools.items():
                spool.write((b"," if spool.tell() else b"") + orjson.dumps(reply[key])[1:-1])
        file.write(orjson.dumps(head)[:-1])
        for key, spool in spools.items():
            file.write(f',"{key}":['.encode())
            spool.seek(0)
            shutil.copyfileobj(spool, file)
            file.write(b"]")
        file.write(b"}\n")


def _spelled(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _header(
    keys: Sequence[str], outputs: list[str], top_k: int, kept: Sequence[str]
) -> Iterator[str]:
    for key in keys:
        if key == "kept":
            yield from kept
        elif key == "labels":
            yield key
        elif key == "top":
            for rank in range(1, min(top_k, len(outputs)) + 1):
                yield from (f"top_{rank}", f"top_{rank}_score")
        else:
            suffix = _SUFFIXES[key] if len(set(keys) - {"kept"}) > 1 else ""
            yield from (name + suffix for name in outputs)

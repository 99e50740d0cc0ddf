"""Which encoding a text file has."""

import codecs
import re
from typing import IO

from core.data.spelling import quote
from core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "cp874"]
_NOT_FOR_FILES = ("unicode-escape", "raw-unicode-escape", "idna", "punycode", "utf-7", "undefined")
_WESTERN = set("äöüßÄÖÜéèêàâçñáíóúãõÉÇåøæ€£°µ“”‘’–—…\xa0".encode("cp1252"))
_BLOCK = 1 << 20
STRAY_BYTES = "landmark-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def choose_encoding(
    file: IO[bytes], given: str | None, usual: str | None, warnings: list[str]
) -> tuple[str, str]:
    """The codec and its error handler. A guess, which prefers the `usual` one, is never silent."""
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, "strict"
    if given and not head.startswith(codecs.BOM_UTF8):
        return _checked(given), "strict"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le", "strict"
    line, sample = _first_fault(file)
    if not line:
        return "utf-8-sig", "strict"
    if head.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(sample):
        warnings.append(
            f"Line {line} has bytes that are not UTF-8, unlike the rest; such bytes were read "
            "as cp1252. Set `encoding` if that is wrong."
        )
        return "utf-8-sig", STRAY_BYTES
    is_code_page = usual and not _checked(usual).startswith("utf")
    encoding = _checked(usual) if usual and is_code_page else _code_page(sample)
    example = next(w for w in re.split(rb"[\s,;]", sample) if not w.isascii())
    warnings.append(
        f"The file is not UTF-8; it was read as {encoding}, which gives "
        f"{quote(example.decode(encoding, 'replace'))} on line {line}. "
        "Set `encoding` if that is wrong."
    )
    return encoding, "replace"


def _checked(name: str) -> str:
    try:
        codec = codecs.lookup(name.strip()).name
        if codec not in _NOT_FOR_FILES:
            "a".encode(codec)
            return "utf-8-sig" if codec == "utf-8" else codec
    except (LookupError, ValueError):
        pass
    raise InputError(f"encoding is {quote(name)}; use one such as utf-8, utf-16 or cp1252.")


def _first_fault(file: IO[bytes]) -> tuple[int, bytes]:
    """The first line that is not UTF-8 (0 if none), and lines with other than ASCII near it."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    while True:
        block = file.read(_BLOCK)
        try:
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            before = file.tell() - len(block)
            file.seek(0)
            line = 1 + sum(file.read(_BLOCK).count(b"\n") for _ in range(-(-before // _BLOCK)))
            line += error.object.count(b"\n", 0, error.start)
            lines = [part for part in error.object.splitlines() if not part.isascii()]
            return line, b"\n".join(lines)[:100_000]
        if not block:
            return 0, b""


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faults >= faults


def _code_page(sample: bytes) -> str:
    # In Latin scripts accents stand alone among ASCII letters, and detectors guess wildly from
    # the few that a table has; these letters are those of Central Europe but not of the West.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if set(b"".join(runs)) <= _WESTERN:
        return "cp1252"
    alone = sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 3
    # Japanese kana start with 0x83 and end in an ASCII letter.
    if alone and b"\x83" not in sample:
        central = re.search(rb"[a-z][\xb3\xb9\xbf\x9f\x9d][a-z]|[\x8d\x8f]", sample)
        return "cp1250" if central else "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(cell for cell in re.split(rb'[\n,;\t"]', sample) if not cell.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"

"""Which format a file has, from its content alone."""

import re
import zipfile

from app.ingest.readers.damage import blame_the_file
from app.ingest.readers.labelled import is_annif, is_fasttext
from app.ingest.readers.source import Source
from app.ingest.readers.unpacking import ZIP, zip_format
from core.data.spelling import quote
from core.errors import InputError

READERS = {
    "csv": "delimited",
    "tsv": "delimited",
    "xlsx": "workbook",
    "xls": "workbook",
    "ods": "workbook",
    "parquet": "parquet",
    "json": "records",
    "jsonl": "records",
    "arff": "arff",
    "xmc": "xmc",
    "libsvm": "xmc",
    "npz": "npz",
    "fasttext": "labelled",
    "annif": "labelled",
}
_ALIASES = {"ndjson": "jsonl", "svmlight": "libsvm", "svm": "libsvm", "excel": "xlsx"}
_REFUSED = {
    b"\x93NUMPY": "a single array; save the features and outputs with numpy.savez(f, x=X, y=Y)",
    b"%PDF-": "a PDF; export the table as CSV",
    b"SQLite format": "a SQLite database; export the table as CSV",
    b"\x89PNG": "an image; upload a table",
    b"\xff\xd8\xff": "an image; upload a table",
    b"\x89HDF": "an HDF5 file; save the data as npz or Parquet",
    b"MATLAB ": "a MATLAB file; save the data as npz or CSV",
    **{bytes([0x80, n]): "a pickle, which is never opened; save it as npz" for n in (2, 3, 4, 5)},
}
_LABELS = r"(?:[+-]?[\d.]+ *(?:, *[\d.]+ *)*+,?)?"
_SPARSE_ROW = re.compile(rf"{_LABELS}\s*+(?:(?<!\S)(?:qid|\d+):[^\s,;:]+\s*+)*+(?:#.*)?\s*")
_JSON_START = re.compile(r'\{\s*("|\}|$)|\[\s*([\[{\]]|$)|\[[^\]]*,.*\]\s*$')


def detect_format(source: Source) -> str:
    if not source.size:
        raise InputError("The file is empty; upload one with data.")
    source.file.seek(0)
    magic = source.file.read(4096)
    for start, what in _REFUSED.items():
        if magic.startswith(start):
            raise InputError(f"The file is {what}.")
    binary = None
    if magic.startswith(ZIP):
        with blame_the_file("a zip"):
            binary = zip_format(zipfile.ZipFile(source.file))
    elif magic.startswith(b"\xd0\xcf\x11\xe0"):
        if any("EncryptedPackage".encode("utf-16-le") in block for block in source.blocks()):
            raise InputError("The file is an encrypted Office file; save it without a password.")
        binary = "xls"
    elif magic.startswith(b"PAR1") and magic[4:5] in (b"\x15", b"\x00"):
        binary = "parquet"
    if not source.options.format:
        return binary or _text_format(source)
    given = source.options.format.strip().lower().lstrip(".")
    given = _ALIASES.get(given, given)
    if given not in READERS:
        raise InputError(f"format is {quote(given)}; use one of {', '.join(READERS)}.")
    if binary and READERS[binary] == READERS[given]:
        return binary
    if binary:
        raise InputError(f"format is '{given}', but the file is {binary}; leave `format` unset.")
    return given


def _takes_labelled_lines(source: Source) -> bool:
    """A caller who speaks of `column_2` reads such a file as a table without a header."""
    positional = any(re.fullmatch(r"column_\d+|(first|last):\d+", it) for it in source.expected)
    return not (positional or source.options.delimiter or source.options.header is not None)


def _text_format(source: Source) -> str:
    start = "".join(source.head[:20])[:4000]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > max(8, len(start) / 20):
        raise InputError(
            f"The file is binary, in none of the formats {', '.join(READERS)}; "
            "save it as one of them, or set `encoding` if it is text."
        )
    lines = [line.strip() for line in source.head]
    lines = [line for line in lines if line and not line.startswith(("#", "//", "```"))]
    first = next((line for line in lines if not line.startswith("%")), "")
    if re.match(r"@(relation|attribute)\b", first, re.IGNORECASE) or (lines and not first):
        return "arff"
    if _JSON_START.match(first[:10_000]):
        return "json"
    if _takes_labelled_lines(source):
        if is_fasttext(source.head, source.recalled.get("format") == "fasttext"):
            return "fasttext"
        if is_annif(lines):
            return "annif"
    if re.match(r"<(\?xml|!doctype|html|labels)\b", first, re.IGNORECASE):
        raise InputError(
            "The file is XML or a web page, not a table; upload the data as `file`, and a Mulan "
            "XML file as `labels_file`."
        )
    sized = bool(re.fullmatch(r"\d+\s+\d+\s+\d+", first))
    rows = lines[sized:]
    if sized and rows and all(re.fullmatch(_LABELS, row[:2000]) for row in rows):
        return "xmc"
    if any(":" in row for row in rows) and not source.options.delimiter:
        fitting = [
            bool(_SPARSE_ROW.fullmatch(row[:2000].rpartition(" ")[0] or row)) for row in rows
        ]
        if sized or (fitting[0] and sum(fitting) >= len(rows) / 2):
            return "xmc" if sized else "libsvm"
    return "csv"

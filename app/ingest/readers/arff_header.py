"""The declarations of an ARFF file, and its way of quoting."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from app.ingest.read_options import ReadLimits
from core.data.dataset import Kind
from core.data.spelling import fold, quote
from core.errors import InputError

QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_FIELD = re.compile(rf"\s*+((?:[0-9]++\s++)?(?:{QUOTED})\s*+|[^,%]*+)(,|%.*|$)")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_BINARY = (["0", "1"], ["false", "true"], ["no", "yes"], ["n", "y"], ["f", "t"])


@dataclass(frozen=True)
class Attribute:
    name: str
    kind: Kind | None
    levels: list[str] = field(default_factory=list)
    date_format: str = ""

    @property
    def is_numeric(self) -> bool:
        """Whether it belongs in the numeric block, where a sparse row's absent value is 0."""
        return self.kind in ("number", "boolean")


def read_header(
    lines: Iterator[tuple[int, str]], limits: ReadLimits
) -> tuple[str, list[Attribute]]:
    """The relation's name and the attributes. Leaves `lines` after @data."""
    relation = ""
    attributes: list[Attribute] = []
    for number, line in lines:
        keyword = line[:10].lower()
        if keyword.startswith("@relation"):
            relation = line[9:].strip()
        elif keyword.startswith("@data") and attributes:
            return relation, attributes
        elif match := _ATTRIBUTE.fullmatch(line):
            declaration = match[2]
            # A long list of levels may run over several lines.
            while declaration.startswith("{") and "}" not in declaration[-200:]:
                more = next(lines, (0, "@"))[1]
                if more.startswith("@"):
                    raise InputError(f"Line {number} opens a list of values; close it with }}.")
                declaration += more
            attributes.append(_attribute(unquote(match[1]), declaration, number))
            limits.check_columns(len(attributes), "The header")
        else:
            raise InputError(
                f"Line {number} has {quote(line)} in the ARFF header; "
                "write @relation, then `@attribute NAME TYPE` for each column, then @data."
            )
    raise InputError("The ARFF file has no @data line; it may be cut short. Upload all of it.")


def split_fields(line: str) -> list[str]:
    """The fields between commas, still in their quotes, without a closing comment."""
    fields, at = [], 0
    while match := _FIELD.match(line, at):
        fields.append(match[1].strip())
        at = match.end()
        if match[2] != ",":
            break
    return fields


def unquote(text: str) -> str:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        return text
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text[1:-1])


def _attribute(name: str, declaration: str, number: int) -> Attribute:
    if declaration.startswith("{"):
        listed = declaration[1:].rpartition("}")[0]
        levels = [unquote(level).strip() for level in split_fields(listed)]
        binary = [fold(level) for level in levels] in _BINARY or levels == ["0"]
        return Attribute(name, "boolean" if binary else "category", levels)
    word = re.match("[a-z]*", declaration.lower())
    kind = word[0] if word else ""
    if kind in ("numeric", "real", "integer"):
        return Attribute(name, "number")
    if kind == "string":
        return Attribute(name, None)
    if kind == "date":
        return Attribute(name, "date", date_format=unquote(split_fields(declaration[4:])[0]))
    raise InputError(
        f"Line {number} gives {quote(name)} the type {quote(declaration)}; "
        "use numeric, a list of values in braces, string or date."
    )

"""Annif's subjects, which its three formats spell in three ways, as bare URIs."""

import re
from typing import Any

_SCHEME = r"(?:[a-zA-Z][\w+.-]{0,30}://|urn:|info:)"
# A bare URI may hold a comma, but not one that leads to the next.
_URI = re.compile(rf"\s*+(?:<([^\s<>:]++:[^\s<>]++)>|({_SCHEME}(?:(?![,;]<?{_SCHEME})[^\s<>|])++))")


def uris(text: str) -> list[str]:
    """The URIs between spaces or tabs, in angle brackets or bare; none if there is more."""
    found, at, text = [], 0, text.rstrip()
    while match := _URI.match(text, at):
        found.append(match[1] or match[2])
        at = match.end()
    return found if at == len(text) and not any(it.endswith((",", ";")) for it in found) else []


def subject_names(value: Any) -> list[str] | None:
    """Of a list of objects, each with a `uri` or else a `label`."""
    if not isinstance(value, list) or not all(isinstance(it, dict) for it in value):
        return None
    names = [it.get("uri") or it.get("label") for it in value]
    return names if all(isinstance(name, str) for name in names) else None

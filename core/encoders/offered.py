"""The pretrained models that the operator offers. A job can only pick among them."""

import os
from collections.abc import Sequence
from pathlib import PurePath

from core.encoders import DEFAULT_IMAGE_MODEL, DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL
from core.errors import InputError

USUAL = {"text": [DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL], "image": [DEFAULT_IMAGE_MODEL]}


def offered(kind: str, listed: Sequence[str], first: str | None = None) -> list[str]:
    """Hugging Face names and folders, the default first."""
    return list(dict.fromkeys(filter(None, [first, *(listed or USUAL[kind])])))


def offered_by_environment(kind: str) -> list[str]:
    listed = os.environ.get(f"LANDMARK_{kind.upper()}_MODELS", "").split(",")
    first = os.environ.get("LANDMARK_TEXT_MODEL") if kind == "text" else None
    return offered(kind, [each.strip() for each in listed if each.strip()], first)


def pick(kind: str, name: str | None, sources: Sequence[str]) -> str:
    """A source goes by its whole name or by the last part of it, and so does a folder."""
    if name is None:
        return sources[0]
    for source in (*(it for it in sources if it == name), *sources):
        if name in (source, PurePath(source).name):
            return source
    # Where the operator keeps a folder is no business of a client.
    names = [PurePath(it).name if it[0] in "/~." or it.count("/") > 1 else it for it in sources]
    raise InputError(
        f"{kind}_model is {name[:100]!r}, which this service does not offer; use "
        f"{' or '.join(map(repr, names))}, or have it added to LANDMARK_{kind.upper()}_MODELS."
    )

"""The fields of an upload, derived from `ReadOptions`: their schema and their values."""

from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from app.api.uploads.multipart import Form
from app.errors import Invalid
from app.ingest.read_options import ReadOptions
from app.schemas.datasets import MAX_NAME

_TYPES: dict[str, type] = {
    "file": Path,
    "name": str,
    **{option.name: get_args(option.type)[0] for option in fields(ReadOptions)},
}
_HELP = {
    "file": "The data.",
    "name": "What to call the data set. Default: the file's name.",
    **{option.name: option.metadata["help"] for option in fields(ReadOptions)},
}
_SCHEMAS: dict[type, dict[str, str]] = {
    Path: {"type": "string", "format": "binary"},
    str: {"type": "string"},
    int: {"type": "integer"},
    bool: {"type": "boolean"},
}

FILE_FIELDS = [name for name, kind in _TYPES.items() if kind is Path]
TEXT_FIELDS = [name for name, kind in _TYPES.items() if kind is not Path]


def form_schema(title: str) -> dict[str, Any]:
    properties: dict[str, dict[str, Any]] = {
        name: {**_SCHEMAS[kind], "description": _HELP[name]} for name, kind in _TYPES.items()
    }
    properties["targets"]["examples"] = ["tag_*"]
    return {
        "title": title,
        "type": "object",
        "required": ["file"],
        "properties": properties,
        "additionalProperties": False,
    }


def read_options(form: Form) -> ReadOptions:
    if "file" not in form.files:
        raise Invalid("The form has no 'file'. Send the data in it, as in: curl -F file=@data.csv")
    values: dict[str, Any] = {name: path for name, path in form.files.items() if name != "file"}
    for name, text in form.texts.items():
        if text and name != "name" and name in _TYPES:
            values[name] = _value(name, text)
    return ReadOptions(**values)


def dataset_name(form: Form) -> str:
    name = form.texts.get("name") or form.file_names["file"][:MAX_NAME] or "upload"
    if len(name) > MAX_NAME:
        raise Invalid(f"name has {len(name):,} characters; use at most {MAX_NAME}.")
    return name


def _value(name: str, text: str) -> Any:
    kind = _TYPES[name]
    try:
        return text if kind is str else TypeAdapter(kind).validate_python(text.strip())
    except ValidationError:
        wanted = "true or false" if kind is bool else "a whole number"
        raise Invalid(f"{name} is {text[:80]!r}; use {wanted}.") from None

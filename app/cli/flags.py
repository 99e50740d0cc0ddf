"""Flags: those that every client command has, and those made from a dataclass of options."""

import inspect
import json
import os
import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import typer

from app.cli.connection import DEFAULT_URL
from app.cli.terminal import CommandError
from core.errors import InputError

Command = TypeVar("Command", bound=Callable[..., None])

# These hold lists, so a second use of the flag adds to the first.
_LISTS = ("targets", "ignore", "types")

ModelName = Annotated[str, typer.Argument(metavar="NAME", help="The model.")]
JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
Version = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="A version other than the live one.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document, for scripts.")]


def _keyword(name: str, kind: Any, option: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _connection_flag(name: str, envvar: str, help: str, default: str | None) -> inspect.Parameter:
    option = typer.Option(
        f"--{name}", envvar=envvar, metavar=name.upper(), help=help, rich_help_panel="Service"
    )
    return _keyword(name, str | None, option, default)


CONNECTION_FLAGS = [
    _connection_flag("url", "LANDMARK_URL", "Where the service listens.", DEFAULT_URL),
    _connection_flag("key", "LANDMARK_API_KEY", "A key, if the service has keys.", None),
]


def set_parameters(command: Callable[..., None], parameters: list[inspect.Parameter]) -> None:
    """Make typer see these parameters; it reads both the signature and the annotations."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def flags_from(
    options: type, panel: str, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command one flag per field of `options`. They arrive in its `**flags`."""
    hints = get_type_hints(options)
    added = [
        _flag(field.name, hints[field.name], field.default, field.metadata["help"], panel)
        for field in fields(options)
        if field.name not in without
    ]

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        set_parameters(command, [p for p in own if p.kind is not p.VAR_KEYWORD] + added)
        return command

    return decorate


def given(options: type, flags: dict[str, Any]) -> dict[str, Any]:
    """Pick the fields of `options` that were set on the command line."""
    return {
        name: _value(name, _kinds(hint)[0], flags[name])
        for name, hint in get_type_hints(options).items()
        if flags.get(name) not in (None, [])
    }


def _value(name: str, kind: Any, flag: Any) -> Any:
    if get_origin(kind) is dict:
        return {key: number for text in flag for key, number in _numbers(name, text).items()}
    if get_origin(kind) in (list, tuple):
        return [entry for text in flag for entry in _entries(text)]
    return ",".join(flag) if name in _LISTS else flag


def _entries(text: str) -> list[str]:
    # It imports numpy, which most commands would wait for in vain.
    from app.ingest.patterns import split_patterns

    return split_patterns(text)


def _numbers(name: str, text: str) -> dict[str, float]:
    """Read `a:2,b:0.5`, a JSON object, or a file with a column of names and one of numbers."""
    if os.path.isfile(text):
        return _from_file(Path(text))
    try:
        if text.lstrip().startswith("{"):
            return {key: float(value) for key, value in json.loads(text).items()}
        pairs = (re.split(r"[:=](?=[^:=]*$)", entry) for entry in _entries(text))
        return {key.strip(): float(value) for key, value in pairs}
    except (TypeError, ValueError):
        flag = name.replace("_", "-")
        message = (
            f"--{flag} is {text!r:.80}, which is not a file; name a file of two columns, "
            "or write NAME:NUMBER,NAME:NUMBER or a JSON object."
        )
        raise CommandError(message, 2) from None


def _from_file(path: Path) -> dict[str, float]:
    from app.ingest.costs import read_costs

    try:
        return read_costs(path)
    except InputError as error:
        raise CommandError(f"{path}: {error}", 2) from None


def _kinds(hint: Any) -> list[Any]:
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return [member for member in members if member is not NoneType]


def with_flags(message: str, options: type) -> str:
    """Messages name fields as a form has them, `y_file` or tags=a; here they are flags."""
    names = "|".join(field.name for field in fields(options))

    def flag(match: re.Match[str]) -> str:
        name = (match["name"] or match["key"]).replace("_", "-")
        if match["value"]:
            return f"--{name} {shlex.quote(match['value'])}"
        return f"--no-{name}" if match["switch"] == " to false" else f"--{name}"

    named = rf"`(?P<name>{names})`(?P<switch> to (true|false))?"
    return re.sub(rf"{named}|(?<= )(?P<key>{names})=(?P<value>\S*[^\s.,;])", flag, message)


def _flag(name: str, hint: Any, default: Any, help: str, panel: str) -> inspect.Parameter:
    kinds = _kinds(hint)
    kind, parser = kinds[0], None
    if len(kinds) > 1:
        kind, parser, metavar = str, _count_or_word, "|".join(["N", *get_args(kinds[1])])
    elif get_origin(kind) is Literal:
        # Listed in the help, since a long list of choices would squeeze that column to nothing.
        metavar, help = "CHOICE", f"{help} One of: {', '.join(map(str, get_args(kind)))}."
    elif get_origin(kind) in (list, tuple, dict):
        metavar = "FILE|NAME:N,..." if get_origin(kind) is dict else "NAME,..."
        kind, default = list[str], None
    else:
        metavar = {int: "N", float: "NUMBER", Path: "FILE"}.get(kind, "TEXT")
    flag = name.replace("_", "-")
    option = typer.Option(
        f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}",
        help=help.replace("[", r"\["),
        metavar=None if kind is bool else metavar,
        parser=parser,
        show_default=False if default is None else str(default),
        rich_help_panel=panel,
    )
    return _keyword(name, list[str] | None if name in _LISTS else kind | None, option)


def _count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text

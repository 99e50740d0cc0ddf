"""The commands that are HTTP clients of a running service."""

import inspect
import io
import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

import typer
from typer.core import TyperCommand

from app.cli import corrections, datasets, jobs, judging, models, plan, predict, removing, train
from app.cli.connection import Connection
from app.cli.flags import CONNECTION_FLAGS, set_parameters, with_flags
from app.cli.terminal import CommandError, note
from app.ingest.read_options import ReadOptions
from core.errors import InputError

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Train and predict": [train.train, predict.predict],
    "Models": [
        models.models,
        models.versions,
        models.landmarks,
        models.outputs,
        plan.plan,
        models.explain,
        models.report,
        corrections.review,
        judging.evaluate,
        judging.compare,
        judging.promote,
        models.download,
    ],
    "Jobs and data sets": [
        jobs.jobs,
        jobs.watch,
        jobs.cancel,
        datasets.datasets,
        corrections.export,
    ],
    "Housekeeping": [removing.delete, removing.prune],
}


def register(app: typer.Typer) -> None:
    """Add the client commands to `app`."""
    for panel, commands in _PANELS.items():
        for command in commands:
            add = app.command(
                command.__name__, cls=_Terse, help=command.__doc__, rich_help_panel=panel
            )
            add(_connected(command))


class _Terse(TyperCommand):
    """Tells wrong usage in one line too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except typer.TyperException as error:
            note(f"Error: {error.format_message()} See `{ctx.command_path} --help`.", "red")
            raise typer.Exit(2) from None


def _connected(command: Callable[..., None]) -> Callable[..., None]:
    """Fill the command's first parameter from --url and --key, and tell failures in one line."""

    def run(url: str, key: str | None, **arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with closing(Connection(url, key)) as service:
                command(service, **arguments)
        except BrokenPipeError:
            raise  # typer ends quietly, as `| head` expects
        except KeyboardInterrupt:
            note("Interrupted.")
            raise typer.Exit(130) from None
        except (CommandError, InputError, OSError) as error:
            exit_code = getattr(error, "exit_code", 1)
            note(f"{'Interrupted.' if exit_code == 130 else 'Error:'} {_told(error)}", "red")
            raise typer.Exit(exit_code) from None

    _, *own = inspect.signature(command).parameters.values()
    set_parameters(run, own + CONNECTION_FLAGS)
    return run


def _told(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return with_flags(str(error), ReadOptions)

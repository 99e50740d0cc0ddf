"""`landmark serve` and `landmark worker`. The service is imported only when one of them runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from app.settings import Settings

StoreOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Database, data sets and artifacts. Default: LANDMARK_STORE, or ./models_store.",
    ),
]


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    store: StoreOption = None,
    workers: Annotated[int, typer.Option(min=1, help="How many HTTP processes.")] = 1,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave training jobs to `landmark worker`.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Train a small model `demo`, if there is none.")
    ] = False,
    allow_open: Annotated[
        bool, typer.Option("--allow-open", help="Listen beyond loopback although no keys are set.")
    ] = False,
    root_path: Annotated[
        str | None,
        typer.Option(metavar="PREFIX", help="The path under which a proxy shows the service."),
    ] = None,
) -> None:
    """Answer HTTP and run training jobs."""
    from app import server

    with _service(store=store, allow_open=allow_open, root_path=root_path) as settings:
        server.run(settings, host, port, processes=workers, train=not no_worker, demo=demo)


def worker(store: StoreOption = None) -> None:
    """Run training jobs, beside `landmark serve --no-worker`."""
    from app.jobs.worker import run

    with _service(store=store) as settings:
        run(settings)


@contextmanager
def _service(**flags: Any) -> Iterator["Settings"]:
    """The settings, with the flags that were given. A failure to start ends as one line."""
    from pydantic import ValidationError

    from app.errors import StoreError, as_problem
    from app.logs import configure_logging
    from app.server import CannotListen
    from app.settings import Settings

    try:
        settings = Settings(**{name: value for name, value in flags.items() if value})
    except ValidationError as error:
        fault = error.errors()[0]
        _fail(f"LANDMARK_{str(fault['loc'][0]).upper()}: {fault['msg']}.")
    configure_logging(settings.log_level)
    try:
        yield settings
    except (CannotListen, StoreError) as error:
        _fail(str(error))
    except Exception as error:
        if problem := as_problem(error):
            _fail(problem.detail)
        raise


def _fail(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)

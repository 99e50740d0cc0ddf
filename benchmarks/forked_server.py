"""A server that starts from a process which has done the imports, for checks that restart often."""

import multiprocessing
import os
import sys
from pathlib import Path
from typing import Any

from benchmarks.server import ROOT, Server, environment

# These take nine tenths of a start. None of them reads a setting or opens anything on import.
_IMPORTS = [
    *("alembic.command", "dbos", "psycopg", "uvicorn", "app.api.application", "app.cli.serve"),
    *("app.cli.client_commands", "app.jobs.worker", "app.serving.files", "app.ingest.assembly"),
    *("pyarrow.compute", "pyarrow.csv", __name__),
]
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(_IMPORTS)


class ForkedServer(Server):
    """It runs the same `landmark serve`, and starts its training process in the usual way."""

    def _spawn(self, arguments: list[str]) -> Any:
        return _Forked(arguments, environment(self.env), Path(self._log.name))


class _Forked:
    """What `Server` uses of a `Popen`."""

    def __init__(self, *arguments: Any) -> None:
        self._process = _CONTEXT.Process(target=_serve, args=arguments)
        self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate
        self.wait = self._process.join

    def poll(self) -> int | None:
        return self._process.exitcode


def _serve(arguments: list[str], variables: dict[str, str], log: Path) -> None:
    from app.cli import main

    os.environ.clear()
    os.environ.update(variables)
    os.chdir(ROOT)
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = ["landmark", *arguments]
    main()

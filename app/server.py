"""The processes of `landmark serve`: the socket, the HTTP processes and the job worker."""

import gc
import ipaddress
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from app.logs import configure_logging
from app.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

    from app.storage.store import Store

log = logging.getLogger(__name__)

DRAIN_SECONDS = 30
# Longer than load balancers keep an idle connection (60 s), so that they close it first.
KEEP_ALIVE_SECONDS = 75


class CannotListen(Exception):
    """The address is taken, unknown or unsafe. The message is one line."""


def run(
    settings: Settings, host: str, port: int, *, processes: int, train: bool, demo: bool
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests under way."""
    # Imports make little garbage, and looking for it takes a tenth of the start-up.
    gc.disable()
    import uvicorn
    from uvicorn.supervisors import Multiprocess

    # uvicorn raises the signal again once it has drained; the worker must still be stopped.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(settings, host, port))
        _prepare(settings, stack, train=train, demo=demo)
        config = uvicorn.Config(
            partial(_http_process, settings),
            factory=True,
            workers=processes,
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=DRAIN_SECONDS,
            timeout_worker_healthcheck=60,
        )
        if processes == 1:
            config.load()  # So that the address is printed when it is about to answer.
        shown = f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}"
        log.info("Serving on %s, with the API's page at %s/docs", url, url)
        if processes == 1:
            uvicorn.Server(config).run([listener])
        else:
            gc.enable()
            counters = tempfile.TemporaryDirectory("", "landmark-metrics-", _folder_for_counters())
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(counters)
            supervisor = Multiprocess(config, [listener])
            supervisor.run()
            if any(
                process.exitcode == uvicorn.config.STARTUP_FAILURE
                for process in supervisor.processes
            ):
                sys.exit(1)


def _bind(settings: Settings, host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        # For a name with both kinds of address, IPv4 is the one that every client can reach.
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
        guarded = settings.api_keys or settings.predict_keys or settings.allow_open
        if not guarded and not ipaddress.ip_address(address[0]).is_loopback:
            raise CannotListen(
                f"--host {host} would let anyone on the network upload, train and delete. "
                "Set LANDMARK_API_KEYS, or pass --allow-open if an open service is meant."
            )
        listener = socket.socket(family, kind, protocol)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise CannotListen(
            f"Cannot listen on {host}:{port}: {reason}. Choose another --host or --port."
        ) from error
    return listener


def _prepare(settings: Settings, stack: ExitStack, *, train: bool, demo: bool) -> None:
    """Migrate the store once, before several processes open it, and start what runs beside HTTP."""
    from app.storage.store import Store

    with closing(Store(settings)) as store:
        if train:
            from app.jobs.worker import Worker

            worker = Worker(settings)
            worker.start()
            stack.callback(worker.stop)
        if demo:
            _train_demo(store)


def _train_demo(store: "Store") -> None:
    from app.demo import ensure_demo
    from app.storage.reserve import has_room

    try:
        ensure_demo(store)
    except Exception:
        if has_room(store.settings.store):
            raise
        log.warning("The store's disk is full, so there is no demo; make room and start again")


def _folder_for_counters() -> str | None:
    """The counters' files are mapped, and a process dies that writes to one on a full disk."""
    from app.storage.reserve import has_room, temporary_folder

    in_memory = "/dev/shm"
    return temporary_folder() or (in_memory if has_room(in_memory) else None)


def _http_process(settings: Settings) -> "FastAPI":
    if parent := multiprocessing.parent_process():
        configure_logging(settings.log_level)
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()

    from threadpoolctl import threadpool_limits

    from app.api.application import create_app

    # Requests run side by side, so BLAS threads would only spin against them and against training.
    threadpool_limits(1)
    # The event loop gives up Python's lock many times a request, and waits this long to get it
    # back from a thread that is reading a batch or an upload. The default is 5 ms.
    sys.setswitchinterval(0.0005)
    app = create_app(settings)
    # Otherwise each full collection walks every imported module, and shows in the slowest replies.
    gc.freeze()
    gc.enable()
    return app


def _end_with(parent: multiprocessing.process.BaseProcess) -> None:
    """An HTTP process that outlived a killed supervisor would keep the port from its successor."""
    parent.join()
    os._exit(1)

"""A worker: takes jobs from the queue, one at a time, until it is stopped."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from app.errors import StoreError, as_problem
from app.jobs.process import Standby
from app.jobs.runner import Runner
from app.jobs.takeover import Identity, Takeover
from app.settings import Settings
from app.storage.queue import QUEUE, WORKFLOW
from app.storage.reserve import wants_room
from app.storage.store import Store

log = logging.getLogger(__name__)

SWEEP_SECONDS = 60
STOP_SECONDS = 5
ROOM_SECONDS = 1


class Unfinished(BaseException):
    """Leaves a workflow pending for another worker. DBOS would record an Exception as its end."""


class Worker:
    """DBOS is global to a process, so a process can run one worker at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self._running: set[str] = set()
        self._opened, self._started = ExitStack(), ExitStack()

    def start(self) -> None:
        """On a full disk, return at once and start when there is room."""
        with ExitStack() as opened:
            self._standby = Standby(self._settings)
            opened.callback(self._standby.close)
            self._store = Store(self._settings)
            opened.callback(self._store.close)
            opened.callback(lambda: self._started.close())
            if not self._start_if_room():
                log.warning("The store's disk is full; jobs wait until there is room")
                waiting = threading.Thread(target=self._wait_for_room, daemon=True)
                waiting.start()
                opened.callback(waiting.join, STOP_SECONDS)
            self._opened = opened.pop_all()

    def stop(self) -> None:
        """Kill any training under way and put its job back on the queue."""
        self._stopping.set()
        self._opened.close()

    def _start_if_room(self) -> bool:
        try:
            with ExitStack() as started:
                self._start(started)
                self._started = started.pop_all()
        except Exception as error:
            if wants_room(error):
                return False
            if problem := as_problem(error):
                raise StoreError(f"The worker cannot start. {problem.detail}") from error
            raise
        return True

    def _wait_for_room(self) -> None:
        while not self._stopping.wait(ROOM_SECONDS):
            try:
                if self._start_if_room():
                    return
            except Exception as error:
                log.warning("The worker is still waiting: %s", error)

    def _start(self, started: ExitStack) -> None:
        self._store.reserve.fill()
        identity = Identity(self._settings.store)
        started.callback(identity.close)
        self._runner = Runner(self._store, self._standby, self._stopping)
        self._takeover = Takeover(self._store, identity.id)
        self._takeover.beat()
        started.callback(self._leave)
        self._standby.prepare()
        self._launch(identity.id, started)
        beat_seconds = min(self._settings.worker_timeout_seconds / 5, 2.0)
        # Apart, so that a slow file store cannot hold up the heartbeat.
        for task, seconds in ((self._keep_watch, beat_seconds), (self._sweep, SWEEP_SECONDS)):
            thread = threading.Thread(target=self._repeat, args=(task, seconds), daemon=True)
            thread.start()
            started.callback(thread.join, STOP_SECONDS)
        log.info("Worker ready", extra={"fields": {"worker": identity.id}})

    def _launch(self, executor_id: str, started: ExitStack) -> None:
        from dbos import DBOS

        # The job's record is the only checkpoint, which makes the workflow safe to run again.
        @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=None)
        def train(job_id: str) -> None:
            self._running.add(job_id)
            try:
                if self._stopping.is_set() or not self._runner.run(job_id):
                    raise Unfinished
            finally:
                self._running.discard(job_id)
                self._standby.prepare()

        self._store.queue.register()
        started.callback(DBOS.destroy, destroy_registry=True)
        DBOS(config=self._store.queue.worker_config(executor_id))
        DBOS.listen_queues([QUEUE])
        DBOS.launch()

    def _keep_watch(self) -> None:
        self._takeover.beat()
        self._takeover.recover(self._running)

    def _sweep(self) -> None:
        self._store.ledger.sweep()
        self._store.reserve.fill()
        self._store.queue.prune()
        self._takeover.forget_the_long_dead()

    def _repeat(self, task: Callable[[], None], seconds: float) -> None:
        while not self._stopping.wait(seconds):
            try:
                task()
            except Exception as error:
                cause = getattr(error, "orig", error)
                log.warning("Upkeep failed: %s", cause, exc_info=as_problem(error) is None)

    def _leave(self) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        while self._running and time.monotonic() < deadline:
            time.sleep(0.02)
        # With the database away, the heartbeat lapses by itself.
        with suppress(Exception):
            self._takeover.leave()


def run(settings: Settings) -> None:
    """Run a worker until SIGTERM or Ctrl-C."""
    signalled = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: signalled.set())
    worker = Worker(settings)
    worker.start()
    try:
        # A signal that lands on another thread does not end a wait with no timeout.
        while not signalled.wait(0.1):
            pass
    finally:
        worker.stop()

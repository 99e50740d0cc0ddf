"""Runs a job's tasks on a Dask cluster, and on this machine whatever the cluster does not finish.

Dask cannot recompute data that was sent to a worker that then died, and waits for ever when it has
no workers. So this module watches the workers itself.
"""

import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from core.errors import InputError
from core.parallel import Arguments, on_this_machine, spreading_with

WATCH_SECONDS = 0.5
# A task that kills each worker it lands on must not take the whole cluster down.
MAX_LOSSES = 3


class WorkerLost(Exception):
    """A worker that may have held data or tasks has left the cluster."""


@contextmanager
def cluster(address: str | None) -> Iterator[list[str]]:
    """Send `spread_out` to this scheduler, if any. The list receives warnings for the user."""
    if address is None:
        yield []
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "LANDMARK_DASK_ADDRESS needs Dask on the worker; "
            "run: pip install 'landmark-service[dask]'"
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler at {address} cannot be reached ({error}). "
            "Start it, or unset LANDMARK_DASK_ADDRESS, and submit the job again."
        ) from None
    dask = _Cluster(client)
    try:
        with spreading_with(dask.run):
            yield dask.warnings
    finally:
        with suppress(Exception):  # The scheduler may be gone, and the model is no worse for it.
            client.close()


@dataclass
class _Call:
    """A task and its own arguments. `slots` maps a position to one of the shared arguments."""

    task: Callable[..., Any]
    arguments: list[Any]
    slots: dict[int, int]


def _carry_out(call: _Call, *shared: Any) -> Any:
    filled = dict(zip(call.slots, shared, strict=True))
    return call.task(*(filled.get(at, own) for at, own in enumerate(call.arguments)))


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.warnings: list[str] = []
        self._client = client
        self._losses = 0
        self._usable = True

    def run(self, task: Callable[..., Any], arguments: list[Arguments]) -> list[Any]:
        results: dict[int, Any] = {}

        def unfinished() -> dict[int, Arguments]:
            return {i: each for i, each in enumerate(arguments) if i not in results}

        while self._usable and (pending := unfinished()):
            try:
                if not (workers := self._workers()):
                    self._warn("had no workers")
                    break
                self._watch(workers, task, pending, results)
            except WorkerLost:
                self._losses += 1
                if self._losses >= MAX_LOSSES:
                    self._give_up(f"lost a worker {MAX_LOSSES} times")
            except Exception as error:
                # If the fault is the task's, it is raised again below, from this machine.
                self._give_up(f"failed ({repr(error)[:200]})")
        pending = unfinished()
        results |= zip(pending, on_this_machine(task, list(pending.values())), strict=True)
        return [results[i] for i in range(len(arguments))]

    def _watch(
        self,
        workers: set[str],
        task: Callable[..., Any],
        pending: dict[int, Arguments],
        results: dict[int, Any],
    ) -> None:
        """Any call to Dask may hang once a worker is gone, so a thread makes them."""
        outcome: Future[None] = Future()
        submitted: list[Any] = []

        def work() -> None:
            try:
                submitted.extend(self._submit(task, list(pending.values())))
                for i, future in zip(pending, submitted, strict=True):
                    results[i] = future.result()
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        try:
            while True:
                done = wait([outcome], WATCH_SECONDS).done
                if done and outcome.exception() is None:
                    return
                if not workers <= (now := self._workers()):
                    raise WorkerLost
                if done:
                    outcome.result()
                workers = now
        finally:
            with suppress(Exception):
                self._client.cancel(submitted)

    def _submit(self, task: Callable[..., Any], arguments: list[Arguments]) -> list[Any]:
        """An array that several tasks take, such as the features, travels once to each worker."""
        arrays = [value for each in arguments for value in each if hasattr(value, "shape")]
        uses = Counter(map(id, arrays))
        shared = {id(value): value for value in arrays if uses[id(value)] > 1}
        sent = dict(zip(shared, self._scatter([*shared.values()], broadcast=True), strict=True))
        calls = [
            _Call(
                task,
                [None if id(value) in shared else value for value in each],
                {at: id(value) for at, value in enumerate(each) if id(value) in shared},
            )
            for each in arguments
        ]
        return [
            self._client.submit(
                _carry_out, there, *map(sent.get, call.slots.values()), key=f"fit-{uuid.uuid4()}"
            )
            for call, there in zip(calls, self._scatter(calls), strict=True)
        ]

    def _scatter(self, values: list[Any], broadcast: bool = False) -> list[Any]:
        return self._client.scatter(values, broadcast=broadcast, hash=False) if values else []

    def _workers(self) -> set[str]:
        return set(self._client.nthreads())

    def _give_up(self, reason: str) -> None:
        self._usable = False
        self._warn(reason)

    def _warn(self, reason: str) -> None:
        warning = f"The Dask cluster {reason}, so Landmark's own worker took over its work."
        if warning not in self.warnings:
            self.warnings.append(warning)

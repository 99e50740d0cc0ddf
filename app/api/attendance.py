"""Heavy requests take turns, and their work stops when their client has gone."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from fastapi import Depends, Request
from starlette.requests import ClientDisconnect

from core.abandonment import Abandoned, given_up, stop_if_abandoned

# Each holds whole data sets in memory, and several at once would end no sooner.
_JUDGES = anyio.CapacityLimiter(1)


@asynccontextmanager
async def attended(request: Request) -> AsyncIterator[None]:
    """Work in this block, also on threads, stops at its next check once the client has gone.

    The request's body must have been read.
    """
    gone = threading.Event()

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        gone.set()

    token, watcher = given_up.set(gone), asyncio.create_task(watch())
    try:
        yield
    except Abandoned:
        raise ClientDisconnect from None
    finally:
        watcher.cancel()
        given_up.reset(token)


async def _judge_in_turn(request: Request) -> AsyncIterator[None]:
    async with attended(request), _JUDGES:
        stop_if_abandoned()
        yield


# The `dependencies` of a route that runs a model over a stored data set.
IN_TURN = [Depends(_judge_in_turn, scope="function")]

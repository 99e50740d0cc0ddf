"""Lets a long answer stop between its blocks, once nobody waits for it."""

from contextvars import ContextVar
from threading import Event

# Whoever asks sets this to an event, and sets the event on giving up.
given_up: ContextVar[Event | None] = ContextVar("given_up", default=None)


class Abandoned(Exception):
    """Whoever asked for the work has gone."""


def stop_if_abandoned() -> None:
    if (event := given_up.get()) is not None and event.is_set():
        raise Abandoned

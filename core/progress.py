"""Telling a watcher how far training has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

# Takes the name of a stage and the share of all work that is behind.
Progress = Callable[[str, float], None]

# Within a stage of unknown length, finished steps move the share on by at most this much in all,
# each second's by a twentieth of what is left of that.
_MOST_CREEP, _CREEP = 0.05, 0.05


def no_progress(stage: str, fraction: float) -> None:
    """For callers who do not watch."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda stage, fraction: progress(stage, start + fraction * (end - start))


class _Watcher:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._stage = progress, ""
        self._reached = self._shown = self._when = 0.0

    def __call__(self, stage: str, fraction: float) -> None:
        self._stage, self._reached = stage, fraction
        self._show(fraction)

    def step(self) -> None:
        if monotonic() - self._when >= 1:
            ceiling = min(self._reached + _MOST_CREEP, 1)
            self._show(self._shown + _CREEP * (ceiling - self._shown))

    def _show(self, fraction: float) -> None:
        self._shown, self._when = max(self._shown, fraction), monotonic()
        self._progress(self._stage, self._shown)


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(progress: Progress) -> Iterator[Progress]:
    """Gives a `Progress` that never falls, and that this thread's `step_done` also moves."""
    watcher = _Watcher(progress)
    token = _watcher.set(watcher)
    try:
        yield watcher
    finally:
        _watcher.reset(token)


def is_watched() -> bool:
    return _watcher.get() is not None


def step_done() -> None:
    """Called from long loops, so that progress moves when work is done and only then."""
    if watcher := _watcher.get():
        watcher.step()

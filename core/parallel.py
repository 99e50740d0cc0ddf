"""The cores that this process may use, and spreading work over them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from core.progress import is_watched, step_done

Arguments = tuple[Any, ...]
Spreader = Callable[[Callable[..., Any], list[Arguments]], list[Any]]

_spreader: ContextVar[Spreader] = ContextVar("spreader")


@cache
def available_cores() -> int:
    """The cores allowed by affinity and by a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


def spread_out(task: Callable[..., Any], arguments: Iterable[Arguments]) -> list[Any]:
    """The task's result for each tuple of arguments, in order. It may run on another machine."""
    return _spreader.get(on_this_machine)(task, list(arguments))


@contextmanager
def spreading_with(spreader: Spreader) -> Iterator[None]:
    """Hand this thread's calls of `spread_out` to something else, such as a cluster."""
    token = _spreader.set(spreader)
    try:
        yield
    finally:
        _spreader.reset(token)


def on_this_machine(task: Callable[..., Any], arguments: list[Arguments]) -> list[Any]:
    """In threads, unless the caller has configured joblib otherwise."""
    from joblib import Parallel, delayed

    calls = [delayed(task)(*each) for each in arguments]
    jobs = available_cores() if len(calls) > 1 else 1
    # Not every backend can give results as they come, so only a job asks for that.
    form, results = "generator" if is_watched() else "list", []
    for result in Parallel(n_jobs=jobs, prefer="threads", return_as=form)(calls):
        results.append(result)
        step_done()
    return results

"""The cores that this process may use, and spreading work over them."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any


@cache
def available_cores() -> int:
    """The cores allowed by affinity and by a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


def spread_out(task: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Run tasks on this machine's cores, or on the cluster that joblib is configured for."""
    from joblib import Parallel, delayed

    calls = [delayed(task)(*each) for each in arguments]
    jobs = available_cores() if len(calls) > 1 else 1
    return list(Parallel(n_jobs=jobs, prefer="threads")(calls))

"""How many cores this process may use."""

from functools import cache


@cache
def available_cores() -> int:
    """The cores allowed by affinity and by a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())

"""The path prefix under which a proxy shows the service. The proxy may strip it or pass it on."""

import re
from collections.abc import Collection, Iterable

from starlette.types import Scope

_ORIGIN = re.compile(rb"\Ahttps?://[^/]*")


class Prefix:
    def __init__(self, prefix: str, route_paths: Collection[str]) -> None:
        self._prefix = prefix
        # Under a prefix such as /models, a path does not tell whether it still has the prefix.
        first_segments = {path.split("/")[1] for path in route_paths}
        self._may_arrive = bool(prefix) and prefix.split("/")[1] not in first_segments

    def apply(self, scope: Scope) -> None:
        """Make the scope as ASGI has it: the prefix is `root_path`, and `path` starts with it."""
        if self._prefix and not scope.get("root_path"):
            scope["root_path"] = self._prefix
            if not (self._may_arrive and _is_under(scope["path"], self._prefix)):
                scope["path"] = self._prefix + scope["path"]


def route_path(scope: Scope) -> str:
    """The request's path as the router sees it, without the prefix."""
    path, prefix = scope["path"], scope.get("root_path")
    return path[len(prefix) :] if prefix and _is_under(path, prefix) else path


def with_public_location(
    headers: Iterable[tuple[bytes, bytes]], scope: Scope
) -> list[tuple[bytes, bytes]]:
    """`Location` as a path that starts with the prefix.

    Routes give it without. The router's redirects have it, behind a scheme and host that may be
    only the proxy's way to this process.
    """

    def public(location: bytes) -> bytes:
        path, n_origins = _ORIGIN.subn(b"", location)
        return path if n_origins else scope.get("root_path", "").encode() + path

    return [(name, public(value) if name == b"location" else value) for name, value in headers]


def _is_under(path: str, prefix: str) -> bool:
    return path == prefix or path.startswith(f"{prefix}/")

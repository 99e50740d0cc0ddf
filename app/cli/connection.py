"""Calls to a running service. Each way in which one can fail becomes a CommandError."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import orjson

from app.cli.terminal import CommandError

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8000"
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_PAGE = 100


class Unreachable(CommandError):
    """No reply came."""


class Refused(CommandError):
    """The service answered with an error."""

    def __init__(self, message: str, status: int, problem: dict[str, Any]) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem


def route(*segments: str) -> str:
    """Join segments into a path; none of them can add a level, a query or a `..` of its own."""
    if not all(segments):
        raise CommandError("A name or id is empty; give one.")
    quoted = (quote(segment, safe="", errors="replace") for segment in segments)
    return "".join(f"/{s.replace('.', '%2E') if s in ('.', '..') else s}" for s in quoted)


class Connection:
    def __init__(self, url: str, key: str | None) -> None:
        import httpx

        self.key = (key or "").strip()
        if not (self.key.isascii() and self.key.isprintable()):
            raise CommandError("The key holds characters that no key has; copy it again.")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise CommandError(f"--url is {url!r}; give an address like {DEFAULT_URL}.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {self.key}"} if self.key else {},
            # The service reads a whole upload before it answers, however long that takes.
            timeout=httpx.Timeout(None, connect=10),
            # A proxy named in the environment cannot reach this machine's own address.
            trust_env=address.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def command(self, *words: str) -> str:
        """Spell a `landmark` command that reaches this same service."""
        where = () if self.url == DEFAULT_URL else ("--url", self.url)
        return shlex.join(("landmark", *words, *where))

    def get(self, path: str, **query: Any) -> Any:
        return self.call("GET", path, params=query)

    def items(self, path: str, limit: int | None = None, **query: Any) -> dict[str, Any]:
        """Read a list page by page, up to `limit` items."""
        items: list[Any] = []
        while True:
            size = _PAGE if limit is None else min(_PAGE, limit - len(items))
            page = self.get(path, limit=size, offset=len(items), **query)
            items += page["items"]
            if not page["items"] or len(items) >= min(page["total"], limit or page["total"]):
                return {"items": items, "total": page["total"]}

    def call(self, method: str, path: str, **request: Any) -> Any:
        content = self.fetch(method, path, **request)
        try:
            return orjson.loads(content) if content else None
        except orjson.JSONDecodeError:
            raise CommandError(f"{self.url} did not answer as Landmark; check --url.") from None

    def fetch(self, method: str, path: str, **request: Any) -> bytes:
        with self.stream(method, path, **request) as response:
            return response.read()

    @contextmanager
    def stream(
        self, method: str, path: str, *, params: dict[str, Any] | None = None, **request: Any
    ) -> Iterator["httpx.Response"]:
        """A successful reply whose body is still to be read."""
        import httpx

        given = {name: value for name, value in (params or {}).items() if value is not None}
        try:
            with self._http.stream(method, path, params=given, **request) as response:
                if not response.is_success:
                    raise self._refusal(response.status_code, response.read(), response.headers)
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise Unreachable(
                f"No service answers at {self.url} ({error}); "
                "start one with `landmark serve`, or give its address with --url."
            ) from None
        except httpx.RequestError as error:
            raise Unreachable(
                f"The connection to {self.url} broke ({error or type(error).__name__}); "
                "check that the service is running, and try again."
            ) from None

    def _refusal(self, status: int, content: bytes, headers: Any) -> Refused:
        if not headers.get("content-type", "").startswith("application/problem+json"):
            moved = f" (it points to {headers['location']})" if "location" in headers else ""
            message = f"{self.url} answered {status}, and not as Landmark{moved}; check --url."
            return Refused(message, status, {})
        problem = orjson.loads(content)
        message = re.sub(r"GET /(models|jobs|datasets)(?= )", r"`landmark \1`", problem["detail"])
        if status == 401:
            cause = "does not accept this key" if self.key else "needs a key"
            message = f"{self.url} {cause}; give one with --key or LANDMARK_API_KEY."
        return Refused(message, status, problem)

"""The one middleware. It is plain ASGI, because each layer costs a share of a prediction."""

import logging
import random
import re
import time
from collections.abc import Awaitable, Callable, Mapping

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.gateway.access import Access, Headers, scores_a_file
from app.api.gateway.bodies import limited_upload, parse_json, read_body, refuse_nul
from app.api.gateway.prefix import Prefix, route_path, with_public_location
from app.api.gateway.problems import error_response, speaks_protocol
from app.api.metrics import record_request
from app.errors import Invalid, NotFound
from app.logs import log_often, request_id
from app.settings import Settings

log = logging.getLogger("app.requests")

Handler = Callable[[Request], Awaitable[Response]]

REQUEST_ID = re.compile(rb"[\w.:=+/-]{1,128}")
POLLED = ("/health/", "/v2/health/", "/metrics")
CLIENT_LEFT = 499
SMALL_BODY = 2**16


class Gateway:
    """Checks access, reads the body, and answers, counts and logs whatever comes of it.

    Routes find the body in `request.state.body` if they parse for themselves (`shortcuts` and
    /v2), and otherwise parsed in `request.state.json`. Forms stay a stream. A POST to a path in
    `shortcuts` goes straight to its handler, past routing and dependency injection.
    """

    def __init__(
        self, app: ASGIApp, settings: Settings, shortcuts: Mapping[str, Handler], prefix: Prefix
    ) -> None:
        self.prefix = prefix
        self.app = app
        self.settings = settings
        self.shortcuts = shortcuts
        self.access = Access(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()
        self.prefix.apply(scope)
        path, headers = route_path(scope), dict(scope["headers"])
        identity = headers.get(b"x-request-id", b"")
        if not REQUEST_ID.fullmatch(identity):
            identity = b"%016x" % random.getrandbits(64)
        token = request_id.set(identity.decode())
        status = None

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                sent = message.get("headers", ())
                if status != 200:
                    sent = with_public_location(sent, scope)
                message["headers"] = [*sent, (b"x-request-id", identity)]
            await send(message)

        try:
            await self._answer(scope, path, headers, receive, send_marked)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status is not None:
                raise
            await error_response(error, path)(scope, receive, send_marked)
        finally:
            self._record(scope, path, status or CLIENT_LEFT, time.perf_counter() - started)
            request_id.reset(token)

    async def _answer(
        self, scope: Scope, path: str, headers: Headers, receive: Receive, send: Send
    ) -> None:
        method = scope["method"]
        self.access.check(method, path, headers)
        if "\0" in path:
            raise NotFound("The path holds a NUL character (%00), and no name does. Remove it.")
        if b"%00" in scope["query_string"]:
            raise Invalid("The query holds a NUL character (%00). Remove it.")
        if method not in ("POST", "PUT"):
            return await self.app(scope, receive, send)

        shortcut = self.shortcuts.get(path) if method == "POST" else None
        state = scope.setdefault("state", {})
        if shortcut and _is_form(headers):
            raise Invalid(
                "/predict takes JSON. Send a file to POST /models/NAME/predictions, as in: "
                "curl -F file=@rows.csv URL/models/NAME/predictions"
            )
        if shortcut or speaks_protocol(path):
            state["body"] = await read_body(receive, headers, self.settings.max_json_bytes)
        elif _is_upload(path, headers):
            receive = limited_upload(receive, headers, self.settings.max_upload_bytes)
        else:
            receive = await self._read_json(scope, headers, receive)
        if shortcut:
            response = await shortcut(Request(scope, receive))
            await response(scope, receive, send)
        else:
            await self.app(scope, receive, send)

    async def _read_json(self, scope: Scope, headers: Headers, receive: Receive) -> Receive:
        """Any body but a form is JSON, so that `curl -d` works without a Content-Type."""
        body = await read_body(receive, headers, self.settings.max_json_bytes)
        document = None
        if body:
            refuse_nul(body)
            if len(body) < SMALL_BODY:
                document = parse_json(body, self.settings)
            else:
                document = await run_in_threadpool(parse_json, body, self.settings)
            others = [header for header in scope["headers"] if header[0] != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
        scope["state"]["json"] = document
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return replay

    def _record(self, scope: Scope, path: str, status: int, seconds: float) -> None:
        method = scope["method"]
        route = path if path in self.shortcuts else getattr(scope.get("route"), "path", "other")
        record_request(method, route, status, seconds)
        level = logging.DEBUG if status < 400 and path.startswith(POLLED) else logging.INFO
        if log.isEnabledFor(level):
            # Neither the query nor a header is logged: a caller may have put a key in either.
            fields = {
                "method": method,
                "path": path[:200],
                "status": status,
                "ms": round(seconds * 1000, 2),
                "client": (scope.get("client") or [None])[0],
            }
            log_often(log, level, "request", fields)


def _is_upload(path: str, headers: Headers) -> bool:
    """Only these routes stream a form. Any other would hold one in memory."""
    return _is_form(headers) and (path.startswith("/datasets") or scores_a_file(path))


def _is_form(headers: Headers) -> bool:
    return headers.get(b"content-type", b"").lower().startswith(b"multipart/form-data")

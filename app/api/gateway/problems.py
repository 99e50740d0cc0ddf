"""Every error as a reply: problem+json, or under /v2 that protocol's own shape."""

import json
import logging
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any, TypeVar

import orjson
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from app.api.gateway.prefix import route_path
from app.errors import MEDIA_TYPE, Invalid, Problem, as_problem
from app.logs import request_id

# Not `__name__`: operators filter the log by this name.
log = logging.getLogger("app.gateway.problems")

Body = TypeVar("Body", bound=BaseModel)

MAX_FAULTS = 5
MAX_QUOTED = 60
SOURCES = {"query": "query parameter", "path": "path parameter", "header": "header"}


def speaks_protocol(path: str) -> bool:
    return path == "/v2" or path.startswith("/v2/")


def protocol_status(status: int) -> int:
    """The Open Inference Protocol calls all bad input 400."""
    return 400 if status == 422 else status


def error_response(error: Exception, path: str) -> Response:
    problem = as_problem(error)
    if problem is None:
        log.error("A request failed", exc_info=error)
        problem = Problem(
            f"The service failed. Its log has the cause, under request id {request_id.get()}."
        )
    elif problem.status >= 500:
        log.warning(problem.detail, extra={"fields": {"cause": type(error).__name__}})
    return _response(problem.body(), problem.headers, path)


def validated(shape: type[Body], document: Any, source: str = "body") -> Body:
    """For a route that parses its own body or query."""
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        faults = [{**fault, "loc": (source, *fault["loc"])} for fault in error.errors()]
        raise _invalid(faults, list(shape.model_fields)) from None


def _response(body: dict[str, Any], headers: Mapping[str, str], path: str) -> Response:
    if speaks_protocol(path):
        content = orjson.dumps({"error": body["detail"]})
        return Response(content, protocol_status(body["status"]), headers, "application/json")
    return Response(orjson.dumps(body), body["status"], headers, MEDIA_TYPE)


def _invalid(faults: Sequence[Mapping[str, Any]], known: Sequence[str]) -> Invalid:
    sentences = list(dict.fromkeys(_sentence(fault, known) for fault in faults[:MAX_FAULTS]))
    if len(faults) > MAX_FAULTS:
        sentences.append(f"There are {len(faults) - MAX_FAULTS} more faults.")
    return Invalid(" ".join(sentences))


def _sentence(fault: Mapping[str, Any], known: Sequence[str]) -> str:
    source, *steps = fault["loc"]
    # pydantic names the branch of a union like a field: literal['auto'], constrained-int.
    steps = [step for step in steps if fault["type"] == "extra_forbidden" or not _is_branch(step)]
    name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    name = _shorten(name.removeprefix("."))
    place = f"The {SOURCES.get(source, 'field')} '{name}'" if name else "The body"
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    message = message.replace(" after validation", "")
    if fault["type"] == "missing":
        return f"{place} is required."
    if fault["type"] == "extra_forbidden":
        if len(steps) > 1 or not known:
            return f"{place} is unknown; remove it."
        if close := get_close_matches(name, known, 1):
            return f"{place} is unknown; did you mean '{close[0]}'?"
        return f"{place} is unknown; the fields are {', '.join(known)}."
    if fault["type"] in ("model_type", "model_attributes_type", "dict_type"):
        message = "Input should be a JSON object"
    value = fault.get("input")
    if isinstance(value, str | int | float | None) and message.startswith(("Input ", "String ")):
        quoted = _shorten(repr(value) if isinstance(value, str) else json.dumps(value))
        return f"{place} is {quoted}, but {message.partition(' ')[2]}."
    if message.startswith(("Input ", "List ")):
        return f"{place} {message.partition(' ')[2]}."
    return f"{message}." if message.startswith(name) else f"{place}: {message}."


def _is_branch(step: object) -> bool:
    return isinstance(step, str) and (
        "[" in step or step.startswith("constrained-") or step in ("int", "float", "str", "bool")
    )


def _shorten(text: str) -> str:
    return text if len(text) <= MAX_QUOTED else f"{text[:MAX_QUOTED]}…"


async def _validation_error(request: Request, error: RequestValidationError) -> Response:
    body = getattr(request.scope.get("route"), "body_field", None)
    known = getattr(body.field_info.annotation, "model_fields", ()) if body else ()
    return error_response(_invalid(error.errors(), list(known)), route_path(request.scope))


async def _http_error(request: Request, error: HTTPException) -> Response:
    path, status, detail = route_path(request.scope), error.status_code, str(error.detail)
    # FastAPI calls any failure while it reads a form a 400, even a full disk.
    if error.__cause__ and (problem := as_problem(error.__cause__)):
        return error_response(problem, path)
    headers = dict(error.headers or {})
    if status == 404:
        detail = f"There is nothing at {_shorten(path)}. /docs lists the routes."
    elif status == 405:
        headers["Allow"] = _allowed_methods(request) or headers.get("Allow", "GET")
        detail = f"{_shorten(path)} does not take {request.method}. Use {headers['Allow']}."
    title = HTTPStatus(status).phrase
    return _response({**Problem(detail).body(), "title": title, "status": status}, headers, path)


def _allowed_methods(request: Request) -> str:
    """The router names only the methods of the first route with this path."""
    methods: set[str] = set()
    for route in iter_route_contexts(request.app.routes):
        if route.path and compile_path(route.path)[0].match(route_path(request.scope)):
            methods |= route.methods or set()
    return ", ".join(sorted(methods))


EXCEPTION_HANDLERS: dict[Any, Any] = {
    RequestValidationError: _validation_error,
    HTTPException: _http_error,
}

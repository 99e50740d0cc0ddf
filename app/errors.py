"""The errors of the service, as RFC 9457 problems."""

import errno
import sqlite3
from http import HTTPStatus
from typing import Any, ClassVar

from core.errors import FormatError, InputError

MEDIA_TYPE = "application/problem+json"

# `problem_responses` refers to this as components/schemas/Problem.
PROBLEM_SCHEMA: dict[str, Any] = {
    "title": "Problem",
    "description": "An error, as RFC 9457 describes it.",
    "type": "object",
    "required": ["type", "title", "status", "detail"],
    "properties": {
        "type": {"type": "string", "examples": ["about:blank"]},
        "title": {"type": "string", "examples": ["Not Found"]},
        "status": {"type": "integer", "examples": [404]},
        "detail": {
            "type": "string",
            "description": "The cause, the place and the remedy.",
            "examples": ["There is no model 'tags'. GET /models lists the models."],
        },
    },
    "additionalProperties": True,
}


class Problem(Exception):
    """An error whose `detail` names the cause, the place and the remedy."""

    status: ClassVar[int] = 500
    title: ClassVar[str] = "Internal Server Error"
    headers: ClassVar[dict[str, str]] = {}

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extensions = extensions

    def body(self) -> dict[str, Any]:
        return {
            "type": "about:blank",
            "title": self.title,
            "status": self.status,
            # A detail may quote the user's text, and half a surrogate pair has no UTF-8 form.
            "detail": self.detail.encode(errors="backslashreplace").decode(),
            **self.extensions,
        }


class BadRequest(Problem):
    status, title = 400, "Bad Request"


class Unauthorized(Problem):
    status, title = 401, "Unauthorized"
    headers: ClassVar[dict[str, str]] = {"WWW-Authenticate": "Bearer"}


class Forbidden(Problem):
    status, title = 403, "Forbidden"


class NotFound(Problem):
    status, title = 404, "Not Found"


class Conflict(Problem):
    status, title = 409, "Conflict"


class TooLarge(Problem):
    status, title = 413, "Content Too Large"


class UnsupportedMedia(Problem):
    status, title = 415, "Unsupported Media Type"


class Invalid(Problem):
    status, title = 422, "Unprocessable Content"


class TooMany(Problem):
    status, title = 429, "Too Many Requests"
    headers: ClassVar[dict[str, str]] = {"Retry-After": "10"}


class Damaged(Problem):
    """A stored file is missing, or is not the one that was written."""


class Unavailable(Problem):
    status, title = 503, "Service Unavailable"
    headers: ClassVar[dict[str, str]] = {"Retry-After": "2"}


class StorageFull(Problem):
    status, title = 507, "Insufficient Storage"


class StoreError(Exception):
    """The store cannot be opened. The message is one line for whoever starts the service."""


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can fail with these statuses."""
    return {
        status: {
            "description": HTTPStatus(status).phrase,
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
        for status in statuses
    }


def as_problem(error: BaseException) -> Problem | None:
    """The problem that an exception stands for, or None if it is a fault in the code."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, FormatError):
        return Damaged(str(error))
    if isinstance(error, InputError):
        return Invalid(str(error))
    if _is_disk_full(error):
        return StorageFull(
            "The store's disk is full, so nothing was saved. Free some space on it, "
            "or enlarge it, and send the request again."
        )
    if _is_database_down(error):
        return Unavailable(
            "The database cannot be reached or written. Loaded models keep answering; "
            "send this request again when the database is back."
        )
    return None


def _is_disk_full(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cause = getattr(error, "orig", error)
    return (
        getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == "53100"
    )


def _is_database_down(error: BaseException) -> bool:
    from sqlalchemy import exc

    if isinstance(error, exc.DBAPIError):
        # 25006: PostgreSQL has gone read-only, as it does in a failover.
        read_only = getattr(error.orig, "sqlstate", None) == "25006"
        if read_only or error.connection_invalidated:
            return True
    return isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)

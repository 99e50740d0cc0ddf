"""Logs on standard error: a JSON object a line, or plain lines on a terminal.

A record's structured part travels as `extra={"fields": {...}}`.
"""

import logging
import os
import sys
import time
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

OWN_LOGGERS = ("app", "core")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        if record.exc_info:
            fields = {**fields, "exception": self.formatException(record.exc_info)}
        return _json_line(record.levelname, record.name, record.getMessage(), fields)


class TerminalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        clock = time.strftime("%H:%M:%S", time.localtime(record.created))
        named = _with_request_id(getattr(record, "fields", {}))
        fields = "".join(f" {name}={_printable(value)}" for name, value in named.items())
        line = f"{clock} {record.levelname.lower():7} {record.getMessage()}{fields}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def configure_logging(level: str) -> None:
    """Libraries speak from `warning` up, whatever the level: their debug lines hold secrets."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(TerminalFormatter() if sys.stderr.isatty() else JsonFormatter())
    threshold = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(handlers=[handler], level=max(threshold, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for name in OWN_LOGGERS:
        logging.getLogger(name).setLevel(threshold)


def log_often(logger: logging.Logger, level: int, message: str, fields: dict[str, Any]) -> None:
    """The line that `logger.log` writes, without the `LogRecord` that would cost a fifth of a
    prediction."""
    handlers = logging.root.handlers
    if len(handlers) == 1 and isinstance(handlers[0].formatter, JsonFormatter):
        line = _json_line(logging.getLevelName(level), logger.name, message, fields)
        with suppress(OSError):
            sys.stderr.write(f"{line}\n")
    else:
        logger.log(level, message, extra={"fields": fields})


def _json_line(level: str, logger: str, message: str, fields: dict[str, Any]) -> str:
    entry = {
        "time": datetime.now(UTC),
        "level": level.lower(),
        "logger": logger,
        "pid": os.getpid(),
        "message": message,
        **_with_request_id(fields),
    }
    try:
        return orjson.dumps(entry, default=str).decode()
    except TypeError:  # Half a surrogate pair, from a file name for example.
        return orjson.dumps({name: _printable(value) for name, value in entry.items()}).decode()


def _with_request_id(fields: dict[str, Any]) -> dict[str, Any]:
    current = request_id.get()
    return {"request_id": current, **fields} if current else fields


def _printable(value: object) -> str:
    """Control characters in a path would otherwise forge lines, or command the terminal."""
    text = str(value)
    return text if text.isprintable() else ascii(text)

"""The engine for PostgreSQL, reached directly or through a pooler such as PgBouncer."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa

from app.errors import StoreError

DRIVER = "postgresql+psycopg"
_SCHEMA_LOCK = 0x4C414E45
_LOCK_POLL_SECONDS = 0.05


def postgresql_engine(address: str) -> sa.Engine:
    url, parameters = _parse(address)
    # Without these, a request would hang for minutes on a host that has stopped answering.
    patience = {
        "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT") or "3",
        "tcp_user_timeout": "10000",
        "keepalives_idle": "10",
    }
    required = {
        # From a SQL_ASCII database, text would otherwise arrive as bytes.
        "client_encoding": "utf8",
        # A pooler gives each transaction another connection, which lacks the prepared statement.
        "prepare_threshold": None,
    }
    return sa.create_engine(
        url.set(query=patience | dict(url.query)),
        connect_args=parameters | required,
        pool_pre_ping=True,
        pool_timeout=10,
    )


@contextmanager
def changing_schema(engine: sa.Engine) -> Iterator[None]:
    """Keep other processes out while other connections of this one change tables.

    The lock belongs to a transaction, because a pooler keeps no session. It is polled, because
    CREATE INDEX CONCURRENTLY would wait for a statement that waits for the lock.
    """
    take = f"SELECT pg_try_advisory_xact_lock({_SCHEMA_LOCK})"
    while True:
        with engine.begin() as connection:
            if connection.exec_driver_sql(take).scalar():
                # The timeout frees the lock if its holder's machine vanishes.
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '120s'")
                yield
                return
        time.sleep(_LOCK_POLL_SECONDS)


def _parse(address: str) -> tuple[sa.URL, dict[str, Any]]:
    """SQLAlchemy forgives more in a password. Only libpq reads several hosts, or a socket's
    percent-encoded folder."""
    with suppress(ValueError, sa.exc.ArgumentError):
        url = sa.make_url(address)
        if not re.search("[,%]", url.host or ""):
            return url.set(drivername=DRIVER), {}

    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    with suppress(ProgrammingError, UnicodeError):
        parameters = conninfo_to_dict("postgresql://" + address.partition("://")[2])
        # Part of a password may have been taken for a port, and errors would then quote it.
        if re.fullmatch(r"[\d,]*", str(parameters.get("port", ""))):
            return sa.URL.create(DRIVER), parameters
    raise StoreError(
        "LANDMARK_DATABASE_URL cannot be read; use postgresql://user:password@host/database, "
        "with any @, : or / in the password percent-encoded."
    )

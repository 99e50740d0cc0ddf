"""The connection to SQLite or PostgreSQL, its transactions and its migrations."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.errors import StoreError
from app.settings import Settings
from app.storage.postgresql import postgresql_engine
from app.storage.sqlite import sqlite_engine

# The newest revision in migrations/versions.
FORMAT = "0003"
VERSION_TABLE = "landmark_format"
SQLITE_FILE = "landmark.sqlite"

_WRITE_LOCK = 0x4C414E44


class Database:
    def __init__(self, settings: Settings) -> None:
        self._folder = settings.store
        if settings.database_url:
            self.engine = postgresql_engine(settings.database_url)
        else:
            self.engine = sqlite_engine(settings.store / SQLITE_FILE)
        self._sqlite = self.engine.dialect.name == "sqlite"
        self.now: sa.ColumnElement[float] = sa.literal_column(
            "((julianday('now') - 2440587.5) * 86400.0)"
            if self._sqlite
            else "date_part('epoch', clock_timestamp())",
            sa.Double,
        )

    def rows(self, query: sa.Executable) -> list[Any]:
        with self.engine.connect() as connection:
            return list(connection.execute(query))

    def row(self, query: sa.Executable) -> Any:
        """The first row, or None."""
        with self.engine.connect() as connection:
            return connection.execute(query).first()

    def execute(self, statement: sa.Executable) -> int:
        """Run one statement that needs no lock, and count the rows that it changed."""
        with self.engine.begin() as connection:
            return connection.execute(statement).rowcount

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that excludes every other `write`, in any process.

        Writes are few and short. Taking them in turn makes check-then-act safe, and makes the two
        databases behave alike.
        """
        with self.engine.begin() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # The timeout frees the lock if its holder's machine vanishes.
                connection.exec_driver_sql(
                    "SELECT set_config('idle_in_transaction_session_timeout', '20s', true), "
                    f"pg_advisory_xact_lock({_WRITE_LOCK})"
                )
            yield connection

    def migrate(self) -> None:
        """Bring the catalogue to this release's format. Safe in many processes at once."""
        if self._sqlite:
            self._use_write_ahead_log()
        with self.engine.connect() as connection:
            if self._is_current(connection):
                return
        from alembic import command
        from alembic.config import Config

        config = Config()
        scripts = Path(__file__).parent / "migrations"
        config.set_main_option("script_location", str(scripts).replace("%", "%%"))
        with self.write() as connection:
            if not self._is_current(connection):
                config.attributes.update(connection=connection, version_table=VERSION_TABLE)
                command.upgrade(config, FORMAT)

    def checkpoint(self) -> None:
        """Let SQLite's log start over, so that the next writes need no new room."""
        if self._sqlite:
            with suppress(sa.exc.OperationalError):
                self.row(sa.text("PRAGMA wal_checkpoint(PASSIVE)"))

    def close(self) -> None:
        self.engine.dispose()

    def _is_current(self, connection: sa.Connection) -> bool:
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            return False
        found = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if found is not None and not (found.isdigit() and int(found) <= int(FORMAT)):
            raise StoreError(
                f"The store has format {found}, which a newer release of Landmark wrote; this "
                f"release reads formats up to {FORMAT}. Upgrade Landmark, or restore a backup."
            )
        return bool(found == FORMAT)

    def _use_write_ahead_log(self) -> None:
        # SQLite does not wait for its own lock when it changes the journal mode.
        with open(self._folder / "migration.lock", "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")

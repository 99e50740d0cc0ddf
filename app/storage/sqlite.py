"""The engine for SQLite, and what keeps a store readable by every supported SQLite."""

import sqlite3
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.errors import StoreError

# The first with RETURNING, which the catalogue and the queue both use.
LEAST_VERSION = (3, 35)

# DBOS writes this default into its tables on SQLite 3.42 and later. Before 3.42 it gives NULL.
_RECENT_CLOCK = "unixepoch('subsec') * 1000"
_PORTABLE_CLOCK = "CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)"


def sqlite_engine(path: Path) -> sa.Engine:
    if sqlite3.sqlite_version_info < LEAST_VERSION:
        raise StoreError(
            f"This Python uses SQLite {sqlite3.sqlite_version}, and the store needs "
            f"{'.'.join(map(str, LEAST_VERSION))} or later. Use a newer Python or system, "
            "or set LANDMARK_DATABASE_URL to a PostgreSQL database."
        )
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)),
        connect_args={"timeout": 30, "isolation_level": "IMMEDIATE"},
        max_overflow=-1,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute("PRAGMA synchronous=FULL")
        # Some builds would write zeros over whatever is deleted, and need room in the log for that.
        connection.execute("PRAGMA secure_delete=FAST")

    return engine


def make_defaults_portable(engine: sa.Engine) -> None:
    """Replace the column defaults that only a recent SQLite can compute. No row is touched.

    ALTER TABLE cannot change a default, so this edits the schema's text, in the steps that
    SQLite's manual gives for changes that leave the stored content as it is.
    """
    affected = "type = 'table' AND instr(sql, :recent)"
    clocks = {"recent": _RECENT_CLOCK, "portable": _PORTABLE_CLOCK}
    with engine.begin() as connection:
        run = connection.exec_driver_sql
        if not run(f"SELECT 1 FROM sqlite_master WHERE {affected}", clocks).all():
            return
        run("BEGIN IMMEDIATE")
        version = run("PRAGMA schema_version").scalar_one()
        run("PRAGMA writable_schema=ON")
        replace = "UPDATE sqlite_master SET sql = replace(sql, :recent, :portable)"
        run(f"{replace} WHERE {affected}", clocks)
        run(f"PRAGMA schema_version={version + 1}")
        run("PRAGMA writable_schema=RESET")

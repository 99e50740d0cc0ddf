"""Keeps the files and the catalogue in step through a crash at any moment.

A file is listed as loose before it is written, and struck off in the transaction that starts to
refer to it. It is listed again in the transaction that stops referring to it. Only listed files
are ever removed, so a service pointed at the wrong database destroys nothing.
"""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from app.errors import Damaged, Unavailable, as_problem
from app.storage.database import Database
from app.storage.files import Files, NotInBucket
from app.storage.scratch import Scratch
from app.storage.tables import loose_files
from core.checksum import checksum

# Not `__name__`: operators filter the log by this name.
log = logging.getLogger("app.ledger")

# How long a writer on another machine is given before its file counts as abandoned.
WRITE_SECONDS = 6 * 3600


@dataclass(frozen=True)
class StoredFile:
    key: str
    checksum: str


class Ledger:
    def __init__(self, database: Database, files: Files, scratch: Scratch) -> None:
        self._database = database
        self._files = files
        self._scratch = scratch

    @contextmanager
    def adding(self, source: Path, kind: str) -> Iterator[tuple[sa.Connection, StoredFile]]:
        """Store `source`, and open the transaction that must refer to it or raise."""
        stored = StoredFile(f"{kind}/{uuid.uuid4().hex}{source.suffix}", checksum(source))
        listed = loose_files.c.file == stored.key
        self._database.execute(
            loose_files.insert().values(
                file=stored.key, owner=self._scratch.owner, created_at=self._database.now
            )
        )
        try:
            self._files.put(source, stored.key)
            with self._database.write() as connection:
                strike = loose_files.delete().where(listed, loose_files.c.owner.is_not(None))
                if not connection.execute(strike).rowcount:
                    raise Unavailable("Saving took so long that it was given up; try again.")
                yield connection, stored
        except BaseException:
            # A commit whose reply was lost has struck the file off, so it is kept.
            with _or_later():
                self._database.execute(loose_files.update().where(listed).values(owner=None))
                self._purge(listed)
            raise

    @contextmanager
    def removing(self) -> Iterator[tuple[sa.Connection, list[str]]]:
        """Open a transaction, and a list for the keys that it stops referring to."""
        keys: list[str] = []
        with self._database.write() as connection:
            yield connection, keys
            for key in keys:
                connection.execute(
                    loose_files.insert().values(file=key, created_at=self._database.now)
                )
        with _or_later():
            self._delete(keys)

    def verified(self, stored: StoredFile, what: str) -> Path:
        """A local path to the file, whose content has just been compared with its checksum."""
        try:
            path = self._files.fetch(stored.key)
            if checksum(path) == stored.checksum:
                return path
            if self._files.forget(stored.key):
                path = self._files.fetch(stored.key)
                if checksum(path) == stored.checksum:
                    return path
            fault = "does not match its checksum, so it was not opened"
        except NotInBucket as place:
            fault = f"is missing from {place}, unless LANDMARK_FILES_URL names the wrong place"
        except FileNotFoundError:
            fault = "is missing"
        raise Damaged(
            f"The file of {what} ({stored.key}) {fault}. Restore it from a backup, or make it anew."
        )

    def sweep(self) -> None:
        """Remove what interrupted processes left behind."""
        with _or_later():
            abandoned = sa.or_(
                loose_files.c.owner.in_(self._scratch.sweep()),
                loose_files.c.created_at < self._database.now - WRITE_SECONDS,
            )
            self._database.execute(loose_files.update().where(abandoned).values(owner=None))
            self._purge(sa.true())
            self._files.trim()

    def _purge(self, among: sa.ColumnElement[bool]) -> None:
        unowned = sa.select(loose_files.c.file).where(among, loose_files.c.owner.is_(None))
        self._delete([row.file for row in self._database.rows(unowned)])

    def _delete(self, keys: list[str]) -> None:
        # Every file first: on a full disk, striking one off may need the room of all.
        for key in keys:
            self._files.delete(key)
        for key in keys:
            self._database.execute(loose_files.delete().where(loose_files.c.file == key))


@contextmanager
def _or_later() -> Iterator[None]:
    """Leave to the next sweep whatever an outage prevents now."""
    try:
        yield
    except Exception as error:
        if as_problem(error) is None and not isinstance(error, OSError):
            raise
        log.warning("Leftover files will be removed later: %s", error)

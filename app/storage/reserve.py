"""Room that is set aside on the store's disk, because even deleting has to write first."""

import fcntl
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from app.errors import StorageFull, as_problem

Result = TypeVar("Result")

# Twice what SQLite's log holds before it starts over.
RESERVE_BYTES = 8 * 2**20
_LARGEST_SHARE = 0.1
_STEP = 2**16
# With less than this free, a disk counts as full.
_LEAST_ROOM = 2**20


class Reserve:
    def __init__(self, store: Path) -> None:
        self._store = store
        self._path = store / "reserve"

    @property
    def size(self) -> int:
        total = shutil.disk_usage(self._store).total
        # Some network file systems give 0 for their size.
        return min(RESERVE_BYTES, int(_LARGEST_SHARE * total) or RESERVE_BYTES)

    def fill(self) -> None:
        """Set aside as much of the reserve as there is room for."""
        with suppress(OSError), self._locked() as file:
            self._grow(file)

    def lend_if_needed(self, action: Callable[[], Result]) -> Result:
        """Do `action`. If the disk is too full for it, do it again in the reserve's room."""
        try:
            return action()
        except Exception as error:
            if not (wants_room(error) and self._path.exists()):
                raise
        with self._locked() as file:
            os.ftruncate(file, 0)
            # Some file systems hand out freed blocks only once that is on the disk.
            with suppress(OSError):
                os.fsync(file)
            try:
                return action()
            finally:
                # At once, before whatever has filled the disk takes this too.
                self._grow(file)

    def _grow(self, file: int) -> None:
        size = self.size
        with suppress(OSError):
            while (lacking := size - os.fstat(file).st_size) > 0:
                # Zeros would take no room on a file system that compresses.
                os.write(file, os.urandom(min(lacking, _STEP)))

    @contextmanager
    def _locked(self) -> Iterator[int]:
        file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield file
        finally:
            os.close(file)


def has_room(folder: Path | str) -> bool:
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.free >= _LEAST_ROOM or not usage.total


def temporary_folder() -> str | None:
    """The system's, if it has room."""
    with suppress(FileNotFoundError):
        if has_room(folder := tempfile.gettempdir()):
            return folder
    return None


def wants_room(error: BaseException) -> bool:
    """SQLite blames the disk in general if it cannot make the files beside its database."""
    code = getattr(getattr(error, "orig", error), "sqlite_errorcode", 0) & 0xFF
    vague = code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
    return vague or isinstance(as_problem(error), StorageFull)

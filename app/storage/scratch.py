"""Room for files that are still being written, which a crash cannot leave behind for long."""

import fcntl
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from app.storage.reserve import has_room, temporary_folder


class Scratch:
    """One folder under `root` for each process.

    A process locks its folder, and the kernel unlocks it however the process ends. So a folder
    that can be locked has no owner, and can go at once.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        self.owner = uuid.uuid4().hex
        self._home = root / self.owner
        root.mkdir(exist_ok=True)
        with self._alone():
            self._home.mkdir()
            self._lock = (self._home / "lock").open("a")
            fcntl.flock(self._lock, fcntl.LOCK_EX)

    def folder(self) -> AbstractContextManager[Path]:
        self._home.mkdir(parents=True, exist_ok=True)
        return _passing(self._home)

    def folder_anywhere(self) -> AbstractContextManager[Path]:
        """For what is never stored. On a full disk it is among the system's temporary files."""
        if has_room(self._root) or not (elsewhere := temporary_folder()):
            return self.folder()
        return _passing(elsewhere)

    def sweep(self) -> list[str]:
        """Remove the folders of processes that have ended, and name their owners."""
        with self._alone():
            dead = [path for path in self._root.iterdir() if path != self._home and _is_dead(path)]
        for path in dead:
            shutil.rmtree(path, ignore_errors=True)
        return [path.name for path in dead]

    def close(self) -> None:
        shutil.rmtree(self._home, ignore_errors=True)
        self._lock.close()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        # Keeps a sweep from seeing a new folder before its owner has locked it.
        with open(self._root.with_suffix(".lock"), "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


def ensure_temporary_folder(fallback: Path) -> None:
    """Under a read-only root, give this process and its children `fallback` in place of /tmp."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        fallback.mkdir(exist_ok=True)
        os.environ["TMPDIR"] = str(fallback)


@contextmanager
def _passing(parent: Path | str) -> Iterator[Path]:
    path = Path(tempfile.mkdtemp(dir=parent))
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def _is_dead(folder: Path) -> bool:
    try:
        lock = os.open(folder / "lock", os.O_RDWR)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    finally:
        os.close(lock)
    return True

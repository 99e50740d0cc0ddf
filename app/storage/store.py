"""Everything that the service keeps: data sets, jobs and models."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

import sqlalchemy as sa

from app.errors import StoreError, Unavailable
from app.settings import Settings
from app.storage.database import Database
from app.storage.datasets import Datasets
from app.storage.encoders import Encoders
from app.storage.files import open_files
from app.storage.jobs import Jobs
from app.storage.ledger import Ledger
from app.storage.models import Models
from app.storage.pruning import Pruning
from app.storage.queue import JobQueue
from app.storage.reserve import Reserve
from app.storage.scratch import Scratch, ensure_temporary_folder
from app.storage.tables import models

Result = TypeVar("Result")


class Store:
    def __init__(self, settings: Settings) -> None:
        """Open the store, creating or upgrading it first. Raises StoreError."""
        self.settings = settings
        self.reserve = Reserve(settings.store)
        try:
            self._opened = self.reserve.lend_if_needed(self._open_whole)
        except sa.exc.DBAPIError as error:
            reason = str(error.orig).strip().splitlines()[0]
            where = "LANDMARK_DATABASE_URL" if settings.database_url else settings.store
            raise StoreError(f"The database cannot be opened: {reason}. Check {where}.") from error
        except OSError as error:
            raise StoreError(
                f"The store {settings.store} cannot be opened: {error.strerror}. "
                "Give --store a folder that this user may write to, on a disk with room."
            ) from error

    def _open_whole(self) -> ExitStack:
        with ExitStack() as opened:
            self._open(opened)
            return opened.pop_all()

    def _open(self, opened: ExitStack) -> None:
        self.settings.store.mkdir(parents=True, exist_ok=True)
        ensure_temporary_folder(self.settings.store / "tmp")
        self.database = Database(self.settings)
        opened.callback(self.database.close)
        self.database.migrate()
        self.queue = JobQueue(self.database)
        opened.callback(self.queue.close)
        self.scratch = Scratch(self.settings.store / "scratch")
        opened.callback(self.scratch.close)
        files = open_files(self.settings, self.scratch)
        self.ledger = Ledger(self.database, files, self.scratch)
        self.encoders = Encoders(files, self.ledger)
        self.datasets = Datasets(self.database, self.ledger, self.scratch)
        self.models = Models(self.database, self.ledger, self.encoders)
        self.jobs = Jobs(self.database, self.queue, self.settings.max_queued_jobs)
        self.pruning = Pruning(self.database, self.ledger, files)
        self.ledger.sweep()

    def despite_full_disk(self, action: Callable[[], Result]) -> Result:
        """Do what makes room, or must come before that, on the reserve if need be."""
        result = self.reserve.lend_if_needed(action)
        self.database.checkpoint()
        self.reserve.fill()
        return result

    def ping(self) -> None:
        try:
            self.database.row(sa.select(models.c.name).limit(1))
        except sa.exc.SQLAlchemyError as error:
            raise Unavailable(
                "The database cannot be reached. Loaded models keep answering, "
                "and the service recovers by itself when the database is back."
            ) from error

    def close(self) -> None:
        self._opened.close()

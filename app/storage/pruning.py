"""Removes old versions, and what nothing needs any more."""

import re
from contextlib import suppress

import sqlalchemy as sa

from app.schemas.jobs import UNFINISHED
from app.schemas.pruning import Pruned, PruneRequest
from app.storage.database import Database
from app.storage.files import Files
from app.storage.ledger import Ledger
from app.storage.models import remove_old_versions
from app.storage.tables import datasets, jobs, versions
from core.data.dataset import Column

_CHECKSUM = re.compile(r"[0-9a-f]{64}")
_ENCODER_FILE = re.compile(r"encoders/([0-9a-f]{64})(\.json)?")


class Pruning:
    def __init__(self, database: Database, ledger: Ledger, files: Files) -> None:
        self._database, self._ledger, self._files = database, ledger, files

    def records(self, request: PruneRequest) -> Pruned:
        """Versions, data sets and jobs go in one transaction."""
        pruned = Pruned(versions=[], datasets=[], n_jobs=0, n_encoder_files=0, warnings=[])
        with self._ledger.removing() as (connection, keys):
            if request.model is not None and request.keep:
                gone = remove_old_versions(connection, request.model, request.keep)
                keys += [row.file for row in gone]
                pruned.versions = sorted(row.number for row in gone)
                for dataset_id in sorted({row.dataset_id for row in gone if request.datasets}):
                    if key := _remove_if_unused(connection, dataset_id):
                        keys.append(key)
                        pruned.datasets.append(dataset_id)
            if request.jobs:
                pruned.n_jobs = _remove_spent_jobs(connection, request.model)
        return pruned

    def encoder_files(self, pruned: Pruned) -> None:
        """Remove those whose checksums are in no version's description, and note it in `pruned`.

        They bypass the ledger. A later job may store the same key again, which a sweep would then
        take from it. So they go while the catalogue is locked, when no job can be added.
        """
        unused, read = self._stored_encoder_files(), set[str]()
        # Descriptions are large, so all but the very latest are read before the lock is taken.
        with self._database.engine.connect() as connection:
            unused = _still_unused(connection, unused, read)
        while unused:
            with self._database.write() as connection:
                if not (unused := _still_unused(connection, unused, read)):
                    return
                if job_id := _job_that_may_encode(connection):
                    pruned.warnings.append(
                        f"Files of pretrained models that no version uses were kept, because job "
                        f"{job_id} may need them. Prune again when it has ended."
                    )
                    return
                self._files.delete(unused.popitem()[0])
                pruned.n_encoder_files += 1

    def _stored_encoder_files(self) -> dict[str, set[str]]:
        """Each key, with the checksums that must all be in use for it to stay."""
        stored = {}
        for key in self._files.keys("encoders"):
            if (match := _ENCODER_FILE.fullmatch(key)) is None:
                continue
            with suppress(FileNotFoundError):
                # The record of a download lists the files that it brought.
                text = self._files.fetch(key).read_text(errors="replace") if match[2] else match[1]
                stored[key] = set(_CHECKSUM.findall(text))
        return stored


def _still_unused(
    connection: sa.Connection, unused: dict[str, set[str]], read: set[str]
) -> dict[str, set[str]]:
    """`unused`, less what the versions need that are not yet in `read`."""
    for file in connection.scalars(sa.select(versions.c.file)).all():
        if unused and file not in read:
            text = sa.select(sa.cast(versions.c.description, sa.Text))
            needed = _CHECKSUM.findall(connection.scalar(text.where(versions.c.file == file)) or "")
            rest = {key: checksums.difference(needed) for key, checksums in unused.items()}
            unused = {key: checksums for key, checksums in rest.items() if checksums}
            read.add(file)
    return unused


def _job_that_may_encode(connection: sa.Connection) -> str | None:
    """Which encoder a job uses is settled only as it runs, by its worker's settings and perhaps
    the live version's options. Only a job on plain numbers is sure to use none."""
    query = sa.select(jobs.c.id, jobs.c.options, datasets.c.details).join_from(
        jobs, datasets, datasets.c.id == jobs.c.dataset_id
    )
    for job in connection.execute(query.where(jobs.c.state.in_(UNFINISHED))).all():
        columns = job.details["columns"]
        kinds = {column["kind"] for column in columns} if isinstance(columns, list) else set()
        if job.options.get("embeddings") or not all(Column("", it).type.plain for it in kinds):
            return str(job.id)
    return None


def _remove_if_unused(connection: sa.Connection, dataset_id: str) -> str | None:
    """The key of the data set's file, if it was removed."""
    trained = sa.exists().where(versions.c.dataset_id == dataset_id)
    awaited = sa.exists().where(jobs.c.dataset_id == dataset_id, jobs.c.state.in_(UNFINISHED))
    unused = datasets.delete().where(datasets.c.id == dataset_id, ~trained, ~awaited)
    return connection.scalar(unused.returning(datasets.c.file))


def _remove_spent_jobs(connection: sa.Connection, model: str | None) -> int:
    spent = sa.or_(jobs.c.state.in_(["failed", "cancelled"]), jobs.c.version_deleted)
    whose = sa.true() if model is None else jobs.c.model == model
    return connection.execute(jobs.delete().where(spent, whose)).rowcount

"""Stored data sets: a row in the catalogue and one file each."""

import hashlib
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from app.errors import Conflict, Damaged, Invalid, NotFound
from app.schemas.common import Paging, moment
from app.schemas.datasets import DatasetDetails, DatasetList, DatasetSummary
from app.schemas.jobs import UNFINISHED
from app.storage.database import Database
from app.storage.ledger import Ledger, StoredFile
from app.storage.scratch import Scratch
from app.storage.tables import datasets, jobs

if TYPE_CHECKING:
    from app.ingest.reading import Reading
    from core.data.dataset import Column, Dataset

_SUMMARY = (datasets.c.id, datasets.c.created_at, datasets.c.summary)
# With an Idempotency-Key, an id is this many digits of the key's hash, and of the upload's.
_KEY_DIGITS = 16
# A sparse file of a few bytes can number a million columns, which only a listing makes large.
MAX_NUMBERED = 50_000


class Datasets:
    def __init__(self, database: Database, ledger: Ledger, scratch: Scratch) -> None:
        self._database = database
        self._ledger = ledger
        self._scratch = scratch

    def add(self, reading: "Reading", name: str, dataset_id: str | None = None) -> DatasetSummary:
        from app.storage.container import listed, save_dataset

        dataset_id = dataset_id or uuid.uuid4().hex
        data = reading.dataset
        summary = {
            "name": name,
            "task": data.task,
            "n_rows": int(data.Y.shape[0]),
            "n_features": len(data.features.columns),
            "n_outputs": len(data.output_names),
            "warnings": list(reading.warnings),
            "format": reading.format,
        }
        details = {
            "output_names": list(data.output_names),
            "columns": listed(data.features, _described),
            "ignored": list(data.ignored),
            "lags": data.lags,
            "fields": reading.fields,
        }
        with self._scratch.folder() as folder:
            path = folder / "dataset.npz"
            save_dataset(data, path)
            with self._ledger.adding(path, "datasets") as (connection, stored):
                if connection.execute(sa.select(1).where(_same_key(dataset_id))).first():
                    raise Conflict(f"There is already a data set '{dataset_id}'.")
                insert = datasets.insert().values(
                    id=dataset_id,
                    created_at=self._database.now,
                    file=stored.key,
                    checksum=stored.checksum,
                    summary=summary,
                    details=details,
                )
                return _summary(connection.execute(insert.returning(*_SUMMARY)).one())

    def add_once(
        self, key: str, upload: bytes, add: Callable[[str], DatasetSummary]
    ) -> DatasetSummary:
        """The data set that this key made before, or else what `add` stores under the id that it
        is given. `upload` tells a repeat from another request."""
        dataset_id = "".join(
            hashlib.sha256(part).hexdigest()[:_KEY_DIGITS] for part in (key.encode(), upload)
        )
        earlier = sa.select(*_SUMMARY).where(_same_key(dataset_id))
        if (row := self._database.row(earlier)) is None:
            try:
                return add(dataset_id)
            except Conflict:  # A repeat ran alongside, and ended first.
                if (row := self._database.row(earlier)) is None:
                    raise
        if row.id != dataset_id:
            raise Invalid(
                f"This Idempotency-Key was used for data set {row.id}, with other content or "
                "fields. Send the same upload to get that data set, or a new key to add another."
            )
        return _summary(row)

    def page(self, paging: Paging) -> DatasetList:
        newest = sa.select(*_SUMMARY).order_by(datasets.c.position.desc())
        rows = self._database.rows(newest.limit(paging.limit).offset(paging.offset))
        (total,) = self._database.row(sa.select(sa.func.count()).select_from(datasets))
        return DatasetList(items=[_summary(row) for row in rows], total=total)

    def details(self, dataset_id: str) -> DatasetDetails:
        from app.storage.container import unlisted
        from core.data.dataset import Column

        row = self._row(dataset_id, *_SUMMARY, datasets.c.details)
        stored = row.details["columns"]
        if isinstance(stored, dict) and (cut := stored["start"] + MAX_NUMBERED) < stored["stop"]:
            row.summary["warnings"].append(
                f"Only the first {MAX_NUMBERED:,} features are listed. The rest are the numbers "
                f"x{cut} to x{stored['stop'] - 1}, and the file uses few of them."
            )
            stored["stop"] = cut
        columns = list(map(_described, unlisted(stored, lambda it: Column(**it))))
        row.details["columns"], names = columns, [column["name"] for column in columns]
        return DatasetDetails(**dict(_summary(row)), **row.details, feature_names=names)

    def path(self, dataset_id: str) -> Path:
        row = self._row(dataset_id, datasets.c.file, datasets.c.checksum)
        try:
            stored = StoredFile(row.file, row.checksum)
            return self._ledger.verified(stored, f"data set '{dataset_id}'")
        except Damaged:
            self._row(dataset_id, datasets.c.id)  # Not damaged, if it was deleted meanwhile.
            raise

    def load(self, dataset_id: str) -> "Dataset":
        from app.storage.container import load_dataset

        try:
            return load_dataset(self.path(dataset_id))
        except FileNotFoundError:
            raise no_dataset(dataset_id) from None

    def delete(self, dataset_id: str) -> None:
        with self._ledger.removing() as (connection, keys):
            needing = jobs.c.dataset_id == dataset_id, jobs.c.state.in_(UNFINISHED)
            job_id = connection.scalar(sa.select(jobs.c.id).where(*needing).limit(1))
            if job_id is not None:
                raise Conflict(
                    f"Job {job_id} still needs data set '{dataset_id}'. Wait for it to end, "
                    f"or cancel it with POST /jobs/{job_id}/cancel."
                )
            key = connection.scalar(
                datasets.delete().where(datasets.c.id == dataset_id).returning(datasets.c.file)
            )
            if key is None:
                raise no_dataset(dataset_id)
            keys.append(key)

    def _row(self, dataset_id: str, *columns: sa.Column[Any]) -> Any:
        row = self._database.row(sa.select(*columns).where(datasets.c.id == dataset_id))
        if row is None:
            raise no_dataset(dataset_id)
        return row


def no_dataset(dataset_id: str) -> NotFound:
    return NotFound(f"There is no data set '{dataset_id[:80]}'. GET /datasets lists the data sets.")


def _same_key(dataset_id: str) -> sa.ColumnElement[bool]:
    return sa.func.substr(datasets.c.id, 1, _KEY_DIGITS) == dataset_id[:_KEY_DIGITS]


def _described(column: "Column") -> dict[str, str]:
    return {"name": column.name, "kind": column.kind}


def _summary(row: Any) -> DatasetSummary:
    return DatasetSummary(id=row.id, created_at=moment(row.created_at), **row.summary)

"""The stored models: their versions, and which one is live."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.errors import Conflict, Damaged, NotFound
from app.schemas.common import Paging, moment
from app.schemas.models import ModelDetails, ModelList, ModelSummary, VersionList, VersionSummary
from app.storage.database import Database
from app.storage.encoders import Encoders, models_of
from app.storage.ledger import Ledger, StoredFile
from app.storage.tables import datasets, jobs, models, versions

_SUMMARY = [column for column in versions.c if column.name != "description"]


@dataclass(frozen=True)
class VersionRef:
    name: str
    number: int
    # The artifact's key.
    id: str
    checksum: str


@dataclass(frozen=True)
class Trained:
    """A version's number, and the options of the job that made it."""

    number: int
    options: dict[str, Any]


@dataclass(frozen=True)
class ModelState:
    live: int | None
    versions: dict[int, VersionRef]

    @property
    def default(self) -> int:
        """The version to describe if none is asked for."""
        return self.live or max(self.versions)


class Models:
    def __init__(self, database: Database, ledger: Ledger, encoders: Encoders) -> None:
        self._encoders = encoders
        self._database = database
        self._ledger = ledger

    def snapshot(self) -> dict[str, ModelState]:
        """Every model and version, from one query."""
        with self._database.engine.connect() as connection:
            return _states(connection)

    def find(self, name: str, version: int | None = None) -> VersionRef:
        with self._database.engine.connect() as connection:
            return _ref(name, _state(connection, name), version)

    def artifact_path(self, ref: VersionRef) -> Path:
        what = f"model '{ref.name}', version {ref.number}"
        try:
            return self._ledger.verified(StoredFile(ref.id, ref.checksum), what)
        except Damaged:
            self.find(ref.name, ref.number)  # Not damaged, if it was deleted meanwhile.
            raise

    def whole_artifact_path(self, ref: VersionRef) -> Path:
        """As `artifact_path`, once the files of its pretrained models have been checked too."""
        for files in models_of(self.description(ref)):
            self._encoders.locate(files)
        return self.artifact_path(ref)

    def description(self, ref: VersionRef) -> dict[str, Any]:
        """What `Model.describe` gave when the version was trained."""
        return dict(self._version(ref, versions.c.description).description)

    def live_options(self, name: str) -> Trained | None:
        with self._database.engine.connect() as connection:
            return live_options(connection, name)

    def dataset_id(self, ref: VersionRef) -> str:
        return str(self._version(ref, versions.c.dataset_id).dataset_id)

    def details(self, name: str, version: int | None = None) -> ModelDetails:
        with self._database.engine.connect() as connection:
            state = _state(connection, name)
        row = self._version(_ref(name, state, version), *versions.c)
        return ModelDetails(**row.description | dict(self._summary(row, state)))

    def page(self, paging: Paging) -> ModelList:
        states = self.snapshot()
        newest = sa.select(models.c.name).order_by(models.c.created_at.desc(), models.c.name)
        names = [row.name for row in self._database.rows(newest) if row.name in states]
        shown = names[paging.offset : paging.offset + paging.limit]
        files = [_ref(name, states[name], None).id for name in shown]
        rows = self._database.rows(sa.select(*_SUMMARY).where(versions.c.file.in_(files)))
        summaries = {row.model: self._summary(row, states[row.model]) for row in rows}
        items = [summaries[name] for name in shown if name in summaries]
        return ModelList(items=items, total=len(names))

    def history(self, name: str, paging: Paging) -> VersionList:
        with self._database.engine.connect() as connection:
            state = _state(connection, name)
        newest = (
            sa.select(*_SUMMARY, datasets.c.summary.label("dataset"))
            .outerjoin_from(versions, datasets, datasets.c.id == versions.c.dataset_id)
            .where(versions.c.model == name)
            .order_by(versions.c.number.desc())
        )
        rows = self._database.rows(newest.limit(paging.limit).offset(paging.offset))
        return VersionList(
            items=[self._listed(row, state) for row in rows], total=len(state.versions)
        )

    def publish(
        self,
        name: str,
        artifact: Path,
        description: dict[str, Any],
        *,
        dataset_id: str,
        job_id: str | None = None,
        activate: bool = True,
        before_commit: Callable[[sa.Connection, int], None] | None = None,
    ) -> int:
        """Add the next version, whole or not at all. `before_commit` may raise to call it off."""
        now = self._database.now
        summary = {
            "task": description["task"],
            "n_landmarks": description["n_landmarks"],
            "n_features": len(description["feature_names"]),
            "n_outputs": len(description["output_names"]),
            "metrics": description["report"]["metrics"],
            **_purpose(description),
        }
        named = models.c.name == name
        with self._ledger.adding(artifact, "models") as (connection, stored):
            last = connection.scalar(sa.select(models.c.last_version).where(named))
            if last is None:
                connection.execute(
                    models.insert().values(name=name, last_version=0, created_at=now)
                )
            elif not _states(connection, named):
                connection.execute(models.update().where(named).values(created_at=now))
            number = (last or 0) + 1
            live = number if activate else models.c.live
            connection.execute(models.update().where(named).values(last_version=number, live=live))
            if before_commit is not None:
                before_commit(connection, number)
            connection.execute(
                versions.insert().values(
                    model=name,
                    number=number,
                    file=stored.key,
                    checksum=stored.checksum,
                    job_id=job_id,
                    dataset_id=dataset_id,
                    created_at=now,
                    summary=summary,
                    description=description,
                )
            )
        return number

    def promote(self, name: str, version: int) -> None:
        # A damaged artifact must not replace a version that answers.
        self.whole_artifact_path(self.find(name, version))
        with self._database.write() as connection:
            _ref(name, _state(connection, name), version)
            make_live(connection, name, version)

    def delete(self, name: str, version: int | None = None) -> None:
        with self._ledger.removing() as (connection, keys):
            state = _state(connection, name)
            if version is None:
                connection.execute(models.update().where(models.c.name == name).values(live=None))
            elif _ref(name, state, version).number == state.live:
                raise Conflict(
                    f"Version {version} of model '{name}' is live. Promote another with PUT "
                    f"/models/{name}/live first, or leave out the version to delete the model."
                )
            which = sa.true() if version is None else versions.c.number == version
            keys.extend(row.file for row in _remove(connection, name, which))

    def _summary(self, row: Any, state: ModelState) -> ModelSummary:
        summary = row.summary
        # Release 1.0.0 kept these only in the description, which is large.
        if "lags" not in summary:
            ref = VersionRef(row.model, row.number, row.file, row.checksum)
            summary = summary | _purpose(self.description(ref))
        return ModelSummary(
            name=row.model,
            version=row.number,
            live_version=state.live,
            versions=list(state.versions),
            dataset_id=row.dataset_id,
            job_id=row.job_id,
            created_at=moment(row.created_at),
            **summary,
        )

    def _listed(self, row: Any, state: ModelState) -> VersionSummary:
        metric = self._summary(row, state).metric
        return VersionSummary(
            version=row.number,
            live=row.number == state.live,
            created_at=moment(row.created_at),
            dataset_id=row.dataset_id,
            dataset_name=row.dataset and row.dataset["name"],
            job_id=row.job_id,
            n_outputs=row.summary["n_outputs"],
            metric=metric,
            value=row.summary["metrics"].get(metric),
        )

    def _version(self, ref: VersionRef, *columns: sa.ColumnElement[Any]) -> Any:
        this = versions.c.model == ref.name, versions.c.file == ref.id
        row = self._database.row(sa.select(*columns).where(*this))
        if row is None:
            raise _just_deleted(ref)
        return row


def live_version(connection: sa.Connection, name: str) -> VersionRef | None:
    state = _states(connection, models.c.name == name).get(name)
    return state.versions.get(state.live or 0) if state else None


def live_options(connection: sa.Connection, name: str) -> Trained | None:
    query = sa.select(versions.c.number, versions.c.description).join_from(models, versions)
    live = query.where(models.c.name == name, versions.c.number == models.c.live)
    row = connection.execute(live).first()
    return Trained(row.number, row.description["options"]) if row else None


def make_live(connection: sa.Connection, name: str, version: int) -> None:
    connection.execute(models.update().where(models.c.name == name).values(live=version))


def remove_old_versions(connection: sa.Connection, name: str, keep: int) -> list[Any]:
    """All but the newest `keep` and the live one. Gives each one's number, file and data set."""
    state = _state(connection, name)
    old = versions.c.number < list(state.versions)[-keep:][0]
    return _remove(connection, name, old & (versions.c.number != (state.live or 0)))


def _remove(connection: sa.Connection, name: str, which: sa.ColumnElement[bool]) -> list[Any]:
    doomed = versions.c.model == name, which
    makers = jobs.c.id.in_(sa.select(versions.c.job_id).where(*doomed))
    connection.execute(jobs.update().where(makers).values(version_deleted=True))
    told = versions.c.number, versions.c.file, versions.c.dataset_id
    return list(connection.execute(versions.delete().where(*doomed).returning(*told)))


def _states(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> dict[str, ModelState]:
    columns = models.c.name, models.c.live, versions.c.number, versions.c.file, versions.c.checksum
    query = sa.select(*columns).join_from(models, versions).where(*where)
    states: dict[str, ModelState] = {}
    for name, live, number, file, checksum in connection.execute(query.order_by(versions.c.number)):
        state = states.setdefault(name, ModelState(live, {}))
        state.versions[number] = VersionRef(name, number, file, checksum)
    return states


def _state(connection: sa.Connection, name: str) -> ModelState:
    state = _states(connection, models.c.name == name).get(name)
    if state is None:
        raise NotFound(f"There is no model '{name[:80]}'. GET /models lists the models.")
    return state


def _ref(name: str, state: ModelState, version: int | None) -> VersionRef:
    ref = state.versions.get(version or state.default)
    if ref is None:
        newest = ", ".join(map(str, list(state.versions)[-10:]))
        raise NotFound(f"Model '{name}' has no version {version}; its latest are {newest}.")
    return ref


def _just_deleted(ref: VersionRef) -> NotFound:
    return NotFound(f"Version {ref.number} of model '{ref.name}' has just been deleted.")


def _purpose(description: dict[str, Any]) -> dict[str, Any]:
    return {"lags": description["lags"], "metric": description["report"]["metric"]}

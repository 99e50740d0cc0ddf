import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from app.errors import Conflict, NotFound
from app.jobs.claim import Claim
from app.schemas.common import Paging
from app.schemas.jobs import JobRequest
from app.schemas.pruning import PruneRequest
from app.settings import Settings
from app.storage.database import VERSION_TABLE, Database
from benchmarks.server import ROOT
from core.data.dataset import Column, Table


def prune(store, **fields):
    pruned = store.pruning.records(PruneRequest(**fields))
    store.pruning.encoder_files(pruned)
    return pruned


@pytest.fixture
def trained(store, submit, publish):
    def trained_(model="m", **how):
        job = submit(model=model)
        succeed = Claim.take(store.database, job.id).succeed
        publish(store, model, job_id=job.id, before_commit=succeed, **how)
        return job.id

    return trained_


def encoder_file(store, content):
    checksum = hashlib.sha256(content).hexdigest()
    (store.settings.store / "encoders").mkdir(exist_ok=True)
    (store.settings.store / "encoders" / checksum).write_bytes(content)
    return checksum


def numbers(store, name):
    return list(store.models.snapshot()[name].versions)


def left(store, folder):
    return {path.name for path in (store.settings.store / folder).iterdir()}


def test_the_newest_versions_stay_and_so_does_an_older_live_one(store, publish):
    for _ in range(5):
        publish(store)
    publish(store, "other")
    store.models.promote("m", 2)
    assert prune(store, model="m", keep=9).versions == []
    assert prune(store, model="m", keep=2).versions == [1, 3]
    assert numbers(store, "m") == [2, 4, 5]
    assert len(left(store, "models")) == 4
    with pytest.raises(NotFound):
        prune(store, model="absent", keep=1)


def test_a_job_knows_that_its_version_is_gone(store, trained):
    first, second = trained(), trained()
    store.models.delete("m", 1)
    assert [store.jobs.get(job).version_deleted for job in (first, second)] == [True, False]
    store.models.delete("m")
    third = trained(activate=False)
    assert store.models.snapshot()["m"].live is None
    jobs = [store.jobs.get(job) for job in (second, third)]
    assert [(job.version, job.version_deleted) for job in jobs] == [(2, True), (3, False)]


def test_only_ended_jobs_go(store, submit, trained):
    old, new, other = trained(), trained(), trained("other")
    waiting, cancelled = submit().id, store.jobs.cancel(submit().id).id
    assert [job.id for job in store.jobs.page(Paging(), "other").items] == [other]
    assert store.jobs.page(Paging(limit=1), "m").total == 4
    with pytest.raises(Conflict, match="queued"):
        store.jobs.delete(waiting)
    assert prune(store, model="m", keep=1, jobs=True).n_jobs == len([old, cancelled])
    store.jobs.delete(other)
    assert {job.id for job in store.jobs.page(Paging()).items} == {new, waiting}
    assert numbers(store, "other") == [1]
    with pytest.raises(NotFound):
        store.jobs.delete(other)


def test_a_data_set_goes_only_when_asked_and_needed_by_nothing(store, reading, publish):
    def old_version_on(dataset_id):
        store.database.execute(
            sa.text(
                "UPDATE versions SET dataset_id = :id WHERE number = :n AND model = 'm'"
            ).params(id=store.datasets.add(reading, "rows", dataset_id).id, n=publish(store))
        )

    old_version_on("unasked")
    old_version_on("spent")
    assert prune(store, model="m", keep=1).datasets == []
    for name in ("awaited", "d", "newest"):
        old_version_on(name)
    store.datasets.add(reading, "rows", "untrained")
    publish(store, "other")  # On the data set "d".
    store.jobs.submit(JobRequest(dataset_id="awaited", model="other"))
    assert prune(store, model="m", keep=1, datasets=True).datasets == ["spent"]
    assert len(left(store, "datasets")) == store.datasets.page(Paging()).total == 5


def test_an_encoder_file_stays_while_any_description_names_it(store, publish):
    shared, old, new, stray = (encoder_file(store, bytes([i])) for i in range(4))
    folder = store.settings.store / "encoders"
    for name, checksums in (("a", [shared, old]), ("b", [shared, new])):
        (folder / f"{name * 64}.json").write_text(json.dumps({"checksums": checksums}))
    (folder / "notes.txt").write_text("An operator's own.")
    publish(store, options={"anywhere": [shared, old]})
    publish(store, options={"deep": {"down": shared}})
    publish(store, "other", options={"new": new})
    assert prune(store).n_encoder_files == len([stray])
    assert prune(store, model="m", keep=1).n_encoder_files == 2
    assert left(store, "encoders") == {shared, new, f"{'b' * 64}.json", "notes.txt"}


def test_encoder_files_wait_for_a_job_that_may_need_them(store, reading, submit):
    checksum = encoder_file(store, b"kept, but not yet published")
    texts = Table(
        (Column("note", "text"),), np.empty((4, 0)), {"note": np.array([*"abcd"], object)}
    )
    worded = replace(reading, dataset=replace(reading.dataset, features=texts))
    job = store.jobs.submit(JobRequest(dataset_id=store.datasets.add(worded, "t").id, model="t"))
    submit()
    (warning,) = prune(store).warnings
    assert job.id in warning and left(store, "encoders") == {checksum}
    store.jobs.cancel(job.id)
    assert prune(store).warnings == [] and left(store, "encoders") == set()


def test_numbers_that_an_earlier_release_forgot_stay_used(
    tmp_path, database_url, open_store, publish
):
    (tmp_path / "store").mkdir()
    database = Database(Settings(store=tmp_path / "store", database_url=database_url))
    config = Config()
    config.set_main_option("script_location", str(ROOT / "app/storage/migrations"))
    with database.write() as connection:
        config.attributes.update(connection=connection, version_table=VERSION_TABLE)
        command.upgrade(config, "0002")
        run = connection.exec_driver_sql
        # "anew" was deleted at version 2 and trained again. "gone" was only deleted.
        made = {"a": ("anew", 1), "b": ("anew", 2), "c": ("anew", 1), "d": ("gone", 3)}
        for job, (model, version) in made.items():
            run(
                "INSERT INTO jobs (id, model, version, state, dataset_id, activate, options, stage,"
                " fraction, attempts, crashes, interruptions, created_at) VALUES "
                f"('{job}', '{model}', {version}, 'succeeded', '', TRUE, '{{}}', '', 1, 1, 0, 0, 0)"
            )
        run("INSERT INTO models VALUES ('anew', 1, 1, 0)")
        run("INSERT INTO versions VALUES ('anew', 1, 'f', 'c', 'c', 'd', 0, '{}', '{}')")
    database.close()
    store = open_store()
    assert [store.jobs.get(job).version_deleted for job in made] == [True, True, False, True]
    assert list(store.models.snapshot()) == ["anew"]
    assert (publish(store, "anew"), publish(store, "gone")) == (3, 4)

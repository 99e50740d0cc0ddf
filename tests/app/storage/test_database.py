import os
import platform
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import app
from app.errors import StoreError, as_problem
from app.jobs.takeover import Identity, Takeover
from app.schemas.jobs import JobRequest
from app.settings import Settings
from app.storage import tables
from app.storage.database import FORMAT, VERSION_TABLE, Database
from app.storage.store import Store
from benchmarks.server import environment, free_port


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    def is_ours(name, kind, _):
        return kind != "table" or name in tables.metadata.tables

    with store.database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert compare_metadata(context, tables.metadata) == []
    assert ScriptDirectory(Path(app.__file__).parent / "storage/migrations").get_heads() == [FORMAT]


def test_a_newer_format_is_refused_by_name_and_left_alone(store, open_store):
    store.database.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '0099'"))
    with pytest.raises(StoreError, match=f"format 0099.*up to {FORMAT}"):
        open_store()
    assert store.database.row(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))[0] == "0099"


def test_several_processes_can_create_one_store_at_once(tmp_path, database_url):
    program = (
        "import alembic.command, dbos; from app.storage.store import Store, Settings;"
        "print(flush=True); input(); Store(Settings()).ping()"
    )
    env = environment(Settings(store=tmp_path, database_url=database_url).environment())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    starters = [subprocess.Popen([sys.executable, "-c", program], env=env, **pipes) for _ in "abc"]
    for starter in starters:
        starter.stdout.readline()
    for starter in starters:
        starter.stdin.write(b"\n")
        starter.stdin.flush()
    outcomes = [(starter.communicate(timeout=180)[1], starter.returncode) for starter in starters]
    assert [status for _, status in outcomes] == [0, 0, 0], outcomes


def test_a_copied_store_opens_and_names_neither_its_path_nor_its_host(
    tmp_path, reading, publish, monkeypatch
):
    # The real name may be short enough to turn up in any file by chance.
    host = "a-host-of-its-own"
    uname = os.uname_result((os.uname().sysname, host, *os.uname()[2:]))
    monkeypatch.setattr(socket, "gethostname", lambda: host)
    monkeypatch.setattr(platform, "node", lambda: host)
    monkeypatch.setattr(os, "uname", lambda: uname)
    first, second = tmp_path / "odd 100%?#name", tmp_path / "second"
    with closing(Store(Settings(store=first))) as store:
        dataset = store.datasets.add(reading, "rows")
        store.jobs.submit(JobRequest(dataset_id=dataset.id, model="m"))
        publish(store)
        with closing(Identity(first)) as worker:
            Takeover(store, worker.id).beat()
    shutil.copytree(first, second)
    shutil.rmtree(first)
    content = b"".join(path.read_bytes() for path in second.rglob("*") if path.is_file())
    assert tmp_path.name.encode() not in content
    assert host.encode() not in content
    with closing(Store(Settings(store=second))) as store:
        assert store.datasets.load(dataset.id).Y.tolist() == reading.dataset.Y.tolist()
        assert store.models.artifact_path(store.models.find("m")).read_bytes() == b"artifact"
        assert store.jobs.counts()["queued"] == 1


def test_an_unreachable_database_is_one_line_without_the_password(tmp_path):
    url = f"postgresql://landmark:hunter2@127.0.0.1:{free_port()}/landmark"
    with pytest.raises(StoreError, match="LANDMARK_DATABASE_URL") as caught:
        Store(Settings(store=tmp_path, database_url=url))
    assert "hunter2" not in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_store_that_cannot_be_opened_says_why(tmp_path):
    (tmp_path / "landmark.sqlite").write_text("These are notes, not a database. " * 10)
    with pytest.raises(StoreError, match="not a database"):
        Store(Settings(store=tmp_path))
    with pytest.raises(StoreError, match="--store"):
        Store(Settings(store=tmp_path / "landmark.sqlite"))


def test_a_database_that_refuses_writes_is_an_outage(tmp_path, postgres, reading):
    settings = Settings(store=tmp_path, database_url=postgres.new_database())
    with closing(Store(settings)) as store:
        name = store.database.engine.url.database
        store.database.execute(
            sa.text(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        )
        store.database.engine.dispose()
        with pytest.raises(sa.exc.DBAPIError) as caught:
            store.datasets.add(reading, "rows")
    assert as_problem(caught.value).status == 503


def test_a_full_sqlite_database_is_a_full_disk_and_keeps_no_half_of_a_data_set(tmp_path, reading):
    with closing(Store(Settings(store=tmp_path))) as store:
        store.database.engine.dispose()

        @sa.event.listens_for(store.database.engine, "connect")
        def leave_no_room(connection, _):
            connection.execute("PRAGMA max_page_count = 1")

        with pytest.raises(sa.exc.DBAPIError) as caught:
            store.datasets.add(reading, "long " * 100_000)
    assert as_problem(caught.value).status == 507
    assert list((tmp_path / "datasets").iterdir()) == []


def test_jobs_of_the_first_format_learn_whether_they_went_live(
    tmp_path, database_url, open_store, monkeypatch
):
    (tmp_path / "store").mkdir()
    old = Database(Settings(store=tmp_path / "store", database_url=database_url))
    with closing(old), monkeypatch.context() as patch:
        patch.setattr("app.storage.database.FORMAT", "0001")
        old.migrate()
        jobs = sa.Table("jobs", sa.MetaData(), autoload_with=old.engine)
        same = {"dataset_id": "d", "model": "m", "options": {}, "stage": "", "created_at": 0}
        same |= dict.fromkeys(["fraction", "attempts", "crashes", "interruptions"], 0)
        for job_id, state in ("live", "succeeded"), ("kept", "succeeded"), ("waits", "queued"):
            old.execute(
                jobs.insert().values(id=job_id, state=state, activate=job_id != "kept", **same)
            )
    found = [open_store().jobs.get(job_id) for job_id in ("live", "kept", "waits")]
    assert [job.activated for job in found] == [True, False, False]
    assert [job.warnings for job in found] == [[], [], []]

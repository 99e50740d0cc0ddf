import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from app.settings import Settings
from app.storage.store import Store
from benchmarks.peers import peer_folder
from benchmarks.server import ROOT, environment

RELEASED = ROOT / "tests/compatibility/stores/1.0.0-queued/store"
# Python may have been built to call functions that an old SQLite lacks, and that nothing here uses.
IMPORT = "import os, sys; sys.setdlopenflags(os.RTLD_LAZY); import sqlite3"
USE_THE_QUEUE = f"""
{IMPORT}, uuid
from app.storage.store import Settings, Store
store = Store(Settings())
store.queue.register()
with store.database.write() as connection:
    store.queue.enqueue(connection, uuid.uuid4().hex)
print(sqlite3.sqlite_version, len(store.queue.in_flight()))
"""


def library(version):
    """The variables that make Python use another SQLite, from `.peers/sqlite-VERSION`."""
    folder = peer_folder(f"sqlite-{version}") / "lib"
    variables = {"LD_PRELOAD": str(folder / "libsqlite3.so.0")}
    ask = [sys.executable, "-c", f"{IMPORT}; print(sqlite3.sqlite_version)"]
    used = subprocess.run(ask, env=environment(variables), capture_output=True, text=True).stdout
    if not used.startswith(version):
        pytest.skip(f"SQLite {version} is not installed")
    return variables


def use_the_queue(store, variables):
    env = environment(variables | {"LANDMARK_STORE": str(store)})
    command = [sys.executable, "-c", USE_THE_QUEUE]
    return subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)


def test_a_store_moves_from_a_recent_sqlite_to_the_least(tmp_path):
    for count, version in enumerate(("3.54", "3.35"), 1):
        result = use_the_queue(tmp_path, library(version))
        assert result.stdout.split()[1:] == [str(count)], result.stderr


def test_an_older_sqlite_is_refused_by_name(tmp_path):
    assert "needs 3.35 or later" in use_the_queue(tmp_path, library("3.34")).stderr


def test_a_released_store_from_a_recent_sqlite_is_mended_and_keeps_its_jobs(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "store")
    with closing(sqlite3.connect(folder / "landmark.sqlite")) as connection, connection:
        before = connection.execute("SELECT * FROM workflow_status").fetchall()
        connection.execute("PRAGMA writable_schema=ON")
        as_written_there = "strftime('%s','now')", "unixepoch('subsec')"
        connection.execute("UPDATE sqlite_master SET sql = replace(sql, ?, ?)", as_written_there)
        assert "subsec" in str(connection.execute("SELECT sql FROM sqlite_master").fetchall())
    with closing(Store(Settings(store=folder))) as store:
        store.queue.register()
        assert len(store.queue.in_flight()) == len(before) > 0
    with closing(sqlite3.connect(folder / "landmark.sqlite")) as connection:
        assert "subsec" not in str(connection.execute("SELECT sql FROM sqlite_master").fetchall())
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

import subprocess
import sys

import pytest

from app.errors import Conflict
from benchmarks.server import environment

DIE_WHILE_ADDING = """
import os, signal
from app.storage.store import Settings, Store
store = Store(Settings())
with store.scratch.folder() as folder:
    (folder / "model.joblib").write_bytes(b"half")
    with store.ledger.adding(folder / "model.joblib", "models"):
        os.kill(os.getpid(), signal.SIGKILL)
"""


def files(store):
    return sorted(path.read_bytes() for path in store.settings.store.rglob("*.joblib"))


def test_what_a_killed_writer_left_is_swept_and_nothing_else(store, open_store, publish):
    publish(store, content=b"whole")
    env = environment(store.settings.environment())
    assert subprocess.run([sys.executable, "-c", DIE_WHILE_ADDING], env=env).returncode == -9
    with store.scratch.folder() as folder:
        (folder / "model.joblib").write_bytes(b"still being written")
        assert files(store) == [b"half", b"half", b"still being written", b"whole"]
        open_store()
        assert files(store) == [b"still being written", b"whole"]


def test_a_version_that_is_called_off_leaves_nothing(store, publish):
    def refuse(connection, number):
        raise Conflict("No.")

    with pytest.raises(Conflict):
        publish(store, before_commit=refuse)
    assert (store.models.snapshot(), files(store)) == ({}, [])
    assert publish(store) == 1


def test_pointing_the_folder_at_another_database_removes_no_file(
    store, open_store, postgres, publish
):
    publish(store)
    assert open_store(database_url=postgres.new_database()).models.snapshot() == {}
    assert files(store) == [b"artifact"]

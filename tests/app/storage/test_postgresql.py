import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from app.errors import StoreError
from app.schemas.jobs import JobRequest
from app.settings import Settings
from app.storage.store import Store
from benchmarks.machines import small_rows
from benchmarks.server import free_port
from tests.programs import listening, program

POOLER = """
[databases]
* = host=127.0.0.1 port={server} user=landmark
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_round_robin = 1
"""


def databases(store):
    return {name for (name,) in store.database.rows(sa.text("SELECT datname FROM pg_database"))}


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://",
        "postgresql://landmark@127.0.0.1:{closed},127.0.0.1:{port}/{name}?target_session_attrs=any",
        "postgresql://landmark@{socket}:{port}/{name}",
        "postgres:///{name}?host={folder}&port={port}&user=landmark",
        "postgresql+psycopg://landmark:un/escaped%@127.0.0.1:{port}/{name}",
    ],
)
def test_every_form_of_address_reaches_its_database(form, postgres, tmp_path, monkeypatch):
    name, folder = postgres.new_database().rpartition("/")[2], str(postgres.folder)
    if form == "postgresql://":
        given = {"HOST": "127.0.0.1", "PORT": postgres.port, "USER": "landmark", "DATABASE": name}
        for variable, value in given.items():
            monkeypatch.setenv(f"PG{variable}", str(value))
    url = form.format(
        name=name, port=postgres.port, closed=free_port(), folder=folder, socket=quote(folder, "")
    )
    with closing(Store(Settings(store=tmp_path, database_url=url))) as store:
        assert store.database.row(sa.text("SELECT current_database()"))[0] == name
        assert store.queue.in_flight() == {}
        assert "None" not in databases(store)


def test_an_address_that_cannot_be_read_does_not_show_its_password(tmp_path):
    with pytest.raises(StoreError, match="cannot be read") as caught:
        Store(Settings(store=tmp_path, database_url="postgresql://landmark:hunter2/landmark"))
    assert "hunter2" not in str(caught.value)


def test_a_sql_ascii_database_keeps_any_text(postgres, tmp_path, reading):
    url = postgres.new_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    with closing(Store(Settings(store=tmp_path, database_url=url))) as store:
        dataset = store.datasets.add(reading, "größe 大")
        job = store.jobs.submit(JobRequest(dataset_id=dataset.id, model="m"))
        assert store.datasets.details(dataset.id).name == "größe 大"
        assert store.jobs.get(job.id).state == "queued"


def test_everything_works_through_pgbouncer_in_transaction_mode(postgres, tmp_path, start_server):
    port, name = free_port(), postgres.new_database().rpartition("/")[2]
    config = postgres.folder / "pgbouncer.ini"
    config.write_text(POOLER.format(server=postgres.port, port=port))
    url = f"postgresql://landmark@127.0.0.1:{port}/{name}"
    user = "postgres" if os.geteuid() == 0 else None
    with listening([program("pgbouncer"), "--quiet", config], port, user=user):
        with ThreadPoolExecutor(3) as pool:  # The first start, of several replicas at once.
            for store in pool.map(Store, [Settings(store=tmp_path, database_url=url)] * 3):
                store.close()
        server = start_server(env={"LANDMARK_DATABASE_URL": url, "LANDMARK_JOB_NICENESS": "0"})
        dataset = server.client.post("/datasets", json=small_rows()).json()["id"]
        assert server.train(dataset, "m", n_landmarks=2)["state"] == "succeeded"
        with ThreadPoolExecutor(4) as pool:
            assert {r.status_code for r in pool.map(server.client.get, ["/jobs"] * 60)} == {200}
        server.stop()
    assert "prepared statement" not in server.log

"""The procedure of docs/deployment.md, on a service that is in the middle of a job."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

from benchmarks.machines import postgres_folder


def test_a_backup_of_a_running_service_restores_and_finishes_its_job(
    start_api, env, database_url, tmp_path, request
):
    env |= {"LANDMARK_WORKER_TIMEOUT_SECONDS": "1"}
    api = start_api(env=env)
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    before = api.predict().json()["predictions"]
    job, _ = api.stall(api.server)

    store, backup = api.server.store_dir, tmp_path / "backup"
    backup.mkdir()
    if database_url:
        dump, empty = backup / "landmark.dump", request.getfixturevalue("postgres").new_database()
        for program, *arguments in (
            ["pg_dump", "--format=custom", f"--file={dump}", database_url],
            ["pg_restore", "--no-owner", f"--dbname={empty}", dump],
        ):
            subprocess.run([postgres_folder() / program, *arguments], check=True)
        env["LANDMARK_DATABASE_URL"] = empty
    else:
        with (
            closing(sqlite3.connect(store / "landmark.sqlite")) as source,
            closing(sqlite3.connect(backup / "landmark.sqlite")) as target,
        ):
            source.backup(target)
    for folder in ("datasets", "models"):
        shutil.copytree(store / folder, backup / folder)
    api.server.kill()
    shutil.rmtree(store)

    restored = start_api(store=backup, env=env)
    assert restored.outcome(job) == ("succeeded", 2, None)
    for version in (1, 2):
        restored.client.put("/models/m/live", json={"version": version}).raise_for_status()
        assert restored.predict().json()["predictions"] == before

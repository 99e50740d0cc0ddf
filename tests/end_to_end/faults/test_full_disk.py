"""A store on a small file system of its own, which really fills up."""

import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks import server as servers
from benchmarks.machines import eventually
from tests.programs import program


class Disk:
    """Mounted at `folder` for the commands that start with `enter`, and for nobody else."""

    def __init__(self, folder, holder):
        self.folder = folder
        self.enter = [program("nsenter"), f"--target={holder.pid}", "--user", "--mount"]
        self.enter += ["--preserve-credentials", f"--wd={servers.ROOT}"]
        self._filler = Path(f"/proc/{holder.pid}/root{folder}/filler")

    def fill(self):
        with suppress(OSError), self._filler.open("ab", buffering=0) as file:
            while True:
                file.write(bytes(2**16))

    def free(self):
        self._filler.unlink()


@pytest.fixture
def disk(tmp_path, monkeypatch):
    folder = tmp_path / "disk"
    folder.mkdir()
    hold = 'mount -t tmpfs -o size=24m disk "$0" && echo mounted && read line'
    command = [program("unshare"), "--map-root-user", "--mount", "sh", "-c", hold, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("no file system may be mounted here")
        disk = Disk(folder, holder)
        monkeypatch.setattr(servers, "LANDMARK", [*disk.enter, *servers.LANDMARK])
        yield disk


def test_a_full_disk_starts_predicts_and_can_be_freed(disk, start_api):
    api = start_api(store=disk.folder / "store")
    server, client = api.server, api.client
    jobs = [api.submit() for _ in range(4)]
    assert api.outcome(jobs[-1]) == ("succeeded", 4, None)
    large, before = api.upload(n_rows=30_000).json()["id"], api.predict().json()
    api.stall(server)
    waiting, unwanted = api.submit(), api.submit()

    def on_a_full_disk(method, path, **request):
        disk.fill()
        response = client.request(method, path, **request)
        assert response.is_success, response.text
        return response

    on_a_full_disk("DELETE", "/models/m?version=1")
    server.stop()
    disk.fill()
    server.start()
    assert api.predict().json() == before
    assert api.upload().status_code == 507
    rows = {"file": ("rows.csv", "x0,x1,x2\n0.1,0.2,0.3\n")}
    on_a_full_disk("POST", "/models/m/predictions", files=rows)
    on_a_full_disk("POST", f"/jobs/{unwanted}/cancel")
    on_a_full_disk("DELETE", f"/jobs/{unwanted}")
    on_a_full_disk("PUT", "/models/m/live", json={"version": 3})
    assert on_a_full_disk("POST", "/prune", json={"model": "m", "keep": 1}).json()["versions"] == [
        2
    ]
    on_a_full_disk("DELETE", f"/datasets/{large}")

    # Deleting alone has made room, and the worker has followed without another restart.
    assert api.outcome(waiting) == ("succeeded", 6, None)
    assert api.upload().status_code == 201
    on_a_full_disk("DELETE", "/models/m")


def test_several_processes_start_when_the_temporary_folder_is_full_too(disk, start_api):
    api = start_api(store=disk.folder / "store")
    assert api.outcome(api.submit()) == ("succeeded", 1, None)
    api.server.kill()
    disk.fill()
    api.server.cli_args = ("--workers", "2", "--demo")
    api.server.env["TMPDIR"] = str(disk.folder)
    api.server.start()
    assert api.predict().status_code == 200
    disk.free()
    eventually(lambda: "Worker ready" in api.server.log.rpartition("disk is full; jobs")[2])
    assert api.outcome(api.submit()) == ("succeeded", 2, None)

"""The built wheel, installed and run with no checkout in reach."""

import os
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from benchmarks import server as harness


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment that holds the wheel, and borrows this one's libraries."""
    home = tmp_path_factory.mktemp("wheel")
    # Without --wheel, the wheel is built from the source archive, which checks that too.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", home, harness.ROOT]
    subprocess.run(build, check=True, capture_output=True)
    venv.create(home / "venv", symlinks=os.name == "posix")
    python = shutil.which("python", path=home / "venv" / ("Scripts" if os.name == "nt" else "bin"))
    install = ["install", "--no-deps", "--no-index", "--no-compile", *home.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
    # A folder named in a .pth file has its own .pth files skipped, the checkout's among them.
    [packages] = (home / "venv").glob("**/site-packages")
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    return Path(python).parent


def test_the_wheel_serves_the_demo_with_page_docs_and_migrations(installed, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    where = "import app, core; print(app.__file__); print(core.__file__)"
    found = subprocess.check_output([installed / "python", "-c", where], cwd=tmp_path, text=True)
    assert all(Path(line).is_relative_to(installed.parent) for line in found.splitlines())

    static = harness.ROOT / "app/api/web/static"
    monkeypatch.setattr(harness, "LANDMARK", [str(installed / "landmark")])
    monkeypatch.setattr(harness, "ROOT", tmp_path)
    with harness.Server(tmp_path / "store", "--demo") as server:
        get = server.client.get
        assert get("/").content == (static / "index.html").read_bytes()
        for path in static.rglob("*.*"):
            assert (
                get(f"/static/{path.relative_to(static).as_posix()}").content == path.read_bytes()
            )

        assets = re.findall(r'(?:src|href)="([^"]+)"', get("/docs").text)
        assert assets
        for asset in assets:
            assert "://" not in asset and get(asset).status_code == 200

        example = get("/openapi.json").json()["components"]["schemas"]["PredictRequest"]["examples"]
        assert len(server.client.post("/predict", json=example[0]).json()["predictions"][0]) == 24
        listing = [installed / "landmark", "landmarks", "demo", "--url", server.url]
        assert "tag_" in subprocess.check_output(listing, cwd=tmp_path, text=True)

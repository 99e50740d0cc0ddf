"""Environments for the programs we compare with, so that their versions never touch ours."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYTHON = "Scripts/python.exe" if os.name == "nt" else "bin/python"
STAMP = "installed.txt"


def peer_python(name: str, requirements: list[str], with_uv: bool = True) -> Path:
    """The interpreter of an environment holding exactly these pinned requirements.

    It lives in `.peers/<name>`, or under $LANDMARK_PEERS, and is rebuilt when they change.
    """
    loose = [requirement for requirement in requirements if "==" not in requirement]
    if loose:
        raise ValueError(f"Peer {name!r} has no exact version for {loose}; pin each with '=='.")
    if python := installed_python(name, requirements):
        return python
    print(f"Installing the peer {name}: {' '.join(requirements)}", file=sys.stderr)
    folder = peer_folder(name)
    python = folder / PYTHON
    venv.create(folder, clear=True, with_pip=bool(requirements), symlinks=os.name != "nt")
    if requirements:
        install = ["pip", "install", "--quiet", *requirements]
        # uv takes seconds where pip takes minutes, but only pip reads pip's settings.
        by_uv = [sys.executable, "-m", "uv", *install, "--python", str(python)]
        if not with_uv or subprocess.run(by_uv, stdout=sys.stderr).returncode:
            subprocess.run([python, "-m", *install], check=True, stdout=sys.stderr)
    # Written last, so that an interrupted installation is started again.
    (folder / STAMP).write_text(_stamp(requirements))
    return python


def installed_python(name: str, requirements: list[str]) -> Path | None:
    """What `peer_python` gives, if it has nothing to install."""
    python, stamp = peer_folder(name) / PYTHON, peer_folder(name) / STAMP
    ready = python.exists() and stamp.exists() and stamp.read_text() == _stamp(requirements)
    return python if ready else None


def peer_folder(name: str) -> Path:
    return Path(os.environ.get("LANDMARK_PEERS") or ROOT / ".peers").absolute() / name


def _stamp(requirements: list[str]) -> str:
    return "\n".join([sys.version, *sorted(requirements)])

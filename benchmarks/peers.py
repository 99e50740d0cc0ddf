"""Environments for the programs we compare with, so that their versions never touch ours."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def peer_python(name: str, requirements: list[str]) -> Path:
    """The interpreter of an environment holding exactly these pinned requirements.

    It lives in `.peers/<name>`, or under $LANDMARK_PEERS, and is rebuilt when they change.
    """
    loose = [requirement for requirement in requirements if "==" not in requirement]
    if loose:
        raise ValueError(f"Peer {name!r} has no exact version for {loose}; pin each with '=='.")
    folder = Path(os.environ.get("LANDMARK_PEERS") or ROOT / ".peers").absolute() / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so that an interrupted installation is started again.
    stamp = folder / "installed.txt"
    wanted = "\n".join([sys.version, *sorted(requirements)])
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"Installing the peer {name}: {' '.join(requirements)}", file=sys.stderr)
    venv.create(folder, clear=True, with_pip=bool(requirements), symlinks=os.name != "nt")
    if requirements:
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements]
        subprocess.run([python, *install], check=True, stdout=sys.stderr)
    stamp.write_text(wanted)
    return python

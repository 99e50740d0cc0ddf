import subprocess
import sys

import pytest

from benchmarks.peers import peer_python
from benchmarks.selection_speed import Timing, time_peer


def peer(*fits, then="pass"):
    lines = "".join(f'{{"seconds": {s}, "objective": {value}}}\n' for s, value in fits)
    printed = "{}\n" + lines
    return [sys.executable, "-c", f"import time; print({printed!r}, end='', flush=True); {then}"]


def test_a_peer_is_credited_with_its_first_fit_that_is_good_enough():
    assert time_peer(peer((1, 9), (2, 4), (3, 3)), 5, limit=60, rival=60) == Timing(2, 4)


def test_a_stopped_peer_gets_a_lower_bound():
    timing = time_peer(peer((7, 9), then="time.sleep(600)"), 5, limit=1, rival=60)
    assert (timing.sign, timing.seconds) == ("> ", 7)


def test_a_crashed_peer_is_not_taken_for_a_slow_one():
    with pytest.raises(RuntimeError, match="ended without reaching"):
        time_peer(peer(then="1 / 0"), 5, limit=60, rival=60)


def test_an_environment_is_separate_and_reused(tmp_path, monkeypatch):
    monkeypatch.setenv("LANDMARK_PEERS", str(tmp_path))
    python = peer_python("bare", [])
    assert subprocess.run([python, "-I", "-c", "import numpy"], capture_output=True).returncode
    (tmp_path / "bare" / "mark").touch()
    assert peer_python("bare", []) == python
    assert (tmp_path / "bare" / "mark").exists()


def test_versions_must_be_pinned():
    with pytest.raises(ValueError, match="exact version"):
        peer_python("loose", ["skglm"])

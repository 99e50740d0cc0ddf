import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from benchmarks.paper.methods import PURE
from benchmarks.paper.recovery import rows_needed
from benchmarks.paper.stocks import log_returns
from benchmarks.paper.subproblems import share_needed
from benchmarks.planted import planted

ROOT = Path(__file__).resolve().parents[2]


def paper(*arguments):
    command = [sys.executable, "-m", "benchmarks.paper", "--workers", "1", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_tiny_run_writes_every_figure_and_redraws_tables_in_place(tmp_path):
    paper("--tiny", "--out", tmp_path)
    page = tmp_path / "experiments.md"
    written = page.read_text()
    assert "nan" not in written
    assert written.count(f"| {PURE} |") == 4
    assert f"Measured on release {version('landmark-service')}." in written
    manual = (ROOT / "docs" / "experiments.md").read_text()
    figures = {f"figures/{path.name}" for path in (tmp_path / "figures").glob("*.png")}
    assert figures == set(re.findall(r"figures/[\w-]+\.png", manual))

    page.write_text("Before.\n" + written.replace("training mean", "stale") + "After.\n")
    paper("--redraw", "--only", "5", "--out", tmp_path)
    assert page.read_text() == f"Before.\n{written}After.\n"


def test_a_split_is_not_a_return():
    prices = np.array([[100, 50, 10], [101, 25.2, 10.3]])
    np.testing.assert_allclose(log_returns(prices), 100 * np.log([[1.01, 1.01, 1.03]]))


def test_rows_needed_interpolates_in_log_n():
    trials = [{"n": n, "exact": n > 10} for n in (5, 10, 1000)]
    assert rows_needed(trials) == pytest.approx(100)
    assert rows_needed(trials[:2]) is None


def test_share_needed_is_the_first_to_match_the_best_of_mlcs():
    losses = {"mlcs": [0.4, 0.2, 0.3], "good": [0.1, 0.1, 0.1], "poor": [0.5, 0.4, 0.3]}
    records = [
        {"method": method, "share": share, "hamming": loss}
        for method in losses
        for share, loss in zip((0.1, 0.5, 1.0), losses[method], strict=True)
    ]
    assert [share_needed(records, method, "hamming") for method in losses] == [0.5, 0.1, None]


def test_a_seed_fixes_the_planted_test_rows_whatever_n_is():
    few, many = (planted(n, k=30, d=10, s=5, task="classification") for n in (10, 2000))
    np.testing.assert_array_equal(few.Y_test, many.Y_test)
    np.testing.assert_allclose(many.Y.mean(axis=0), 0.2, atol=0.04)

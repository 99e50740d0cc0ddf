"""Training on delicious against one-vs-rest SVMs and napkinXC's label trees.

    python -m benchmarks.fit_speed

Peers get TF-IDF rows, their default settings and all cores.
"""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.accuracy.service import train, upload_file
from benchmarks.paper.data import Split, data_folder, labelled
from benchmarks.paper.tables import markdown
from benchmarks.peers import peer_python
from benchmarks.server import Server
from core import LandmarkClassifier
from core.arrays import Array
from core.parallel import available_cores

REQUIREMENTS = ["napkinxc==0.7.2", "scikit-learn==1.9.1", "numpy==2.4.6", "scipy==1.17.1"]
# The settings with the best P@1 in four-fold cross-validation on the training file.
FIXED = LandmarkClassifier(
    231,
    learner="logistic",
    alpha=1,
    weighting="tfidf",
    decoder="stacked",
    lambda2=0,
    standardize=True,
)

Timing = tuple[float, float]


def precision(data: Split, top: Array) -> float:
    return float(data.Y_test[np.arange(len(top)), top].mean())


def time_fit(data: Split) -> Timing:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        FIXED.fit(data.X, data.Y)
        times.append(time.perf_counter() - start)
    return statistics.median(times), precision(data, FIXED.predict_proba(data.X_test).argmax(1))


def time_jobs() -> list[Timing]:
    """The first also waits for a new server's training process to start."""
    files = [data_folder() / "multi-label" / f"delicious-{part}.arff" for part in ("train", "test")]
    timings = []
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        for name in ("first", "later"):
            start = time.perf_counter()
            model = train(server, upload_file(server, files[0], targets="last:983"), name)
            seconds = time.perf_counter() - start
            tested = model.evaluate(upload_file(server, files[1], targets="last:983"))
            timings.append((seconds, tested["p_at_1"]))
    return timings


def time_peer(peer: str, data: Split) -> Timing:
    script = Path(__file__).with_name("fit_peer.py")
    with tempfile.TemporaryDirectory() as folder:
        for name, M in zip("XYT", (data.X, data.Y, data.X_test), strict=True):
            sparse.save_npz(f"{folder}/{name}.npz", sparse.csr_array(M))
        command = [peer_python("fit", REQUIREMENTS), "-I", script, peer, folder, available_cores()]
        result = json.loads(subprocess.check_output(list(map(str, command))).splitlines()[-1])
    return result["seconds"], precision(data, np.array(result["top"]))


def row(work: str, ours: Timing, peer: str, theirs: Timing) -> list[str]:
    ratio = theirs[0] / ours[0]
    times = f"{ours[0]:.1f} s against {theirs[0]:.1f} s"
    quality = f"{ours[1]:.3f} against {theirs[1]:.3f}"
    return [work, peer, times, f"{ratio:.1f}×", quality]


def main() -> None:
    data = labelled("delicious")
    fit, (first, job) = time_fit(data), time_jobs()
    one_vs_rest, trees = time_peer("ovr", data), time_peer("plt", data)
    rows = [
        row("`fit`, 231 landmarks", fit, "one-vs-rest `LinearSVC`", one_vs_rest),
        row("`fit`, 231 landmarks", fit, "napkinXC PLT", trees),
        row("default job, upload to live", job, "one-vs-rest `LinearSVC`", one_vs_rest),
        row("the same, as a server starts", first, "one-vs-rest `LinearSVC`", one_vs_rest),
    ]
    print(markdown(["work", "peer", "time", "speed-up", "P@1"], rows))


if __name__ == "__main__":
    main()

"""Selection against scikit-learn's and skglm's MultiTaskLasso, to the same objective.

    python -m benchmarks.selection_speed

A peer is credited with one fit from scratch, at the loosest tolerance that comes within 1e-6 of
our objective. If it is stopped first, its longest fit so far is a lower bound on that time.
"""

import argparse
import json
import queue
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scipy import sparse

from benchmarks.paper.data import labelled
from benchmarks.paper.tables import markdown
from benchmarks.peers import peer_python
from core.selection import Covariance, LandmarkPath, select_landmarks

REQUIREMENTS = [
    "scikit-learn==1.9.1",
    "skglm==0.5",
    "numba==0.68.1",
    "numpy==2.4.6",
    "scipy==1.17.1",
]
PEERS = {"scikit-learn": "sklearn.linear_model", "skglm": "skglm"}
# λ1/λmax, and the optimum there.
CASES = {
    "bibtex": (0.15, 2.05871345),
    "corel5k": (0.05, 1.79856078),
    "delicious": (0.05, 9.43547435),
}
EQUAL = 1e-6
START_SECONDS = 300


@dataclass(frozen=True)
class Timing:
    """`objective` is None for a peer that was stopped, whose `seconds` are a lower bound."""

    seconds: float
    objective: float | None = None

    @property
    def sign(self) -> str:
        return "> " if self.objective is None else ""


def time_peer(command: Sequence[str | Path], target: float, limit: float, rival: float) -> Timing:
    """Stops the peer after `limit` seconds in all, or when one fit outlasts `rival` seconds."""
    lines: queue.Queue[str] = queue.Queue()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:

        def listen() -> None:
            for line in process.stdout or ():
                lines.put(line)
            lines.put("")

        def receive(seconds: float) -> dict[str, float]:
            if not (line := lines.get(timeout=max(seconds, 0))):
                raise RuntimeError(f"The peer ended without reaching {target}: {command}")
            return json.loads(line)

        listener = threading.Thread(target=listen)
        listener.start()
        try:
            receive(START_SECONDS)
            deadline, longest = time.monotonic() + limit, 0.0
            while True:
                patience = min(deadline - time.monotonic(), rival + 0.5)
                try:
                    fit = Timing(**receive(patience))
                except queue.Empty:
                    return Timing(max(longest, patience - 0.5))
                if fit.objective is not None and fit.objective <= target:
                    return fit
                longest = max(longest, fit.seconds)
        finally:
            process.kill()
            listener.join()


def compare(name: str, python: Path, limit: float) -> list[str]:
    share, optimum = CASES[name]
    Y = sparse.csr_array(labelled(name).Y)
    lambda1 = share * LandmarkPath(Covariance(Y)).lambda_max
    times = []
    for _ in range(5):
        start = time.perf_counter()
        found = select_landmarks(Y, lambda1=lambda1, polish=False)
        times.append(time.perf_counter() - start)
    ours = statistics.median(times)

    timings: list[Timing] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "Y.npz"
        sparse.save_npz(path, Y)
        for peer, module in PEERS.items():
            print(f"{name}: {peer}", file=sys.stderr)
            script = Path(__file__).with_name("selection_peer.py")
            # Isolated mode keeps this folder's modules from hiding the peer's own.
            command = [str(part) for part in (python, "-I", script, module, path, lambda1)]
            rival = min((timing.seconds for timing in timings), default=limit)
            timings.append(time_peer(command, found.objective * (1 + EQUAL), limit, rival))
    best = min(timings, key=lambda timing: round(timing.seconds, 6))
    references = [optimum, *(t.objective for t in timings if t.objective is not None)]
    equal = found.converged and found.objective <= min(references) * (1 + EQUAL)
    ratio = best.seconds / ours
    return [
        name,
        str(len(found.landmarks)),
        f"{ours:.3f} s",
        *(f"{timing.sign}{timing.seconds:.2f} s" for timing in timings),
        f"{best.sign}{ratio:.0f}×",
        "yes" if equal else "NO",
    ]


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(CASES), help="one data set")
    parser.add_argument("--limit", type=float, default=120, help="seconds for a peer on a data set")
    options = parser.parse_args(arguments)
    python = peer_python("lasso", REQUIREMENTS)
    names = [options.only] if options.only else CASES
    header = ["data", "landmarks", "ours", *PEERS, "speed-up", "optimum to 1e-6"]
    print(markdown(header, [compare(name, python, options.limit) for name in names]))


if __name__ == "__main__":
    main(sys.argv[1:])

"""Print the table of docs/simulators.md: a default job beside scikit-learn's Gaussian processes."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from benchmarks.accuracy.service import train, upload_arrays
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import markdown
from benchmarks.server import Server
from core.arrays import Array

HEADER = ["data", "method", "processes", "seconds", "RMSE", "mean 1 − R²", "worst", "90% cover"]
COMPONENTS = 15
# A process for every output is run on so many, evenly spaced, and its time is scaled up.
SAMPLE = 49
_SPECTRA = "power-spectrum.csv"

Runs = tuple[Array, Array, Array, Array]


def _rows(name: str) -> Array:
    return np.loadtxt(Path(data_folder(), "simulated", name), delimiter=",", skiprows=1)


def _parted(fitted: Array, tested: Array, d: int) -> Runs:
    return fitted[:, :d], fitted[:, d:], tested[:, :d].copy(), tested[:, d:]


DATA: dict[str, Callable[[], Runs]] = {
    "prosail": lambda: _parted(_rows("prosail-train.csv.gz"), _rows("prosail-test.csv.gz"), 11),
    "power-spectrum": lambda: _parted(_rows(_SPECTRA)[:40], _rows(_SPECTRA)[40:], 5),
}


def _errors(predicted: Array, truth: Array) -> list[str]:
    squared = ((predicted - truth) ** 2).mean(axis=0)
    left = squared / truth.var(axis=0)
    return [f"{value:.2g}" for value in (np.sqrt(squared.mean()), left.mean(), left.max())]


def landmark(server: Server, name: str, runs: Runs) -> Iterator[list[str]]:
    X, Y, X_test, Y_test = runs
    model = train(server, upload_arrays(server, X, Y), name)
    reply, chosen = (
        model.predict(["predictions", "intervals"], inputs=X_test),
        model.get()["chosen"],
    )
    covered = np.mean((reply["lower"] <= Y_test) & (Y_test <= reply["upper"]))
    count = chosen["n_landmarks"] + chosen["own_learners"]
    figures = [f"{model.seconds:.1f}", *_errors(reply["predictions"], Y_test), f"{covered:.0%}"]
    yield [f"a default job (`{chosen['learner']}`)", str(count), *figures]


def _process(X: Array, y: Array, X_test: Array) -> Array:
    kernel = ConstantKernel() * Matern(np.full(X.shape[1], 3.0), nu=2.5)
    peer = GaussianProcessRegressor(kernel + WhiteKernel(1e-2, (1e-10, 10)), normalize_y=True)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(peer.fit(X, y).predict(X_test))


def _processes(X: Array, Y: Array, X_test: Array) -> tuple[Array, float]:
    """On all cores; and the seconds that it took."""
    mean, spread, start = X.mean(axis=0), X.std(axis=0), time.perf_counter()
    calls = (delayed(_process)((X - mean) / spread, y, (X_test - mean) / spread) for y in Y.T)
    return np.transpose(Parallel(n_jobs=-1)(calls)), time.perf_counter() - start


def components(server: Server, name: str, runs: Runs) -> Iterator[list[str]]:
    X, Y, X_test, Y_test = runs
    pca = PCA(COMPONENTS, svd_solver="full").fit(Y)
    scores, seconds = _processes(X, pca.transform(Y), X_test)
    errors = _errors(pca.inverse_transform(scores), Y_test)
    yield ["principal components", str(COMPONENTS), f"{seconds:.1f}", *errors, ""]


def every_output(server: Server, name: str, runs: Runs) -> Iterator[list[str]]:
    X, Y, X_test, Y_test = runs
    k = Y.shape[1]
    sample = np.linspace(0, k - 1, min(SAMPLE, k)).round().astype(int)
    predicted, seconds = _processes(X, Y[:, sample], X_test)
    method = "a process for every output" + f" ({len(sample)} were run)" * (len(sample) < k)
    errors = _errors(predicted, Y_test[:, sample])
    yield [method, f"{k:,}", f"{seconds * k / len(sample):.1f}", *errors, ""]


def main() -> None:
    methods = {"landmark": landmark, "components": components, "every-output": every_output}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(methods), default=list(methods))
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        # Neither side is charged for starting its processes and importing its libraries.
        X, Y = np.random.default_rng(0).random((2, 120, 2))
        train(server, upload_arrays(server, X, Y), "first")
        if chosen != ["landmark"]:
            _processes(X, np.tile(Y, 4), X)
        print(markdown(HEADER, []))
        for name, load in DATA.items():
            runs = load()
            for row in (row for each in chosen for row in methods[each](server, name, runs)):
                print("| " + " | ".join([name, *row]) + " |", flush=True)


if __name__ == "__main__":
    main()

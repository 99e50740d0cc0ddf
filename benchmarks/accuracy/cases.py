"""The jobs, and the goal of each. Test rows are used for the final score and nothing else."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from app.ingest.reading import ReadOptions, read_dataset
from benchmarks.accuracy.references import ridge_mse, svm_f1
from benchmarks.accuracy.service import Trained, train, upload_arrays, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.planted import planted
from benchmarks.server import Server
from core.arrays import Array, dense

TRAIN_SHARE = 0.8


@dataclass(frozen=True)
class Result:
    """`tested` is the model's metrics on the test rows, where the report should foresee them."""

    job: str
    model: Trained
    measured: str
    goal: str
    met: bool
    tested: dict[str, float] | None = None


def _on_files(
    server: Server, pattern: str, fields: dict[str, Any], **options: Any
) -> tuple[Trained, dict[str, float]]:
    folder = data_folder() / "multi-label"
    fitted, tested = (
        upload_file(server, folder / pattern.format(part), **fields) for part in ("train", "test")
    )
    model = train(server, fitted, pattern.split("{")[0].strip("-"), **options)
    return model, model.evaluate(tested)


def _at_least(job: str, model: Trained, metrics: dict[str, float], **goals: float) -> Result:
    names = " / ".join(key.replace("p_at_", "P@").replace("f1", "F1") for key in goals)
    measured = " / ".join(f"{metrics[key]:.3f}" for key in goals)
    goal = " / ".join(f"{value:.3f}" for value in goals.values())
    met = all(metrics[key] >= value for key, value in goals.items())
    return Result(job, model, f"{names} {measured}", f"≥ {goal}", met, metrics)


def _arrays(path: Path, k: int) -> tuple[Array, Array]:
    dataset = read_dataset(path, ReadOptions(targets=f"last:{k}")).dataset
    return dense(dataset.features.numbers), dense(dataset.Y).astype(float)


def _split(path: Path, k: int) -> tuple[Array, Array, Array, Array]:
    """The published split, or else the first 80% of the rows against the rest."""
    if not path.exists():
        parts = (path.with_stem(f"{path.stem}-{part}") for part in ("train", "test"))
        return (*_arrays(next(parts), k), *_arrays(next(parts), k))
    X, Y = _arrays(path, k)
    n = int(TRAIN_SHARE * len(Y))
    return X[:n], Y[:n], X[n:], Y[n:]


def _series(name: str) -> tuple[Array, Array]:
    rows = np.loadtxt(data_folder() / "series" / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[: int(TRAIN_SHARE * len(rows))], rows[int(TRAIN_SHARE * len(rows)) :]


def delicious_xmc(server: Server) -> Iterator[Result]:
    best = partial(_on_files, server, "delicious-xmc-{}.txt", {}, effort="best", metric="precision")
    job = "231, best, precision"
    yield _at_least(job, *best(n_landmarks=231), p_at_1=0.680, p_at_3=0.630, p_at_5=0.580)
    job = "983, best, precision"
    yield _at_least(job, *best(n_landmarks=983), p_at_1=0.696, p_at_3=0.641, p_at_5=0.593)


def delicious(server: Server) -> Iterator[Result]:
    run = partial(_on_files, server, "delicious-{}.arff", {"targets": "last:983"})
    model, metrics = run()
    met = metrics["f1"] >= 0.355 and len(model.landmarks) <= 300
    goal = "≥ 0.355, at most 300 landmarks"
    yield Result("defaults", model, f"F1 {metrics['f1']:.3f}", goal, met, metrics)
    yield _at_least("231", *run(n_landmarks=231), p_at_1=0.655, f1=0.355)
    model, metrics = run(n_landmarks=231, metric="hamming")
    loss = metrics["hamming_loss"]
    yield Result("231, hamming", model, f"Hamming {loss:.5f}", "≤ 0.0180", loss <= 0.018, metrics)


def bibtex(server: Server) -> Iterator[Result]:
    model, metrics = _on_files(server, "bibtex-{}.arff", {"targets": "last:159"})
    yield _at_least("defaults", model, metrics, p_at_1=0.625, f1=0.455)
    said = "few landmarks cost accuracy" in model.get("/report")["verdict"]
    yield Result("defaults", model, "verdict", "few landmarks cost accuracy", said)


def corel5k(server: Server) -> Iterator[Result]:
    trained = _on_files(server, "corel5k-{}.arff", {"targets": "last:374"}, n_landmarks=100)
    yield _at_least("100", *trained, p_at_1=0.375, f1=0.275)


def goemotions(server: Server) -> Iterator[Result]:
    trained = _on_files(server, "goemotions-{}.csv", {"tags": "emotions"})
    yield _at_least("defaults", *trained, f1=0.56)


def against_reference(file: str, k: int, server: Server) -> Iterator[Result]:
    X, Y, X_test, Y_test = split = _split(data_folder() / file, k)
    model = train(server, upload_arrays(server, X, Y), Path(file).stem)
    metrics = model.evaluate(upload_arrays(server, X_test, Y_test))
    if "f1" in metrics:
        ours, theirs = metrics["f1"], svm_f1(*split)
        goal = f"≥ tuned SVMs' {theirs:.3f} − 0.015"
        yield Result("defaults", model, f"F1 {ours:.3f}", goal, ours >= theirs - 0.015, metrics)
    else:
        ratio = metrics["mse"] / ridge_mse(*split)
        measured = f"MSE {ratio:.2f} × tuned ridge's"
        yield Result("defaults", model, measured, "≤ 1.1", ratio <= 1.1, metrics)


def planted_regression(server: Server) -> Iterator[Result]:
    data = planted(600)
    model = train(server, upload_arrays(server, data.X, data.Y), "planted")
    found = int(np.isin(data.landmarks, model.landmarks).sum())
    met = found == 50 and len(model.landmarks) <= 60
    yield Result("defaults", model, f"{found} of 50 found", "all, among at most 60", met)
    reply = model.predict(["predictions", "intervals"], inputs=data.X_test)
    mse = float(np.mean((reply["predictions"] - data.Y_test) ** 2))
    ratio = mse / ridge_mse(data.X, data.Y, data.X_test, data.Y_test)
    measured = f"MSE {ratio:.2f} × tuned ridge's"
    yield Result("defaults", model, measured, "≤ 0.85", ratio <= 0.85, {"mse": mse})
    share = float(np.mean((reply["lower"] <= data.Y_test) & (data.Y_test <= reply["upper"])))
    yield Result(
        "defaults", model, f"90% intervals cover {share:.1%}", "87–93%", 0.87 <= share <= 0.93
    )
    hidden = np.where(np.random.default_rng(0).random(data.Y.shape) < 0.3, np.nan, data.Y)
    model = train(server, upload_arrays(server, data.X, hidden), "hidden", n_landmarks=50)
    found = int(np.isin(data.landmarks, model.landmarks).sum())
    yield Result("50, 30% of cells hidden", model, f"{found} of 50 found", "≥ 45", found >= 45)


def filling_in(name: str, count: int, goal: float, server: Server) -> Iterator[Result]:
    past, future = _series(name)
    model = train(server, upload_arrays(server, None, past), name, n_landmarks=count)
    names, landmarks = model.get()["output_names"], model.landmarks
    known = [{names[j]: float(row[j]) for j in landmarks} for row in future]
    mse = float(np.mean((model.predict(["predictions"], known=known)["predictions"] - future) ** 2))
    relative = mse / np.mean((future - past.mean(axis=0)) ** 2)
    measured = f"relative MSE from `known` {relative:.3f}"
    yield Result(
        f"{count}, no features", model, measured, f"≤ {goal}", relative <= goal, {"mse": mse}
    )


def los_speed(server: Server) -> Iterator[Result]:
    yield from filling_in("los-speed", 50, 0.15, server)
    past, future = _series("los-speed")
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder) / "past.csv", ",".join(f"s{j}" for j in range(past.shape[1]))
        np.savetxt(path, past, "%.10g", ",", header=header, comments="")
        model = train(server, upload_file(server, path, lags=1), "forecast")
    before = np.vstack([past[-1:], future[:-1]])
    mse = float(
        np.mean((model.predict(["predictions"], inputs=before)["predictions"] - future) ** 2)
    )
    ratio = mse / np.mean((before - future) ** 2)
    measured = f"MSE {ratio:.2f} × the last row's"
    yield Result("`lags=1`", model, measured, "≤ 1", ratio <= 1, {"mse": mse})


CASES: dict[str, Callable[[Server], Iterator[Result]]] = {
    "delicious-xmc": delicious_xmc,
    "delicious": delicious,
    "bibtex": bibtex,
    "corel5k": corel5k,
    "goemotions": goemotions,
    "medical": partial(against_reference, "multi-label/medical.arff", 45),
    "emotions": partial(against_reference, "multi-label/emotions.arff", 6),
    "cal500": partial(against_reference, "multi-label/cal500.arff", 174),
    "oes97": partial(against_reference, "multi-target/oes97.arff", 16),
    "atp1d": partial(against_reference, "multi-target/atp1d.arff", 6),
    "planted": planted_regression,
    "los-speed": los_speed,
    "montevideo-bus": partial(filling_in, "montevideo-bus", 100, 0.056),
}

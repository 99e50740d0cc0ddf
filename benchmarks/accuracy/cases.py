"""The jobs, each beside its reference. Test rows are used for the final score and nothing else."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from app.ingest.reading import ReadOptions, read_dataset
from benchmarks.accuracy.references import ridge_mse, svm_metrics, word_features
from benchmarks.accuracy.service import Trained, train, upload_arrays, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.planted import planted
from benchmarks.server import Server
from core.arrays import Array, dense

TRAIN_SHARE = 0.8
_NAMES = {"f1": "F1", "macro_f1": "macro-F1", "p_at_1": "P@1", "p_at_3": "P@3", "p_at_5": "P@5"}
_OF_LABELS = ("p_at_1", "f1", "macro_f1")


@dataclass(frozen=True)
class Result:
    """`tested` is the model's metrics on the test rows, where the report should foresee them."""

    job: str
    model: Trained
    measured: str
    reference: str = ""
    tested: dict[str, float] | None = None


def _on_files(
    server: Server, pattern: str, fields: dict[str, Any], **options: Any
) -> tuple[Trained, dict[str, float]]:
    paths = (data_folder() / pattern.format(part) for part in ("train", "test"))
    fitted, tested = (upload_file(server, path, **fields) for path in paths)
    model = train(server, fitted, _name(pattern, options), **options)
    return model, model.evaluate(tested)


def _name(file: str, options: dict[str, Any]) -> str:
    """One for each job, since replacing a live version would add a comparison to its time."""
    return "-".join([Path(file).name.split("{")[0].split(".")[0], *map(str, options.values())])


def _figures(metrics: dict[str, float], keys: tuple[str, ...]) -> str:
    return " / ".join(f"{metrics[key]:.3f}" for key in keys)


def _labelled(
    job: str,
    model: Trained,
    metrics: dict[str, float],
    keys: tuple[str, ...] = _OF_LABELS,
    svms: dict[str, float] | None = None,
) -> Result:
    measured = f"{' / '.join(_NAMES[key] for key in keys)} {_figures(metrics, keys)}"
    return Result(job, model, measured, f"SVMs {_figures(svms, keys)}" if svms else "", metrics)


def _arrays(path: Path, k: int) -> tuple[Array, Array]:
    dataset = read_dataset(path, ReadOptions(targets=f"last:{k}")).dataset
    return dense(dataset.features.numbers), dense(dataset.Y).astype(float)


def _split(path: Path, k: int, shuffle: bool = False) -> tuple[Array, Array, Array, Array]:
    """The published split, or else the first 80% of the rows against the rest."""
    if not path.exists():
        parts = (path.with_stem(f"{path.stem}-{part}") for part in ("train", "test"))
        return (*_arrays(next(parts), k), *_arrays(next(parts), k))
    X, Y = _arrays(path, k)
    if shuffle:
        order = np.random.default_rng(0).permutation(len(Y))
        X, Y = X[order], Y[order]
    n = int(TRAIN_SHARE * len(Y))
    return X[:n], Y[:n], X[n:], Y[n:]


def _series(name: str) -> tuple[Array, Array]:
    rows = np.loadtxt(data_folder() / "series" / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[: int(TRAIN_SHARE * len(rows))], rows[int(TRAIN_SHARE * len(rows)) :]


def delicious_xmc(server: Server) -> Iterator[Result]:
    best = {"effort": "best", "metric": "p_at_k"}
    for count in (231, 983):
        run = _on_files(server, "multi-label/delicious-xmc-{}.txt", {}, n_landmarks=count, **best)
        yield _labelled(f"{count}, best, p_at_k", *run, ("p_at_1", "p_at_3", "p_at_5"))


def delicious(server: Server) -> Iterator[Result]:
    run = partial(_on_files, server, "multi-label/delicious-{}.arff", {"targets": "last:983"})
    yield _labelled("defaults", *run())
    yield _labelled("231", *run(n_landmarks=231))
    model, metrics = run(n_landmarks=231, metric="hamming")
    yield Result("231, hamming", model, f"Hamming {metrics['hamming_loss']:.5f}", "", metrics)


def published_labels(name: str, k: int, counts: list[int], server: Server) -> Iterator[Result]:
    run = partial(_on_files, server, f"multi-label/{name}-{{}}.arff", {"targets": f"last:{k}"})
    svms = svm_metrics(*_split(data_folder() / "multi-label" / f"{name}.arff", k))
    yield _labelled("defaults", *run(), svms=svms)
    for count in counts:
        yield _labelled(str(count), *run(n_landmarks=count))


def texts(pattern: str, tags: str, server: Server) -> Iterator[Result]:
    fitted, tested = (data_folder() / pattern.format(part) for part in ("train", "test"))
    svms = svm_metrics(*word_features(fitted, tested, tags))
    yield _labelled("defaults", *_on_files(server, pattern, {"tags": tags}), svms=svms)


def against_reference(file: str, k: int, shuffle: bool, server: Server) -> Iterator[Result]:
    X, Y, X_test, Y_test = split = _split(data_folder() / file, k, shuffle)
    model = train(server, upload_arrays(server, X, Y), _name(file, {}))
    metrics = model.evaluate(upload_arrays(server, X_test, Y_test))
    if "f1" in metrics:
        yield _labelled("defaults", model, metrics, svms=svm_metrics(*split))
    else:
        yield _against_ridge(model, metrics["mse"], ridge_mse(*split))


def _against_ridge(model: Trained, mse: float, ridge: float) -> Result:
    return Result("defaults", model, f"MSE {mse:,.3f}", f"ridge {ridge:,.3f}", {"mse": mse})


def planted_regression(s: int, server: Server) -> Iterator[Result]:
    data = planted(600, s=s)
    model = train(server, upload_arrays(server, data.X, data.Y), f"planted-{s}")
    reply = model.predict(["predictions", "intervals"], inputs=data.X_test)
    mse = float(np.mean((reply["predictions"] - data.Y_test) ** 2))
    yield _against_ridge(model, mse, ridge_mse(data.X, data.Y, data.X_test, data.Y_test))
    if len(model.landmarks) == data.Y.shape[1]:
        return
    found = int(np.isin(data.landmarks, model.landmarks).sum())
    share = float(np.mean((reply["lower"] <= data.Y_test) & (data.Y_test <= reply["upper"])))
    yield Result("defaults", model, f"{found} of {s} found; 90% intervals cover {share:.1%}")
    hidden = np.where(np.random.default_rng(0).random(data.Y.shape) < 0.3, np.nan, data.Y)
    model = train(server, upload_arrays(server, data.X, hidden), f"hidden-{s}", n_landmarks=s)
    found = int(np.isin(data.landmarks, model.landmarks).sum())
    yield Result(f"{s}, 30% of cells hidden", model, f"{found} of {s} found")


def filling_in(name: str, count: int, server: Server) -> Iterator[Result]:
    past, future = _series(name)
    model = train(server, upload_arrays(server, None, past), name, n_landmarks=count)
    names, landmarks = model.get()["output_names"], model.landmarks
    known = [{names[j]: float(row[j]) for j in landmarks} for row in future]
    mse = float(np.mean((model.predict(["predictions"], known=known)["predictions"] - future) ** 2))
    relative = mse / np.mean((future - past.mean(axis=0)) ** 2)
    measured = f"relative MSE from `known` {relative:.3f}"
    yield Result(f"{count}, no features", model, measured, "", {"mse": mse})


def los_speed(server: Server) -> Iterator[Result]:
    yield from filling_in("los-speed", 50, server)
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
    yield Result("`lags=1`", model, measured, "", {"mse": mse})


CASES: dict[str, Callable[[Server], Iterator[Result]]] = {
    "delicious-xmc": delicious_xmc,
    "delicious": delicious,
    "bibtex": partial(published_labels, "bibtex", 159, []),
    "corel5k": partial(published_labels, "corel5k", 374, [100]),
    "medical": partial(published_labels, "medical", 45, []),
    "emotions": partial(published_labels, "emotions", 6, []),
    "cal500": partial(against_reference, "multi-label/cal500.arff", 174, False),
    "goemotions": partial(texts, "multi-label/goemotions-{}.csv", "emotions"),
    "cooking": partial(texts, "text/cooking-{}.csv", "tags"),
    "oes97": partial(against_reference, "multi-target/oes97.arff", 16, False),
    "atp1d": partial(against_reference, "multi-target/atp1d.arff", 6, False),
    "nakayama": partial(against_reference, "multi-target/nakayama-dgex.csv.gz", 9520, True),
    "planted-50": partial(planted_regression, 50),
    "planted-200": partial(planted_regression, 200),
    "los-speed": los_speed,
    "montevideo-bus": partial(filling_in, "montevideo-bus", 100),
}

"""Print the tables of docs/tables.md: small tables beside extra trees, and interval coverage."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from app.ingest.reading import ReadOptions, read_dataset
from benchmarks.accuracy.cases import _split
from benchmarks.accuracy.service import train, upload_arrays
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import markdown
from benchmarks.server import Server
from core.arrays import Array, dense
from core.outputs.metrics import label_metrics, number_metrics
from core.outputs.thresholds import Thresholds

# The file, its outputs, and whether to shuffle it first: atp1d is in time order.
SMALL = [
    ("multi-target/atp1d.arff", 6, False),
    ("multi-target/atp1d.arff", 6, True),
    ("multi-target/oes97.arff", 16, False),
    ("multi-target/oes97.arff", 16, True),
    ("multi-label/emotions.arff", 6, False),
]
MEASURED = [
    ("series/los-speed.csv", 50),
    ("measured/sst-pacific.csv.gz", 30),
    ("measured/spi-items.csv.gz", 27),
    ("measured/pbmc3k-counts.csv.gz", 50),
]


def shuffled(X: Array, Y: Array, X_test: Array, Y_test: Array) -> tuple[Array, Array, Array, Array]:
    order = np.random.default_rng(0).permutation(len(Y) + len(Y_test))
    fitted, tested = order[: len(Y)], order[len(Y) :]
    X, Y = np.vstack([X, X_test]), np.vstack([Y, Y_test])
    return X[fitted], Y[fitted], X[tested], Y[tested]


def small_tables(server: Server) -> Iterator[list[str]]:
    yield ["data", "metric", "default", "learner", "seconds", "linear only", "200 extra trees"]
    for file, k, shuffle in SMALL:
        split = _split(data_folder() / file, k)
        X, Y, X_test, Y_test = shuffled(*split) if shuffle else split
        fitted, tested = upload_arrays(server, X, Y), upload_arrays(server, X_test, Y_test)
        model, labels = train(server, fitted, "small"), "label" in file
        ours, learner = model.evaluate(tested), model.get()["chosen"]["learner"]
        linear = train(server, fitted, "line", learner="svm" if labels else "ridge").evaluate(
            tested
        )
        forest = ExtraTreesRegressor(200, random_state=0).fit(X, Y).predict(X_test)
        if labels:
            # The peer gets the threshold that suits the test rows best.
            rules = [Thresholds(cut, always_one=True) for cut in np.arange(0.25, 0.55, 0.05)]
            theirs = max(label_metrics(Y_test, each.apply(forest), forest)["f1"] for each in rules)
        else:
            theirs = number_metrics(Y_test, forest, Y.mean(axis=0))["r2"]
        key, name = "f1" if labels else "r2", Path(file).stem + ", shuffled" * shuffle
        figures = [f"{value:.3f}" for value in (ours[key], linear[key], theirs)]
        yield [name, key, figures[0], learner, f"{model.seconds:.0f}", *figures[1:]]


def coverage(server: Server) -> Iterator[list[str]]:
    yield ["data", "landmarks", "covered", "the report's figure", "from as many other outputs"]
    for file, count in MEASURED:
        Y = dense(read_dataset(data_folder() / file, ReadOptions(targets="*")).dataset.Y)
        rng, n = np.random.default_rng(0), int(0.8 * len(Y))
        Y = np.log1p(rng.permutation(Y)) if "pbmc" in file else Y
        model = train(server, upload_arrays(server, None, Y[:n]), "measured", n_landmarks=count)
        names, shares = model.get()["output_names"], []
        for columns in (model.landmarks, rng.permutation(len(names))[:count]):
            known = [{names[j]: float(row[j]) for j in columns} for row in Y[n:]]
            reply = model.predict(["intervals"], known=known)
            covered = (reply["lower"] <= Y[n:]) & (Y[n:] <= reply["upper"])
            shares.append(f"{np.delete(covered, columns, axis=1).mean():.1%}")
        reported = f"{model.get('/report')['coverage']['measured']:.1%}"
        yield [Path(file).name.split(".")[0], str(count), shares[0], reported, shares[1]]


def main() -> None:
    tables = {"small": small_tables, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(tables), default=list(tables))
    names = parser.parse_args().only
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        for name in names:
            rows = tables[name](server)
            print(markdown(next(rows), []))
            for row in rows:
                print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()

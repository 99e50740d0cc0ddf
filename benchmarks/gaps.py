"""Holes in training tables, gaps in time and faulty sensors, through a real server.

python -m benchmarks.gaps [--only CASE...] [--no-peers]
"""

import argparse
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.accuracy.service import Trained, post, train, upload_arrays, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.server import Server
from core.arrays import Array

Figures = dict[str, float]
# The stations that are spoiled in turn, for this many hours at a time.
SPOILED, SPELL = range(2, 36, 6), 48


def read(source: Any, skip: int) -> tuple[Array, Array]:
    """A table's first column, and its numbers after `skip` columns."""
    columns = [each.to_numpy() for each in csv.read_csv(source).columns]
    return columns[0], np.column_stack(columns[skip:]).astype(float)


def as_csv(times: Array, Y: Array) -> bytes:
    columns = {f"s{j}": pa.array(column, from_pandas=True) for j, column in enumerate(Y.T)}
    csv.write_csv(pa.table({"time": times, **columns}), text := io.BytesIO())
    return text.getvalue()


def train_in_time(server: Server, times: Array, Y: Array, name: str) -> Trained:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "log.csv").write_bytes(as_csv(times, Y))
        return train(server, upload_file(server, path, targets="*", time="time"), name)


def ask(model: Trained, Y: Array, include: list[str], times: Array | None = None) -> dict[str, Any]:
    names = model.get()["output_names"]
    known = [{n: v for n, v in zip(names, row, strict=True) if v == v} for row in Y.tolist()]
    body = {"model": model.name, "known": known, "include": include}
    timed = {} if times is None else {"times": times.astype(str).tolist()}
    return post(model.server, "/predict", body | timed)


def fill(model: Trained, times: Array, shown: Array, truth: Array, past: Array | None) -> Figures:
    """On the cells that only `truth` has. The peer also learns from `past`, if that is given."""
    hidden, start, k = np.isnan(shown) & ~np.isnan(truth), time.perf_counter(), shown.shape[1]
    reply = model.server.client.post(
        f"/models/{model.name}/predictions",
        files={"file": as_csv(times, shown)},
        data={"include": "predictions,intervals"},
    )
    figures = {"job, seconds": model.seconds, "file, seconds": time.perf_counter() - start}
    guess, lower, upper = np.split(read(io.BytesIO(reply.raise_for_status().content), 1)[1], 3, 1)
    clock, lines = times.astype(float), np.empty(shown.shape)
    for j, known in enumerate(~np.isnan(shown.T)):
        lines[:, j] = np.interp(clock, clock[known], shown[known, j])
    guesses = {"in time": guess, "interpolation": lines}
    guesses["by row"] = np.array(ask(model, shown, ["predictions"])["predictions"])
    if past is not None:
        from sklearn.experimental import enable_iterative_imputer  # noqa: F401
        from sklearn.impute import IterativeImputer

        # With every other column as an input, a wide table would take hours.
        peer = IterativeImputer(n_nearest_features=50 if k > 100 else None, random_state=0)
        start = time.perf_counter()
        guesses["IterativeImputer"] = peer.fit_transform(np.r_[past, shown])[len(past) :]
        figures["IterativeImputer, seconds"] = time.perf_counter() - start
    figures |= {f"MAE, {name}": np.abs(it - truth)[hidden].mean() for name, it in guesses.items()}
    return figures | {"coverage": ((lower <= truth) & (truth <= upper))[hidden].mean()}


def faults(model: Trained, times: Array, Y: Array) -> Figures:
    def flagged(rows: Array, timed: bool) -> Array:
        found = np.zeros(rows.shape, bool)
        for i, row in enumerate(
            ask(model, rows, ["suspects"], times if timed else None)["suspects"]
        ):
            found[i, [int(each["name"][1:]) for each in row]] = True
        return found

    known, figures, hour = ~np.isnan(Y), {}, np.arange(len(Y))
    # One station at a time is spoiled, and reports in every hour of its spell if it is stuck.
    spoiled = np.array(SPOILED)[hour // SPELL % len(SPOILED), None] == np.arange(Y.shape[1])
    for timed in (False, True):
        figures["false alarms" + ", with times" * timed] = flagged(Y, timed)[known].mean()
    for name, values, timed in (
        ("at 300", 300, False),
        ("triple", 3 * Y, False),
        ("at 0", 0, True),
    ):
        rows = np.where(spoiled, values, Y)
        found, counted = flagged(rows, timed), spoiled & (rows == rows)
        counted &= (hour % SPELL >= 5 * timed)[:, None]
        figures[f"{name}: found"] = found[counted].mean()
        figures[f"{name}: false alarms"] = found[known & ~spoiled].mean()
    return figures


def aqi36(server: Server, peers: bool) -> Figures:
    times, gaps = read(data_folder() / "measured/aqi36-gaps.csv.gz", 1)
    truth = read(data_folder() / "measured/aqi36-truth.csv.gz", 1)[1]
    test = times.astype("M8[M]").astype(int) % 3 == 2
    model = train_in_time(server, times[~test], gaps[~test], "aqi36")
    figures = fill(model, times[test], gaps[test], truth[test], gaps[~test] if peers else None)
    return figures | faults(model, times[test], truth[test])


def sst_pacific(server: Server, peers: bool) -> Figures:
    """The last fifth is filled in. Each output has lost a run of 3 to 12 months of it."""
    Y = read(data_folder() / "measured/sst-pacific.csv.gz", 0)[1]
    cut, months, rng = len(Y) * 4 // 5, np.arange(len(Y)), np.random.default_rng(0)
    starts = rng.integers(cut, len(Y) - 3, Y.shape[1:])
    hidden = (months[:, None] >= starts) & (
        months[:, None] < starts + rng.integers(3, 13, Y.shape[1:])
    )
    model, shown = train_in_time(server, months[:cut], Y[:cut], "sst"), np.where(hidden, np.nan, Y)
    return fill(model, months[cut:], shown[cut:], Y[cut:], Y[:cut] if peers else None)


def nirsoil(server: Server, peers: bool) -> Figures:
    part, Y = read(data_folder() / "measured/nirsoil-bands.csv.gz", 1)
    past, future, figures = Y[part == "train"], Y[part != "train"], {}
    for share in (0, 0.1, 0.5):
        holes = np.where(np.random.default_rng(0).random(past.shape) < share, np.nan, past)
        model = train(server, upload_arrays(server, None, holes), "nirsoil", n_landmarks=10)
        shown = np.where(np.isin(np.arange(Y.shape[1]), model.landmarks), future, np.nan)
        errors = (np.array(ask(model, shown, ["predictions"])["predictions"]) - future)[
            shown != shown
        ]
        figures[f"RMSE, {share:.0%} hidden"] = np.sqrt(np.mean(errors**2))
        figures[f"seconds, {share:.0%} hidden"] = model.seconds
    return figures


CASES: dict[str, Callable[[Server, bool], Figures]] = {
    "aqi36": aqi36,
    "sst-pacific": sst_pacific,
    "nirsoil": nirsoil,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        for name in arguments.only:
            figures = CASES[name](server, not arguments.no_peers)
            lines = (f"  {key:32} {value:.4g}" for key, value in figures.items())
            print(name, *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()

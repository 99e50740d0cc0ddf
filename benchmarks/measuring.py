"""Filling in beside pysensors, and forecasts beside a pooled LightGBM, through a real server.

python -m benchmarks.measuring [--only CASE...] [--no-peers] [--no-best]
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.service import Trained, post, train, upload_arrays, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.peers import peer_python
from benchmarks.server import Server
from core.arrays import Array

PEERS = ["lightgbm==4.7.0", "python-sensors==0.4.3"]
Peer = Callable[..., dict[str, Any] | None]


def split(file: str) -> tuple[Array, Array]:
    """The first four fifths of the rows, and the rest. Gene counts are shuffled, as log(1 + x)."""
    rows = np.loadtxt(data_folder() / file, delimiter=",", skiprows=1)
    if "counts" in file:
        rows = np.log1p(rows)[np.random.default_rng(0).permutation(len(rows))]
    return rows[: len(rows) * 4 // 5], rows[len(rows) * 4 // 5 :]


def run_peer(task: str, *numbers: int, **arrays: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "data.npz", **arrays)
        script = Path(__file__).with_name("measuring_peer.py")
        command = [peer_python("measuring", PEERS), script, task, path, *numbers]
        done = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def filling_in(file: str, count: int, server: Server, peer: Peer, best: bool) -> None:
    past, future = split(file)
    dataset, k = upload_arrays(server, None, past), past.shape[1]

    def error(model: Trained, measured: list[int] | None = None) -> float:
        names, measured = model.get()["output_names"], measured or model.landmarks
        known = [{names[j]: float(row[j]) for j in measured} for row in future]
        guess = model.predict(["predictions"], known=known)["predictions"]
        return float(((guess - future) ** 2).sum() / ((future - past.mean(axis=0)) ** 2).sum())

    def job(**options: Any) -> Trained:
        return train(server, dataset, "filler", **options)

    model = job(n_landmarks=count)
    figures = {"default": error(model), "seconds": model.seconds}
    order = [step["index"] for step in model.get("/plan")["steps"]]
    figures["plan, first half"] = error(model, order[: count // 2])
    costs = np.random.default_rng(0).integers(1, 6, k).astype(float)
    priced = dict(zip(model.get()["output_names"], costs.tolist(), strict=True))
    figures["selected, half"] = error(job(n_landmarks=count // 2))
    figures["with costs"] = error(model := job(costs=priced, budget=2 * count))
    assert costs[model.landmarks].sum() <= 2 * count
    if best:
        model = job(n_landmarks=count, effort="best")
        figures |= {"best": error(model), "best, seconds": model.seconds}
    theirs = peer("sensors", count, train=past, test=future, costs=costs, budget=2 * count) or {}
    _show(f"{file}, {count}", figures | {f"pysensors, {key}": it for key, it in theirs.items()})


def forecasting(
    file: str, lags: int, horizon: int, minutes: int, server: Server, peer: Peer, best: bool
) -> None:
    """Rows get times `minutes` apart, unless that is 0. Test windows lie in the last fifth."""
    past, future = split(file)
    names = [f"s{j}" for j in range(past.shape[1])]
    moments = np.datetime64("2020-10-01T00:00") + minutes * np.arange(len(past) + len(future))
    times = moments.astype(str).tolist()
    with tempfile.TemporaryDirectory() as folder:
        lines = [["time", *names], *([at, *row] for at, row in zip(times, past, strict=False))]
        path = Path(folder) / "past.csv"
        path.write_text("\n".join(",".join(map(str, line[not minutes :])) for line in lines))
        dataset = upload_file(server, path, lags=lags)
    starts = range(lags, len(future) - horizon + 1)
    truth = np.array([future[at : at + horizon] for at in starts])

    def scores(model: Trained, measured: list[int]) -> dict[str, float]:
        replies = []
        for at in starts:
            history = np.full((lags, len(names)), np.nan)
            history[:, measured] = future[at - lags : at, measured]
            body = {"model": model.name, "history": history, "include": ["intervals"]}
            body |= {"times": times[len(past) + at - lags : len(past) + at]} if minutes else {}
            replies.append(post(server, "/predict", body))
        guess, lower, upper = (
            np.array([reply[key] for reply in replies]) for key in ("forecast", "lower", "upper")
        )
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=(0, 2))
        return {
            "RMSE": float(np.sqrt(((guess - truth) ** 2).mean())),
            "first step": float(np.sqrt(((guess - truth)[:, 0] ** 2).mean())),
            "least coverage": covered.min(),
            "most coverage": covered.max(),
        }

    last = future[lags - 1 : len(future) - horizon, None]
    figures = {"last row": float(np.sqrt(((last - truth) ** 2).mean()))}
    for effort in ("fast", "best") if best else ("fast",):
        model = train(server, dataset, "forecaster", horizon=horizon, effort=effort)
        found = scores(model, list(range(len(names)))) | {"seconds": model.seconds}
        if effort == "fast":
            kept = [step["index"] for step in model.get("/plan")["steps"][:50]]
            found |= {f"50 kept, {key}": it for key, it in scores(model, kept).items()}
        figures |= {f"{effort}, {key}": value for key, value in found.items()}
    if theirs := peer("forecast", lags, horizon, train=past, test=future, minutes=minutes):
        figures["LightGBM, RMSE"] = float(np.sqrt(np.mean(theirs["mse"])))
        figures["LightGBM, seconds"] = theirs["seconds"]
    _show(f"{file}, {lags} rows in and {horizon} out", figures)


def _show(title: str, figures: dict[str, float]) -> None:
    print(
        title,
        *(f"  {name:32} {value:.4g}" for name, value in figures.items()),
        sep="\n",
        flush=True,
    )


CASES: dict[str, Callable[[Server, Peer, bool], None]] = {
    "los-speed": partial(filling_in, "series/los-speed.csv", 50),
    "sst-pacific": partial(filling_in, "measured/sst-pacific.csv.gz", 30),
    "spi-items": partial(filling_in, "measured/spi-items.csv.gz", 27),
    "pbmc3k": partial(filling_in, "measured/pbmc3k-counts.csv.gz", 50),
    "los-speed-forecast": partial(forecasting, "series/los-speed.csv", 12, 12, 0),
    "montevideo-forecast": partial(forecasting, "series/montevideo-bus.csv", 6, 6, 60),
    "sp500-forecast": partial(forecasting, "series/sp500-close.csv", 5, 5, 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--no-best", action="store_true", help="Skip the jobs with effort best.")
    arguments = parser.parse_args()
    peer: Peer = (lambda *_, **__: None) if arguments.no_peers else run_peer
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        for name in arguments.only:
            CASES[name](server, peer, not arguments.no_best)


if __name__ == "__main__":
    main()

"""Forecasts of the public series through a real server, beside statsforecast's automatic models.

python -m benchmarks.forecasts [--only CASE...] [--origins N] [--no-peers]
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.service import Trained, post, train, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.peers import peer_python
from benchmarks.server import Server
from core.arrays import Array

PEERS = ["statsforecast==2.1.1"]
Figures = dict[str, float]


@dataclass(frozen=True)
class Run:
    server: Server
    folder: Path
    origins: int
    peers: bool

    def job(self, table: pd.DataFrame, horizon: int, **fields: Any) -> Trained:
        table.to_csv(path := self.folder / "series.csv", index=False)
        dataset = upload_file(self.server, path, **fields)
        return train(self.server, dataset, "forecaster", horizon=horizon)

    def ask(self, **body: Any) -> Array:
        """3×horizon×k: the forecast, and the ends of its 90% intervals."""
        body |= {"model": "forecaster", "include": ["intervals"]}
        reply = post(self.server, "/predict", body)
        return np.array([reply[key] for key in ("forecast", "lower", "upper")])

    def peer(self, rows: Array, season: int, horizon: int) -> dict[str, Any]:
        if not self.peers:
            return {}
        np.save(path := self.folder / "rows.npy", rows)
        script = Path(__file__).with_name("forecasts_peer.py")
        command = [peer_python("forecasts", PEERS), script, path, season, horizon]
        done = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE)
        return dict(json.loads(done.stdout.splitlines()[-1]))


def _read(file: str) -> pd.DataFrame:
    return pd.read_csv(data_folder() / "series" / file)


def _coverage(answers: Array, truth: Array) -> float:
    return float(((answers[1] <= truth) & (truth <= answers[2]))[~np.isnan(truth)].mean())


def business(file: str, season: int, horizon: int, run: Run) -> dict[str, Figures]:
    """A job for each origin, a horizon apart, with `lags` of one horizon."""
    table, found = _read(file), {}
    values = np.ascontiguousarray(table.iloc[:, 1:], float)
    for n in len(table) - horizon * np.arange(1, run.origins + 1):
        model, truth = run.job(table[:n], horizon, lags=horizon), values[n : n + horizon]
        answers = run.ask(history=values[:n], times=table.iloc[:n, 0].tolist())
        guesses = {"Landmark": {"forecast": answers[0], "seconds": model.seconds}}
        scale, figures = np.abs(values[season:n] - values[: n - season]).mean(axis=0), {}
        for name, each in (guesses | run.peer(values[:n], season, horizon)).items():
            figures[f"{name}, MASE"] = (np.abs(each["forecast"] - truth) / scale).mean()
            figures[f"{name}, seconds"] = each["seconds"]
        ahead = pd.DataFrame(answers[0], columns=table.columns[1:])
        totals = model.get("/report")["forecast"]["totals"]
        misses = [(ahead[it["parts"]].sum(axis=1) - ahead[it["name"]]).abs().max() for it in totals]
        figures |= {"totals": len(totals), "largest miss of a total": max(misses, default=0)}
        found[f"{file}, from {n} rows"] = figures | {"coverage": _coverage(answers, truth)}
    return found


def transformer(lags: int, run: Run) -> dict[str, Figures]:
    """The usual split of ETTh1. Every seventh window is scored, which meets every hour."""
    table, horizon, n = _read("ETTh1.csv"), 96, 11_520
    columns, times = table.columns[1:], table["date"].tolist()
    table[columns] = (table[columns] - table[columns][:8640].mean()) / table[columns][:8640].std(
        ddof=0
    )
    values, model = np.ascontiguousarray(table[columns]), run.job(table[:n], horizon, lags=lags)
    starts = range(n, n + 2880 - horizon + 1, 7)
    replies = [
        run.ask(history=values[at - lags : at], times=times[at - lags : at]) for at in starts
    ]
    answers, truth = np.stack(replies, 1), np.array([values[at : at + horizon] for at in starts])
    figures = {"MSE": np.square(answers[0] - truth).mean(), "coverage": _coverage(answers, truth)}
    return {f"ETTh1, from {lags} rows": figures | {"seconds": model.seconds}}


def orange_juice(run: Run) -> dict[str, Figures]:
    """One job, and each of the last 20 weeks from those before it."""
    table, inputs = _read("orange-juice.csv.gz"), ["price", "deal", "feature"]
    weeks = sorted(set(table["week"]))
    fields = {"lags": 4, "pivot": "week,series,log_units", "future": ",".join(inputs)}
    model = run.job(table[table["week"] < weeks[-20]], 1, **fields)
    names = model.get()["output_names"]
    wide = table.pivot(index="week", columns="series")
    sales = wide["log_units"][names]
    known = pd.concat(
        [wide[it][names].add_prefix(f"{it}[").add_suffix("]") for it in inputs], axis=1
    )
    rows, steps = (
        json.loads(each.reset_index().to_json(orient="records"))
        for each in (sales.join(known), known)
    )
    replies = [run.ask(history=rows[:at], future=[steps[at]]) for at in range(len(weeks))[-20:]]
    answers, truth = np.concatenate(replies, axis=1), sales.to_numpy()[-20:]
    figures = {
        "RMSE": np.sqrt(np.nanmean(np.square(answers[0] - truth))),
        "the mean, RMSE": np.sqrt(np.nanmean(np.square(sales[:-20].mean().to_numpy() - truth))),
        "coverage": _coverage(answers, truth),
    }
    return {"orange juice": figures | {"seconds": model.seconds}}


CASES: dict[str, Callable[[Run], dict[str, Figures]]] = {
    "hospital": partial(business, "hospital.csv", 12, 12),
    "tourism": partial(business, "tourism.csv", 4, 8),
    "etth1-96": partial(transformer, 96),
    "etth1-336": partial(transformer, 336),
    "orange-juice": orange_juice,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--origins", type=int, default=3, help="For hospital and tourism.")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Server(f"{folder}/store") as server:
        run = Run(server, Path(folder), arguments.origins, not arguments.no_peers)
        for name in arguments.only:
            for title, figures in CASES[name](run).items():
                lines = (f"  {key:32} {value:.4g}" for key, value in figures.items())
                print(title, *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()

"""4. delicious and corel5k: errors and times, and Hamming loss against the number of rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.baselines import LABEL_BASELINES
from benchmarks.paper.data import labelled
from benchmarks.paper.figures import curves, log_axis, panels
from benchmarks.paper.methods import DEFAULTS, FIXED_COUNT, PUBLISHED, PURE, compare, planted_split
from benchmarks.paper.tables import Record, cell, distinct, markdown, where

# corel5k gets the share of landmarks, 0.278, that the paper gave its own set of images.
COUNTS = {"delicious": 231, "corel5k": 104, "generated": 6}
SIZES = {"delicious": [1000, 3600, 12920], "corel5k": [500, 1500, 4500], "generated": [40, 80]}
# Hamming loss / F1 in the paper; for corel5k, on its 1,000-tag image set.
PAPER = {
    "delicious": {
        PUBLISHED: ".0142 / .4522",
        "one-vs-all SVM": ".0144 / .4512",
        "mlcs": ".0187 / .3732",
        "ml-cca": ".0164 / .3822",
    },
    "corel5k": {
        PUBLISHED: ".0032 / .4031",
        "one-vs-all SVM": ".0034 / .3923",
        "mlcs": ".0047 / .3012",
        "ml-cca": ".0041 / .3183",
    },
}


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    names = ["generated"] if tiny else ["delicious", "corel5k"]
    return [partial(run, name, n) for name in names for n in reversed(SIZES[name])]


def run(name: str, n: int) -> list[Record]:
    data = planted_split(80, 24, 4, True, 0) if name == "generated" else labelled(name)
    rows = np.sort(np.random.default_rng(0).permutation(data.Y.shape[0])[:n])
    part = replace(data, X=data.X[rows], Y=data.Y[rows])
    ours = [DEFAULTS, PURE, *[FIXED_COUNT] * (n == max(SIZES[name])), PUBLISHED]
    records = compare(part, [*ours, *LABEL_BASELINES], COUNTS[name], labels=True, seed=0)
    return [record | {"data": name, "n": n} for record in records]


def report(records: list[Record], folder: Path) -> dict[str, str]:
    names = distinct(records, "data")
    measures = [("hamming", "Hamming loss, cut at 0.5"), ("tuned_f1", "F1, tuned cut")]

    def draw(axes: Any, row: int, column: int) -> None:
        own = [r for r in where(records, data=names[column]) if r["method"] != FIXED_COUNT]
        curves(axes, own, "n", measures[row][0])
        log_axis(axes, SIZES[names[column]])
        axes.set(title=names[column], xlabel="training rows", ylabel=measures[row][1])

    panels(folder / "real-labels.png", len(measures), len(names), draw)
    return {
        name: results_table(name, where(records, data=name, n=max(SIZES[name]))) for name in names
    }


def results_table(name: str, records: list[Record]) -> str:
    def figures(record: Record, **digits: int) -> str:
        return " / ".join(cell([record], *pair).removeprefix("0") for pair in digits.items())

    rows = [
        [
            record["method"],
            str(record["subproblems"]),
            figures(record, hamming=4, f1=3),
            figures(record, tuned_hamming=4, tuned_f1=3),
            figures(record, p_at_1=3, p_at_3=3, p_at_5=3),
            f"{record['train_seconds']:.1f} / {record['predict_seconds']:.2f}",
            PAPER.get(name, {}).get(record["method"], ""),
        ]
        for record in records
    ]
    header = ["method", "subproblems", "Hamming / F1 at 0.5", "at the tuned cut", "P@1 / 3 / 5"]
    return markdown([*header, "train / predict, s", "the paper"], rows)

"""1. Planted regression and classification: test error against the number of training rows."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.baselines import LABEL_BASELINES, NUMBER_BASELINES
from benchmarks.paper.figures import curves, log_axis, panels
from benchmarks.paper.methods import DEFAULTS, PUBLISHED, PURE, compare, planted_split
from benchmarks.paper.tables import Record, cell, distinct, markdown, where


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    k, counts, sizes = (24, [4], [60]) if tiny else (500, [50, 100, 200], [300, 600, 1200])
    grid = product((False, True), counts, sizes, range(seeds))
    return [partial(run, k, *point) for point in grid]


def run(k: int, labels: bool, s: int, n: int, seed: int) -> list[Record]:
    baselines = LABEL_BASELINES if labels else NUMBER_BASELINES
    methods = [DEFAULTS, PURE, PUBLISHED, *(name for name in baselines if name != "training mean")]
    records = compare(planted_split(n, k, s, labels, seed), methods, s, labels=labels, seed=seed)
    return [record | {"labels": labels, "s": s, "n": n} for record in records]


def report(records: list[Record], folder: Path) -> dict[str, str]:
    counts, sizes = distinct(records, "s"), distinct(records, "n")
    numbers, labels = where(records, labels=False), where(records, labels=True)

    def draw(own: list[Record], measures: dict[str, str], axes: Any, row: int, column: int) -> None:
        key, title = list(measures.items())[row]
        curves(axes, where(own, s=counts[column]), "n", key)
        log_axis(axes, sizes)
        axes.set(title=f"s = {counts[column]}", xlabel="training rows", ylabel=title)

    for name, own, measures in (
        ("regression", numbers, {"mse": "test MSE"}),
        ("labels", labels, {"hamming": "Hamming loss, cut at 0.5", "tuned_f1": "F1, tuned cut"}),
    ):
        path = folder / f"planted-{name}.png"
        panels(path, len(measures), len(counts), partial(draw, own, measures))

    def table(own: list[Record], columns: dict[str, str]) -> str:
        own = where(own, n=sizes[len(sizes) // 2])
        grid = list(product(columns, counts))
        rows = [
            [method, *(cell(where(own, method=method, s=s), key) for key, s in grid)]
            for method in distinct(own, "method")
        ]
        return markdown(["method", *(f"{columns[key]}, s = {s}" for key, s in grid)], rows)

    return {
        "planted-regression": table(numbers, {"mse": "MSE"}),
        "planted-labels": table(labels, {"f1": "F1 at 0.5", "tuned_f1": "F1 tuned"}),
    }

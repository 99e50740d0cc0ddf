"""2. The chance of finding exactly the planted landmarks, against n and k."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.paper.figures import curves, log_axis, panels
from benchmarks.paper.methods import DEFAULTS, PUBLISHED
from benchmarks.paper.tables import Record, distinct, markdown, mean_and_error, where
from benchmarks.planted import planted
from core.selection import Covariance, LandmarkPath

SCALED = "as published, scaled, λ2 = 0.1·λ1"
VARIANTS: dict[str, tuple[dict[str, Any], bool]] = {
    PUBLISHED: ({}, False),
    SCALED: ({"standardize": True, "lambda2_ratio": 0.1}, False),
    DEFAULTS: ({}, True),
}
SIZES = [10, 14, 20, 28, 40, 80, 160, 320]


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    if tiny:
        return [partial(run, k, 4, [10, 200], 2) for k in (20, 30)]
    return [partial(run, k, 10, SIZES, 8 * seeds) for k in (800, 400, 200, 100, 50)]


def run(k: int, s: int, sizes: list[int], trials: int) -> list[Record]:
    records = []
    for n in sizes:
        found: dict[str, list[bool]] = {method: [] for method in VARIANTS}
        for seed in range(trials):
            data = planted(n, k=k, s=s, seed=seed, n_test=0)
            covariance = Covariance(data.Y)
            for method, (settings, polish) in VARIANTS.items():
                landmarks = LandmarkPath(covariance, **settings).landmarks(s, polish)
                found[method].append(np.array_equal(landmarks, data.landmarks))
        records += [{"method": m, "k": k, "s": s, "n": n, "exact": found[m]} for m in found]
    return records


def rows_needed(records: list[Record]) -> float | None:
    """Where the chance first reaches a half, interpolated in log n."""
    last = None
    for n in sorted(distinct(records, "n")):
        chance = mean_and_error(where(records, n=n), "exact")[0]
        if chance >= 0.5:
            return (
                n
                if last is None
                else last[0] * (n / last[0]) ** ((0.5 - last[1]) / (chance - last[1]))
            )
        last = n, chance
    return None


def report(records: list[Record], folder: Path) -> dict[str, str]:
    trials = [record | {"exact": exact} for record in records for exact in record["exact"]]
    trials.sort(key=lambda trial: trial["k"])
    sizes, methods, s = distinct(trials, "n"), list(VARIANTS), trials[0]["s"]

    def draw(axes: Any, _: int, column: int) -> None:
        curves(axes, where(trials, method=methods[column]), "n", "exact", by="k")
        log_axis(axes, [n for n in sizes if n % 10 == 0])
        axes.set(title=methods[column], xlabel="rows", ylabel="chance of the exact set")
        axes.set_ylim(-0.05, 1.05)

    panels(folder / "recovery.png", 1, len(methods), draw)

    def needed(k: int, method: str) -> str:
        n = rows_needed(where(trials, k=k, method=method))
        return f"> {max(sizes)}" if n is None else f"{n:.0f} ({n / np.log(k - s):.1f})"

    rows = [[str(k), *(needed(k, method) for method in methods)] for k in distinct(trials, "k")]
    return {"recovery": markdown(["k", *methods], rows)}

"""3. The share of subproblems, s/k, at which each method matches mlcs's best error."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.paper.figures import curves, panels
from benchmarks.paper.methods import FIXED_COUNT, PUBLISHED, compare, planted_split
from benchmarks.paper.tables import Record, distinct, markdown, mean_and_error, where

METHODS = [FIXED_COUNT, PUBLISHED, "mlcs", "PCA of the outputs"]
MEASURES = {"hamming": "Hamming loss, cut at 0.5", "tuned_f1": "F1, tuned cut"}
PUBLISHED_SHARES = {PUBLISHED: "0.30", "mlcs": "0.45"}
# A result this close to mlcs's best counts as equal.
SLACK = 0.01


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    if tiny:
        return [partial(run, 24, 4, 60, share, 0) for share in (0.25, 1.0)]
    grid = product([0.1, 0.2, 0.3, 0.45, 0.7, 1.0], range(seeds))
    return [partial(run, 500, 50, 600, *point) for point in grid]


def run(k: int, s: int, n: int, share: float, seed: int) -> list[Record]:
    data = planted_split(n, k, s, True, seed)
    records = compare(data, METHODS, round(share * k), labels=True, seed=seed)
    return [record | {"share": share} for record in records]


def share_needed(records: list[Record], method: str, key: str) -> float | None:
    sign = -1 if key == "hamming" else 1

    def merits(name: str) -> dict[float, float]:
        return {
            share: sign * mean_and_error(where(records, method=name, share=share), key)[0]
            for share in distinct(records, "share")
        }

    best = max(merits("mlcs").values())
    goal = best - SLACK * abs(best)
    return min((share for share, merit in merits(method).items() if merit >= goal), default=None)


def report(records: list[Record], folder: Path) -> dict[str, str]:
    def draw(axes: Any, _: int, column: int) -> None:
        key, title = list(MEASURES.items())[column]
        curves(axes, records, "share", key)
        axes.set(xlabel="subproblems / outputs", ylabel=title)

    panels(folder / "subproblems.png", 1, len(MEASURES), draw)
    rows = []
    for method in METHODS:
        shares = (share_needed(records, method, key) for key in MEASURES)
        cells = ("never" if share is None else f"{share:.2f}" for share in shares)
        rows.append([method, *cells, PUBLISHED_SHARES.get(method, "")])
    return {"subproblems": markdown(["method", *MEASURES.values(), "the paper"], rows)}

"""The CPU time that reading a CSV takes, beside pandas: python -m benchmarks.reading_speed"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from app.ingest.reading import ReadOptions, read_dataset
from app.storage.container import save_dataset

REPEATS = 3


def numbers(n_rows: int, n_columns: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(size=(n_rows, n_columns)).round(4)
    return pd.DataFrame(values).add_prefix("c")


def times(n_rows: int) -> pd.DataFrame:
    moments = pd.date_range("2020-01-31 09:30:05", periods=n_rows, freq="61s")
    return numbers(n_rows, 2).assign(when=moments.strftime("%m/%d/%Y %H:%M:%S")).iloc[:, ::-1]


def mixed(n_rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    table = numbers(n_rows, 20).mask(rng.random((n_rows, 20)) < 0.05)
    table.insert(0, "city", rng.choice(["Köln", "Paris, TX", "Rome"], n_rows))
    table.insert(0, "count", rng.poisson(30, n_rows))
    table.insert(0, "member", rng.random(n_rows) < 0.5)
    return table


# The table, and what pandas must be told to read its dates.
CASES: dict[str, tuple[Callable[[], pd.DataFrame], dict[str, Any]]] = {
    "long": (partial(numbers, 200_000, 50), {}),
    "wide": (partial(numbers, 200, 20_000), {}),
    "mixed": (partial(mixed, 200_000), {}),
    "times": (partial(times, 200_000), {"parse_dates": ["when"]}),
}


def upload(path: Path) -> None:
    """All that the service does with a file once it has arrived: read, type, check and store."""
    save_dataset(
        read_dataset(path, ReadOptions(targets="last:2")).dataset, path.with_suffix(".npz")
    )


def cpu_seconds(work: Callable[[], object]) -> float:
    spent = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def main(names: list[str]) -> None:
    print("| file | shape | MB | Landmark, s | MB/s | pandas, s | MB/s |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or CASES:
            make, settings = CASES[name]
            table, path = make(), Path(folder, "table.csv")
            table.to_csv(path, index=False)
            size = path.stat().st_size / 1e6
            spent = map(
                cpu_seconds, (partial(upload, path), partial(pd.read_csv, path, **settings))
            )
            figures = " | ".join(f"{seconds:.2f} | {size / seconds:.0f}" for seconds in spent)
            print(f"| {name} | {len(table):,} × {table.shape[1]:,} | {size:.0f} | {figures} |")


if __name__ == "__main__":
    main(sys.argv[1:])

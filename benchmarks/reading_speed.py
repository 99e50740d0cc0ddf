"""What a file costs a real server: the CPU time of an upload beside pandas, and the memory of
scoring it. Run as python -m benchmarks.reading_speed [CASE ... | scoring]
"""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from app.ingest.reading import ReadOptions, read_dataset
from benchmarks.server import Server

REPEATS = 5
OPTIONS = ReadOptions(targets="last:2")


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


def cpu_seconds(work: Callable[[], object], process: psutil.Process) -> float:
    spent = []
    for _ in range(REPEATS):
        start = sum(process.cpu_times()[:2])
        work()
        spent.append(sum(process.cpu_times()[:2]) - start)
    return min(spent)


def uploads(server: Server, path: Path, names: list[str]) -> None:
    """Reading is parsing, typing and checking. An upload also receives and stores the data."""
    print("| file | shape | MB | pandas, s | reading, s | whole upload, s |")
    print("|---|---|--:|--:|--:|--:|")
    for name in names:
        make, settings = CASES[name]
        table = make()
        table.to_csv(path, index=False)
        size = path.stat().st_size / 1e6
        upload = partial(server.upload, path, targets=OPTIONS.targets)
        whole = cpu_seconds(upload, psutil.Process(server.process.pid))
        theirs = cpu_seconds(partial(pd.read_csv, path, **settings), psutil.Process())
        ours = cpu_seconds(partial(read_dataset, path, OPTIONS), psutil.Process())
        figures = " | ".join(f"{seconds:.2f}" for seconds in (theirs, ours, whole))
        print(f"| {name} | {len(table):,} × {table.shape[1]:,} | {size:.0f} | {figures} |")


def scoring(server: Server, path: Path) -> None:
    table = mixed(100_000)
    table[:2000].to_csv(path, index=False)
    server.train(server.upload(path, targets="last:10")["id"], "rows", learner="ridge")
    header, _, body = table.iloc[:, :-10].to_csv(index=False).partition("\n")
    process = psutil.Process(server.process.pid)

    def score() -> int:
        with path.open("rb") as file:
            route, files = "/models/rows/predictions", {"file": file}
            with server.client.stream("POST", route, files=files) as reply:
                return (
                    sum(block.count(b"\n") for block in reply.raise_for_status().iter_bytes()) - 1
                )

    print("| rows | MB | CPU, s | peak memory, MB |\n|--:|--:|--:|--:|")
    for copies in (1, 10, 30):
        path.write_text(f"{header}\n{body * copies}")
        start, peak = sum(process.cpu_times()[:2]), 0
        with ThreadPoolExecutor(1) as pool:
            rows = pool.submit(score)
            while wait([rows], 0.02).not_done:
                peak = max(peak, process.memory_info().rss)
        seconds, size = sum(process.cpu_times()[:2]) - start, path.stat().st_size
        print(f"| {rows.result():,} | {size / 1e6:.0f} | {seconds:.1f} | {peak / 1e6:.0f} |")


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "store")) as server:
        path = Path(folder, "table.csv")
        # First, while no upload has left memory behind.
        if "scoring" in names:
            scoring(server, path)
        if cases := [name for name in names if name != "scoring"]:
            uploads(server, path, cases)


if __name__ == "__main__":
    main(sys.argv[1:] or ["scoring", *CASES])

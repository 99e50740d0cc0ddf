"""Training and serving 20,000 labels from 20,000 features, at two numbers of rows.

python -m benchmarks.scale
"""

import argparse
import statistics
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.accuracy.service import post, train, upload_file
from benchmarks.paper.tables import markdown
from benchmarks.server import Server

WIDTH, TOPICS, LANDMARKS = 20_000, 500, 500
HEADER = ["rows", "upload to live", "peak memory", "one row, `top`: median / p99", "P@1"]


def write_rows(path: Path, n: int) -> list[list[int]]:
    """An XMC file; returns each row's features.

    A row has two topics. Each gives its own label, a label or two of its 39 rarer ones, and ten
    of its 40 words; 30 more words are noise.
    """
    rng = np.random.default_rng(0)
    size = WIDTH // TOPICS
    first = rng.integers(TOPICS, size=(n, 2, 1)) * size
    own_words = (first + rng.integers(size, size=(n, 2, 10))).reshape(n, -1)
    words = np.hstack([own_words, rng.integers(WIDTH, size=(n, 30))])
    rare = (first + rng.integers(1, size, size=(n, 2, 2))).reshape(n, -1)[:, :3]
    labels = rng.permutation(WIDTH)[np.hstack([first[:, :, 0], rare])]
    features = [sorted(set(row)) for row in words.tolist()]
    with path.open("w") as file:
        file.write(f"{n} {WIDTH} {WIDTH}\n")
        for tags, row in zip(labels.tolist(), features, strict=True):
            file.write(
                ",".join(map(str, sorted(set(tags)))) + "".join(f" {j}:1" for j in row) + "\n"
            )
    return features


def resident_bytes(server: Server) -> int:
    """Of the server and all its children together."""
    total, main = 0, psutil.Process(server.process.pid)
    for process in (main, *main.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def measure(n: int) -> tuple[float, list[str]]:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "store") as server:
        features = write_rows(Path(folder) / "rows.txt", n)
        sizes, done = [], threading.Event()

        def watch() -> None:
            while not done.wait(0.1):
                sizes.append(resident_bytes(server))

        threading.Thread(target=watch, daemon=True).start()
        start = time.perf_counter()
        try:
            dataset = upload_file(server, Path(folder) / "rows.txt")
            model = train(server, dataset, "wide", n_landmarks=LANDMARKS)
        finally:
            done.set()
        seconds, waits = time.perf_counter() - start, []
        for row in features[:520]:
            body = {"inputs": [{"indices": row, "values": [1] * len(row)}], "include": ["top"]}
            start = time.perf_counter()
            post(server, "/predict", body | {"model": "wide"})
            waits.append(1000 * (time.perf_counter() - start))
        latency = f"{statistics.median(waits[20:]):.1f} / {np.percentile(waits[20:], 99):.1f} ms"
        precision = f"{model.get('/report')['metrics']['p_at_1']:.3f}"
        return seconds, [
            f"{n:,}",
            f"{seconds:.0f} s",
            f"{max(sizes) / 1e9:.1f} GB",
            latency,
            precision,
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="the larger number of rows")
    rows = parser.parse_args().rows
    (short, small), (long, large) = measure(rows // 10), measure(rows)
    print(markdown(HEADER, [small, large]))
    print(f"\nTen times the rows take {long / short:.1f} times as long.")


if __name__ == "__main__":
    main()

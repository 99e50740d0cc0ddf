"""How a default job grows with its rows, on generated data with a long tail of 20,000 labels.

python -m benchmarks.growth
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.paper.tables import markdown
from benchmarks.server import Server
from benchmarks.whole_job import run_job

LABELS, WORDS, TOPICS = 20_000, 50_000, 400
HEADER = ["rows", "upload to live", "peak memory", "model", "one row: median / p99", "P@1"]


def write_rows(path: Path, n: int) -> list[list[int]]:
    """An XMC file; returns each row's features.

    A row has three labels, drawn by Zipf's law, and each is left out of the file one time in five.
    A label shows in two of its own eight words and four of its topic's; 40 more words are noise.
    """
    rng = np.random.default_rng(0)

    def zipf(size: int, shape: tuple[int, ...]) -> np.ndarray:
        chances = 1 / (np.arange(size) + 30)
        return rng.choice(size, shape, p=chances / chances.sum())

    labels, topic_of = zipf(LABELS, (n, 3, 1)), rng.integers(TOPICS, size=LABELS)
    own, shared = zipf(WORDS, (LABELS, 8)), zipf(WORDS, (TOPICS, 30))
    signs = own[labels, rng.integers(8, size=(n, 3, 2))]
    hints = shared[topic_of[labels], rng.integers(30, size=(n, 3, 4))]
    words = np.hstack([signs.reshape(n, -1), hints.reshape(n, -1), zipf(WORDS, (n, 40))])
    features, kept = [sorted(set(row)) for row in words.tolist()], rng.random((n, 3)) < 0.8
    with path.open("w") as file:
        file.write(f"{n} {WORDS} {LABELS}\n")
        for tags, keep, row in zip(labels[:, :, 0], kept, features, strict=True):
            listed = ",".join(map(str, sorted(set(tags[keep]))))
            file.write(listed + "".join(f" {j}:1" for j in row) + "\n")
    return features


def measure(n: int) -> tuple[float, list[str]]:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "store") as server:
        features = write_rows(Path(folder) / "rows.txt", n)
        job = run_job(server, Path(folder) / "rows.txt", {})
        rows = [{"indices": row, "values": [1] * len(row)} for row in features[:520]]
        return job.model.seconds, [
            f"{n:,}",
            f"{job.model.seconds:.0f} s",
            f"{job.peak_bytes / 1e9:.1f} GB",
            f"{job.megabytes:.0f} MB",
            job.latency(rows),
            f"{job.model.get('/report')['metrics']['p_at_1']:.3f}",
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

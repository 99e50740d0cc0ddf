"""Print the table of docs/text.md: text models trained and scored through a real server."""

import argparse
import csv
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.accuracy.service import train, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import markdown
from benchmarks.server import Server

JOBS: list[tuple[str, dict[str, Any]]] = [
    ("cooking", {}),
    ("cooking", {"embeddings": True, "effort": "best"}),
    ("cooking", {"min_precision": 0.9}),
    ("nlupp-small", {"embeddings": True}),
    ("nlupp-small", {"min_precision": 0.9}),
    ("nlupp-large", {"embeddings": True}),
    ("nlupp-large", {"min_precision": 0.9}),
    ("goemotions", {"embeddings": True, "metric": "macro_f1"}),
    ("goemotions", {"min_precision": 0.9}),
]
METRICS = ("p_at_1", "f1", "micro_f1", "macro_f1", "precision", "recall")


def upload(server: Server, name: str, scratch: Path) -> list[str]:
    """The ids of the training rows and of the test rows."""
    if name.startswith("nlupp"):
        paths, tags = _nlupp(scratch)[:: 1 if name == "nlupp-small" else -1], "intents"
    else:
        folder, tags = ("text", "tags") if name == "cooking" else ("multi-label", "emotions")
        paths = [data_folder() / folder / f"{name}-{part}.csv" for part in ("train", "test")]
    return [upload_file(server, path, tags=tags) for path in paths]


def _nlupp(scratch: Path) -> list[Path]:
    """Folds 0 and 1, and the other eighteen."""
    with (data_folder() / "text" / "nlupp.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    paths = [scratch / "few.csv", scratch / "many.csv"]
    for path, few in zip(paths, (True, False), strict=True):
        part = [[row["text"], row["intents"]] for row in rows if (int(row["fold"]) < 2) == few]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([["text", "intents"], *part])
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", type=int, metavar="ROW", help="counted from 0")
    rows = parser.parse_args().only or range(len(JOBS))
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "store") as server:
        print(markdown(["data", "job", "seconds", "ranker", *METRICS], []))
        for row in rows:
            name, options = JOBS[row]
            fitted, tested = upload(server, name, Path(folder))
            model = train(server, fitted, f"row{row}", **options)
            metrics = model.evaluate(tested)
            job = ", ".join(f"{key}={value}".lower() for key, value in options.items())
            ranker = "yes" if model.get()["chosen"]["ranker"] else "no"
            figures = [f"{metrics[key]:.3f}" for key in METRICS]
            cells = [name, job or "defaults", f"{model.seconds:.0f}", ranker, *figures]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

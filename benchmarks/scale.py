"""TIB-SID English, 22,625 tags of library records, beside Omikuji and napkinXC.

python -m benchmarks.scale [--on test] [--only job fit omikuji]
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.preprocessing import MultiLabelBinarizer, normalize

from benchmarks.accuracy.service import post
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import markdown
from benchmarks.peers import peer_python
from benchmarks.server import Server
from benchmarks.whole_job import run_job
from core import LandmarkClassifier
from core.arrays import Matrix
from core.learners.label_tree.growing import compile_kernels
from core.outputs.scores import top_columns
from core.parallel import available_cores

REQUIREMENTS = [
    "omikuji==0.5.1",
    "napkinxc==0.7.2",
    "numpy==2.4.6",
    "scipy==1.17.1",
    "scikit-learn==1.9.1",
]
RANKS = 5
INPUTS = ["type", "title", "abstract"]
# Seconds, each judged row's best tags, and anything else to say.
Run = tuple[float, list[list[str]], str]


@dataclass(frozen=True)
class Records:
    train: pd.DataFrame
    judged: pd.DataFrame

    def matrices(self, apart: bool) -> tuple[Matrix, Matrix, Matrix, list[str]]:
        """TF-IDF of the words of title and abstract: as one text, the title twice, or `apart`."""
        blocks = []
        for columns in (["title"], ["abstract"]) if apart else (["title", "title", "abstract"],):
            first, second = (
                part[columns].agg(" ".join, axis=1) for part in (self.train, self.judged)
            )
            words = TfidfVectorizer(min_df=2, sublinear_tf=True, dtype=np.float32)
            blocks.append((words.fit_transform(first), words.transform(second)))
        X, X_judged = (normalize(sparse.hstack(part, "csr")) for part in zip(*blocks, strict=True))
        tags = MultiLabelBinarizer(sparse_output=True)
        Y = tags.fit_transform(self.train.subjects.str.split(";"))
        return X.sorted_indices(), Y, X_judged.sorted_indices(), list(tags.classes_)

    def quality(self, top: list[list[str]]) -> list[str]:
        """P@1, P@5 and nDCG@5. A tag that training lacks counts as missed."""
        truth = [set(tags.split(";")) for tags in self.judged.subjects]
        found = np.zeros((len(top), RANKS))
        for i, (tags, true) in enumerate(zip(top, truth, strict=True)):
            found[i, : len(tags)] = [tag in true for tag in tags]
        discounts = 1 / np.log2(np.arange(RANKS) + 2)
        ideal = discounts.cumsum()[[min(len(true), RANKS) - 1 for true in truth]]
        return [f"{m.mean():.3f}" for m in (found[:, 0], found, found @ discounts / ideal)]


def path_of(part: str) -> Path:
    return data_folder() / "text" / f"tibsid-en-{part}.csv.gz"


def whole_job(records: Records, **options: Any) -> Run:
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        job = run_job(server, path_of("train"), {"tags": "subjects"}, **options)
        rows, request = records.judged[INPUTS].to_dict("records"), {"model": job.model.name}
        top = [
            [tag["name"] for tag in row]
            for at in range(0, len(rows), 500)
            for body in [request | {"inputs": rows[at : at + 500], "include": ["top"]}]
            for row in post(server, "/predict", body)["top"]
        ]
        costs = (
            f"peak memory {job.peak_bytes / 1e9:.2f} GB; model {job.megabytes:.0f} MB; one row, "
            f"median / p99 {job.latency(rows[:1020])}; progress stood for {job.longest_pause:.0f} s"
        )
        return job.model.seconds, top, costs


def bare_fit(records: Records) -> Run:
    X, Y, X_judged, names = records.matrices(apart=False)
    model = LandmarkClassifier(n_trees=2)
    compile_kernels()
    start = time.perf_counter()
    model.fit(X, Y)
    seconds = time.perf_counter() - start
    blocks = (X_judged[at : at + 200] for at in range(0, X_judged.shape[0], 200))
    top = np.vstack([top_columns(model.predict_proba(block), RANKS) for block in blocks])
    return seconds, [[names[j] for j in row] for row in top], ""


def peer_fit(peer: str, apart: bool, records: Records) -> Run:
    *matrices, names = records.matrices(apart)
    script = Path(__file__).with_name("scale_peer.py")
    with tempfile.TemporaryDirectory() as folder:
        for name, M in zip("XYT", matrices, strict=True):
            sparse.save_npz(f"{folder}/{name}.npz", sparse.csr_array(M), compressed=False)
        command = [
            peer_python("scale", REQUIREMENTS),
            "-I",
            script,
            peer,
            folder,
            available_cores(),
        ]
        printed = subprocess.check_output(list(map(str, command)), stderr=subprocess.DEVNULL)
    result = json.loads(printed.splitlines()[-1])
    return result["seconds"], [[names[j] for j in row] for row in result["top"]], ""


RUNS: dict[str, tuple[str, Callable[[Records], Run]]] = {
    "job": ("Landmark, default job from the raw file", whole_job),
    "fit": ("Landmark, `fit` with two trees", bare_fit),
    "omikuji": ("Omikuji", partial(peer_fit, "omikuji", False)),
    "omikuji-apart": ("Omikuji, title and abstract apart", partial(peer_fit, "omikuji", True)),
    "napkinxc": ("napkinXC PLT", partial(peer_fit, "napkinxc", False)),
    "best": ('Landmark, job with `effort: "best"`', partial(whole_job, effort="best")),
    "embeddings": (
        "Landmark, job with `best` and `embeddings`",
        partial(whole_job, effort="best", embeddings=True),
    ),
}
# Embedding the records takes half an hour, so that run must be asked for.
USUAL = [name for name in RUNS if name != "embeddings"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", choices=["dev", "test"], default="dev", help="the rows to judge")
    parser.add_argument("--only", nargs="+", choices=list(RUNS), default=USUAL)
    arguments = parser.parse_args()
    parts = (pd.read_csv(path_of(part), keep_default_na=False) for part in ("train", arguments.on))
    records = Records(*parts)
    print(markdown(["work", "seconds", "P@1", "P@5", "nDCG@5", ""], []))
    for name in arguments.only:
        title, run = RUNS[name]
        seconds, top, more = run(records)
        cells = [title, f"{seconds:.1f}", *records.quality(top), more]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

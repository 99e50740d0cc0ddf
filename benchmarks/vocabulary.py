"""Print the figures of docs/vocabularies.md, from a real server, beside Annif.

python -m benchmarks.vocabulary [--on dev] [--only asklib review uncertainty tibsid best annif]
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.service import Trained, post, train, upload_file
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import markdown
from benchmarks.peers import peer_python
from benchmarks.server import Server

REQUIREMENTS = ["annif==1.4.3", "omikuji==0.5.2"]
RANKS = 5
REVIEWED, PLANTED = 1500, 40
# The rows that are labelled at first, and again after them; and the rows that judge.
BATCH, JUDGED = 300, 800
TAGGING = ["system", "seconds", "F1@5", "nDCG@5", "unseen found", "ms a document"]


@dataclass
class Bench:
    server: Server
    folder: Path
    part: str
    seeds: int

    def trained(self, rows: pd.DataFrame, **fields: Any) -> Trained:
        return train(self.server, self.uploaded(rows, **fields), "trial")

    def uploaded(self, rows: pd.DataFrame, **fields: Any) -> str:
        rows.to_csv(self.folder / "rows.csv", index=False)
        return upload_file(self.server, self.folder / "rows.csv", tags="tags", **fields)


def path_of(name: str) -> Path:
    return data_folder() / "text" / name


def table(name: str, tags: str) -> pd.DataFrame:
    rows = pd.read_csv(path_of(name), dtype=str, keep_default_na=False)
    return rows.rename(columns={tags: "tags"})[["text", "tags"]]


def quality(best: list[list[str]], part: str) -> list[str]:
    """F1@5 and nDCG@5 on asklib, and how many subjects that training lacks were found."""
    fitted, judged = (table(f"asklib-{it}.csv.gz", "subjects").tags for it in ("train", part))
    seen, truth = set(";".join(fitted).split(";")), [set(it.split(";")) for it in judged]
    discounts, rows, found = 1 / np.log2(np.arange(RANKS) + 2), [], 0
    for tags, true in zip(best, truth, strict=True):
        hits = np.array([tag in true for tag in tags])
        ndcg = hits @ discounts[: len(hits)] / discounts[: len(true)].sum()
        rows.append((2 * hits.sum() / (len(tags) + len(true)), ndcg))
        found += len((true - seen).intersection(tags))
    unseen = sum(len(true - seen) for true in truth)
    return [*(f"{value:.3f}" for value in np.mean(rows, axis=0)), f"{found} of {unseen}"]


def asklib(bench: Bench) -> str:
    lines, server = [], bench.server
    for name, fields in (("without", {}), ("with", {"vocabulary": path_of("yso-fi.tsv")})):
        start = time.perf_counter()
        dataset = upload_file(server, path_of("asklib-train.csv.gz"), tags="subjects", **fields)
        train(server, dataset, name)
        seconds, best, waits = time.perf_counter() - start, [], []
        for text in table(f"asklib-{bench.part}.csv.gz", "subjects").text:
            start = time.perf_counter()
            reply = post(
                server, "/predict", {"model": name, "inputs": [[text]], "include": ["top"]}
            )
            waits.append(1000 * (time.perf_counter() - start))
            best.append([it["name"] for it in reply["top"][0]])
        figures = f"{seconds:.0f}", *quality(best, bench.part), f"{np.median(waits):.1f}"
        lines.append([f"Landmark, {name} the vocabulary", *figures])
    return markdown(TAGGING, lines)


def annif(bench: Bench) -> str:
    python, folder, lines = peer_python("annif", REQUIREMENTS), bench.folder, []
    shutil.copyfile(path_of("yso-fi.tsv"), folder / "vocabulary.tsv")
    with (folder / "train.tsv").open("w") as file:
        for text, tags in table("asklib-train.csv.gz", "subjects").itertuples(index=False):
            print(" ".join(text.split()), "<" + tags.replace(";", "> <") + ">", sep="\t", file=file)
    texts = table(f"asklib-{bench.part}.csv.gz", "subjects").text
    (folder / "texts.json").write_text(json.dumps(list(texts)))
    for backend in ("omikuji", "mllm"):
        script = Path(__file__).with_name("vocabulary_peer.py")
        # Isolated, since modules beside the script have the names of Annif's own imports.
        run = subprocess.run(
            [python, "-I", script, folder, backend], capture_output=True, text=True
        )
        if run.returncode:
            raise RuntimeError(f"Annif's {backend} failed:\n{run.stderr[-2000:]}")
        result = json.loads((folder / f"{backend}.json").read_text())
        figures = f"{result['seconds']:.0f}", *quality(result["best"], bench.part)
        lines.append([f"Annif, {backend}", *figures, ""])
    return markdown(TAGGING, lines)


def review(bench: Bench) -> str:
    lines = []
    for seed in range(bench.seeds):
        rng = np.random.default_rng(seed)
        rows = table("nlupp.csv", "intents").sample(REVIEWED, random_state=rng)
        true, planted = rows.tags.to_numpy(), rng.permutation(REVIEWED)[:PLANTED]
        given = true.copy()
        given[planted] = [rng.choice(true[true != true[i]]) for i in planted]
        first = bench.trained(rows.assign(tags=given)).get(f"/review?limit={PLANTED}")["items"]
        lines.append([str(seed), str(np.isin([it["row"] for it in first], planted).sum())])
    return markdown(["seed", f"of {PLANTED} planted rows, among the first {PLANTED}"], lines)


def uncertainty(bench: Bench) -> str:
    lines = []
    for name, tags in (("nlupp.csv", "intents"), ("cooking-train.csv", "tags")):
        figures = []
        for seed in range(bench.seeds):
            # Shuffled, since a file that is sorted by topic would make its order easy to beat.
            rows = table(name, tags).sample(3000, random_state=seed)
            first, pool, judged = rows[:BATCH], rows[BATCH:-JUDGED], bench.uploaded(rows[-JUDGED:])
            inputs = [[text] for text in pool.text]
            doubts = bench.trained(first).predict(["uncertainty"], inputs=inputs)["uncertainty"]
            picks = pool[:BATCH], pool.iloc[np.argsort(-doubts, kind="stable")[:BATCH]]
            models = (bench.trained(pd.concat([first, pick])) for pick in picks)
            figures.append([model.evaluate(judged)["f1"] for model in models])
        lines.append([name, *(f"{value:.3f}" for value in np.mean(figures, axis=0))])
    return markdown(["data", "F1, in file order", "F1, by uncertainty"], lines)


def tibsid(bench: Bench, efforts: tuple[str, ...] = ("fast",)) -> str:
    lines, server, keys = [], bench.server, ("p_at_1", "p_at_5", "ndcg_at_5")
    fields = {"tags": "subjects", "ignore": "id"}
    judged = upload_file(server, path_of(f"tibsid-en-{bench.part}.csv.gz"), **fields)
    for name, more in (("without", {}), ("with", {"vocabulary": path_of("tibsid-names.csv")})):
        dataset = upload_file(server, path_of("tibsid-en-train.csv.gz"), **fields, **more)
        for effort in efforts:
            model = train(server, dataset, f"tibsid-{name}", effort=effort)
            metrics = model.evaluate(judged)
            figures = f"{model.seconds:.0f}", *(f"{metrics[key]:.3f}" for key in keys)
            lines.append([f"TIB-SID {name} names, {effort}", *figures])
    return markdown(["job", "seconds", "P@1", "P@5", "nDCG@5"], lines)


PARTS: dict[str, Callable[[Bench], str]] = {
    "asklib": asklib,
    "review": review,
    "uncertainty": uncertainty,
    "tibsid": tibsid,
    "best": lambda bench: tibsid(bench, ("best",)),
    "annif": annif,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--on", choices=["dev", "test"], default="test")
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "store") as server:
        for name in asked.only:
            print(PARTS[name](Bench(server, Path(folder), asked.on, asked.seeds)), "\n", flush=True)


if __name__ == "__main__":
    main()

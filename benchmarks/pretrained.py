"""Photographs and pretrained encoders, over HTTP and beside transformers.

    python -m benchmarks.pretrained DATA [--only corel,best,one,retrain,asklib,speed] [--store DIR]

DATA holds images/corel5k-{train,test}.zip and text/. `best`, `one` and `retrain` need `corel`'s
model, and `speed` alone needs the peer. A `--store` that is used again has the vectors already, so
its times say nothing about encoding.
"""

import argparse
import base64
import csv
import gzip
import io
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from benchmarks.encoding_speed import compare_speed
from benchmarks.image_tags import as_labels, published_measure, read_table
from benchmarks.server import Server
from core.encoders import DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL

PARTS = ("corel", "best", "one", "retrain", "asklib", "speed")


def train(server: Server, dataset: str, model: str, **options: Any) -> tuple[dict[str, Any], float]:
    """The ended job, and the seconds that it spent encoding images."""
    body = {"dataset_id": dataset, "model": model, **options}
    job, encoding = server.client.post("/jobs", json=body).raise_for_status().json(), 0.0
    while job["state"] in ("queued", "running"):
        before = time.monotonic()
        time.sleep(0.25)
        job = server.client.get(f"/jobs/{job['id']}").json()
        encoding += (time.monotonic() - before) * (
            (job["progress"] or {}).get("stage") == "encoding the images"
        )
    if job["state"] != "succeeded":
        raise RuntimeError(job["error"])
    return job, encoding


def scores_of(server: Server, model: str, path: Path) -> tuple[Any, list[str]]:
    reply = server.client.post(
        f"/models/{model}/predictions",
        files={"file": path.read_bytes()},
        data={"include": "scores"},
        headers={"Accept": "application/json"},
        timeout=None,
    )
    names = server.client.get(f"/models/{model}").json()["output_names"]
    return np.array(reply.raise_for_status().json()["scores"]), names


def judge(server: Server, model: str, test: Path) -> str:
    scores, names = scores_of(server, model, test)
    truth = as_labels(read_table(test), names)
    first = truth[np.arange(len(truth)), scores.argmax(axis=1)].mean()
    published = " / ".join(f"{each:.3f}" for each in published_measure(scores, truth))
    return f"P@1 {first:.3f}; published precision / recall / F1 {published}"


def one_photograph(server: Server, test: Path) -> None:
    with zipfile.ZipFile(test) as archive:
        small = archive.read(next(iter(read_table(test))))
    # Enlarged and given a sensor's noise, to be as hard to decode as a camera's.
    pixels = np.asarray(Image.open(io.BytesIO(small)).resize((4000, 3000)), np.int16)
    noisy = (pixels + np.random.default_rng(0).integers(-6, 7, (3000, 4000, 1))).clip(0, 255)
    Image.fromarray(noisy.astype(np.uint8)).save(large := io.BytesIO(), "JPEG", quality=90)
    for name, content in (("Corel5k's size", small), ("12 megapixels", large.getvalue())):
        row = {"photo": base64.b64encode(content).decode()}
        body = {"model": "corel", "inputs": [row], "include": ["top"]}
        times = [
            server.client.post("/predict", json=body).raise_for_status().elapsed.total_seconds()
            for _ in range(21)
        ]
        size = f"{len(content) / 1000:,.0f} kB"
        print(f"One photograph, {name}, {size}: {np.median(times) * 1000:.0f} ms (median)")


def a_tenth_more(test: Path, target: Path) -> Path:
    rows = list(read_table(test).items())[:450]
    with zipfile.ZipFile(test) as source, zipfile.ZipFile(target, "w") as archive:
        lines = (f"{name},{';'.join(tags)}\n" for name, tags in rows)
        archive.writestr("table.csv", "photo,tags\n" + "".join(lines))
        for name, _ in rows:
            archive.writestr(name, source.read(name))
    return target


def asklib(server: Server, data: Path, models: tuple[str | None, ...]) -> None:
    dataset = server.upload(data / "text/asklib-train.csv.gz", tags="subjects")["id"]
    test = data / "text/asklib-test.csv.gz"
    with gzip.open(test, "rt", newline="") as file:
        truth = [set(row["subjects"].split(";")) for row in csv.DictReader(file)]
    for model in models:
        job, _ = train(server, dataset, "asklib", **({"text_model": model} if model else {}))
        scores, names = scores_of(server, "asklib", test)
        best = np.argsort(-scores, axis=1)[:, :5]
        hits = np.array(
            [[names[j] in it for j in row] for row, it in zip(best, truth, strict=True)]
        )
        counts, gains = np.array(list(map(len, truth))), 1 / np.log2(np.arange(2, 7))
        f1 = (2 * hits.sum(axis=1) / (5 + counts)).mean()
        ndcg = (hits @ gains / gains.cumsum()[np.minimum(counts, 5) - 1]).mean()
        warned = any("do not look like English" in each for each in job["warnings"])
        note = ", with a warning about the language" * warned
        print(f"asklib, {model or 'no embeddings'}: F1@5 {f1:.3f}, nDCG@5 {ndcg:.3f}{note}")


def over_http(server: Server, data: Path, parts: list[str], folder: Path) -> None:
    test, first = data / "images/corel5k-test.zip", 0.0
    if "corel" in parts:
        started = time.monotonic()
        dataset = server.upload(data / "images/corel5k-train.zip", tags="tags")["id"]
        _, first = train(server, dataset, "corel")
        took = f"{time.monotonic() - started:.0f} s from the zip, {first:.0f} s of them encoding"
        print(f"Corel5k by default: {judge(server, 'corel', test)}; {took}")
    if {"best", "retrain"} & set(parts):
        dataset = server.client.get("/models/corel").raise_for_status().json()["dataset_id"]
    if "best" in parts:
        train(server, dataset, "best", metric="macro_f1", effort="best")
        print(f"Corel5k with macro_f1 and best: {judge(server, 'best', test)}")
    if "one" in parts:
        one_photograph(server, test)
    if "retrain" in parts:
        more = server.upload(a_tenth_more(test, folder / "more.zip"), extends=dataset)["id"]
        _, again = train(server, more, "more", learner="ridge", n_landmarks=20)
        share = f", {again / first:.2f} of the first job's" if first else ""
        print(f"A tenth more rows: {again:.0f} s encoding{share}")
    if "asklib" in parts:
        asklib(server, data, (None, DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", default=",".join(PARTS), help=", ".join(PARTS))
    parser.add_argument("--store", type=Path)
    arguments = parser.parse_args()
    parts = arguments.only.split(",")
    if unknown := set(parts) - set(PARTS):
        parser.error(f"--only has no part {min(unknown)}")
    with tempfile.TemporaryDirectory() as name:
        if parts != ["speed"]:
            with Server(arguments.store or Path(name, "store")) as server:
                over_http(server, arguments.data, parts, Path(name))
        if "speed" in parts:
            compare_speed(arguments.data, Path(name))


if __name__ == "__main__":
    main()

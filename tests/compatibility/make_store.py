"""Write this release's stores of generated data: `python -m tests.compatibility.make_store`.

One holds trained models, and the other jobs that no worker has taken yet.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.server import Server

STORES = Path(__file__).with_name("stores")
LABELS = {"include": ["predictions", "scores", "labels", "top"], "top_k": 2}
NUMBERS = {"include": ["predictions", "intervals"]}


def write_files(folder):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)).round(2)
    Y = np.column_stack([X[:, 0], np.cos(X[:, 1]), X[:, 0] - np.cos(X[:, 1]), 2 * X[:, 0]])
    Y += 0.05 * rng.standard_normal(Y.shape)
    walk = rng.standard_normal((60, 4)).cumsum(axis=0)
    for name, M, header in (("numbers", np.c_[X, Y], "a,b,c,p,q,r,s"), ("walk", walk, "p,q,r,s")):
        np.savetxt(folder / f"{name}.csv", M, "%.3f", ",", header=header, comments="")
    notes, sparse = ["note;size;day;price;tags"], ["60 12 4"]
    words = ["rain", "wind", "sun", "frost", "cloud", "storm", "fog", "heat"]
    for i, (price, *_) in enumerate(X):
        note = " ".join(rng.choice(words, 6))
        tags = [word for word in words[:3] if word in note] + ["dear"] * int(price > 0)
        size, day = ["S", "M", "L"][i % 3], f"2024-{i % 12 + 1:02}-{i % 28 + 1:02}"
        notes.append(f"today {note};{size};{day};{str(price).replace('.', ',')};{'|'.join(tags)}")
        features = sorted(rng.choice(12, 3, replace=False))
        labels = ",".join(map(str, sorted({j // 3 for j in features})))
        sparse.append(labels + "".join(f" {j}:1" for j in features))
    (folder / "notes.csv").write_text("\n".join(notes))
    (folder / "sparse.txt").write_text("\n".join(sparse))


NOTE = {"note": "rain and fog", "size": "M", "day": "2024-05-06", "price": "0,7"}
ROW = {"inputs": [[0.3, -1.0, None]], **NUMBERS}
SPARSE_ROW = {"inputs": [{"indices": [1, 7], "values": [1, 1]}], **LABELS}
NUMERIC = ("numbers.csv", {"targets": "last:4"})
# A model's name, its file and upload fields, its job's options, and a request.
MODELS = [
    ("notes", "notes.csv", {"tags": "tags"}, {"decoder": "stacked"}, {"inputs": [NOTE], **LABELS}),
    ("svm", "sparse.txt", {}, {"learner": "svm", "decoder": "paper"}, SPARSE_ROW),
    ("logistic", "sparse.txt", {}, {"learner": "logistic", "n_landmarks": 3}, SPARSE_ROW),
    ("ridge", *NUMERIC, {"n_landmarks": 2}, ROW),
    ("ridge", *NUMERIC, {"n_landmarks": 4, "activate": False}, ROW),
    ("kernel", *NUMERIC, {"learner": "kernel", "n_landmarks": 2}, ROW),
    ("mlp", *NUMERIC, {"learner": "mlp", "n_landmarks": 2}, ROW),
    ("network", *NUMERIC, {"effort": "best", "decoder": "network", "n_landmarks": 2}, ROW),
    ("series", "walk.csv", {"lags": 2}, {}, {"inputs": [list(range(8))], **NUMBERS}),
    ("sensors", "walk.csv", {"targets": "*"}, {}, {"known": [{"p": 1.5}], **NUMBERS}),
]
QUEUED = [
    ("notes", "notes.csv", {"tags": "tags"}, {}, {"inputs": [NOTE], **LABELS}),
    ("svm", "sparse.txt", {}, {"learner": "svm", "decoder": "paper", "n_landmarks": 3}, SPARSE_ROW),
    ("ridge", *NUMERIC, {"n_landmarks": 2, "activate": False}, ROW),
]


def fill(server, folder):
    """Train every model; return each exchange that a later release must repeat."""
    exchanges, datasets = [], {}

    def record(method, path, body=None):
        reply = server.client.request(method, path, json=body).raise_for_status().json()
        exchanges.append({"method": method, "path": path, "body": body, "reply": reply})
        return reply

    for name, file, fields, options, request in MODELS:
        key = (file, *fields)
        if key not in datasets:
            datasets[key] = server.upload(folder / file, **fields)["id"]
            record("GET", f"/datasets/{datasets[key]}")
        job = server.train(datasets[key], name, **options)
        assert job["state"] == "succeeded", job
        record("GET", f"/jobs/{job['id']}")
        query = f"?version={job['version']}"
        record("GET", f"/models/{name}/landmarks{query}")
        record("POST", f"/models/{name}/evaluate{query}", {"dataset_id": datasets[key]})
        output = server.client.get(f"/models/{name}").json()["output_names"][-1]
        for known in ({}, {"known": [{output: 1}]}):
            record("POST", f"/predict{query}", {"model": name, **request, **known})
    record("GET", "/models/ridge")
    record("GET", "/models/notes/report")
    return exchanges


def enqueue(server, folder):
    """Submit jobs; return each with a request that its model must answer."""
    jobs = []
    for name, file, fields, options, request in QUEUED:
        body = {"dataset_id": server.upload(folder / file, **fields)["id"], "model": name}
        job = server.client.post("/jobs", json=body | options).raise_for_status().json()
        jobs.append({"job": job, "request": request})
    return jobs


def write_store(record, work, *cli_args):
    """Let `work` use a new server. Keep what it returns in `record`, and the store beside it."""
    target = record.parent
    if target.exists():
        print(f"{target} exists, and a released store is never rewritten.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder)
        with Server(folder / "store", *cli_args) as server:
            entries = work(server, folder)
        for part in ("datasets", "models"):
            if any((folder / "store" / part).glob("*")):
                shutil.copytree(folder / "store" / part, target / "store" / part)
        with closing(sqlite3.connect(folder / "store" / "landmark.sqlite")) as database:
            database.execute("VACUUM INTO ?", [str(target / "store" / "landmark.sqlite")])
    lines = ",\n".join(json.dumps(entry) for entry in entries)
    record.write_text(f"[\n{lines}\n]\n")


def main():
    release = version("landmark-service")
    write_store(STORES / release / "exchanges.json", fill)
    write_store(STORES / f"{release}-queued" / "jobs.json", enqueue, "--no-worker")


if __name__ == "__main__":
    main()

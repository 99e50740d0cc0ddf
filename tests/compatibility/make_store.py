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

from benchmarks.server import Server
from tests.compatibility.files import write_files

STORES = Path(__file__).with_name("stores")
LABELS = {"include": ["predictions", "scores", "labels", "top"], "top_k": 2}
NUMBERS = {"include": ["predictions", "intervals"]}


NOTE = {"note": "rain and fog", "size": "M", "day": "2024-05-06", "price": "0,7"}
ROW = {"inputs": [[0.3, -1.0, None]], **NUMBERS}
SPARSE_ROW = {"inputs": [{"indices": [1, 7], "values": [1, 1]}], **LABELS}
NUMERIC = ("numbers.csv", {"targets": "last:4"})
VISITS = ("visits.csv", {"targets": "last:3", "groups": "site", "time": "day"})
VISIT = {"inputs": [[121, 30.0, -0.5]], "include": ["predictions", "intervals", "records"]}
FEW = {"include": ["labels", "top"], "top_k": 1}
DAYS = {"history": [[1, -2, 0.5], [0, 3, None]], "times": ["2024-06-05T00:00", "2024-06-05T04:00"]}
PLANNED = {"costs": {"q": 3}, "budget": 1, "must_include": ["p"], "effort": "best"}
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
    ("trees", "few.csv", {"targets": "last:2"}, {"learner": "trees", "n_landmarks": 1}, ROW),
    ("visits", *VISITS, {"learner": "ridge", "own_learners": "all"}, VISIT),
    (
        "named",
        "named.csv",
        {"tags": "tags"},
        {"n_landmarks": 2, "min_precision": 0.8},
        {"inputs": [["aaab ccba"]], **FEW},
    ),
    ("many", "many.txt", {}, {}, SPARSE_ROW | FEW),
    ("curved", "curved.csv", {"targets": "*"}, PLANNED, {"known": [{"p": 1.5}], **NUMBERS}),
    ("daily", "daily.csv", {"lags": 2}, {"horizon": 2}, DAYS | {"include": ["intervals"]}),
    ("alike", "alike.csv", {"lags": 1}, {}, {"inputs": [[0.5, -1] * 12], **NUMBERS}),
    ("series", "walk.csv", {"lags": 2}, {}, {"inputs": [list(range(8))], **NUMBERS}),
    ("sensors", "walk.csv", {"targets": "*"}, {}, {"known": [{"p": 1.5}], **NUMBERS}),
]
QUEUED = [
    ("notes", "notes.csv", {"tags": "tags"}, {}, {"inputs": [NOTE], **LABELS}),
    ("svm", "sparse.txt", {}, {"learner": "svm", "decoder": "paper", "n_landmarks": 3}, SPARSE_ROW),
    ("ridge", *NUMERIC, {"n_landmarks": 2, "activate": False}, ROW),
    ("curved", "curved.csv", {"targets": "*"}, PLANNED, {"known": [{"p": 1.5}]}),
    ("visits", *VISITS, {"own_learners": "all", "only_if_better": True}, VISIT),
]


def fill(server, folder):
    """Train every model; return each exchange that a later release must repeat."""
    exchanges, datasets = [], {}

    def record(method, path, body=None):
        response = server.client.request(method, path, json=body)
        assert response.is_success, (path, body, response.text)
        reply = response.json()
        # These are worded afresh for each request, so a later release may word them otherwise.
        if method == "POST":
            reply.pop("warnings", None)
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
        for known in [{}] if "history" in request else [{}, {"known": [{output: 1}]}]:
            record("POST", f"/predict{query}", {"model": name, **request, **known})
    record("GET", "/models/ridge")
    record("GET", "/models/notes/report")
    record("GET", "/models/visits/outputs")
    record("GET", "/models/curved/plan")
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
        with Server(folder / "store", *cli_args, env={"LANDMARK_JOB_NICENESS": "0"}) as server:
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

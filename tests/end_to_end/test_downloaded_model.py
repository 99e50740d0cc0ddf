import csv
import subprocess

import numpy as np

import core
from benchmarks.server import LANDMARK, environment


def test_a_downloaded_artifact_predicts_what_the_service_does(server, tmp_path):
    rng = np.random.default_rng(0)
    topics = {"sport": "goal match team", "food": "bread wine soup", "code": "bug patch build"}

    def record():
        tags = rng.choice(list(topics), size=rng.integers(1, 3), replace=False).tolist()
        words = [rng.choice(topics[tag].split()) for tag in tags for _ in range(4)]
        text = " ".join(["a note about the", *words])
        price = round(float(rng.normal(10 * len(tags))), 2)
        return {"text": text, "shop": str(rng.choice(["north", "south"])), "price": price}, tags

    with (tmp_path / "notes.csv").open("w", newline="") as file:
        rows = ([*row.values(), "|".join(tags)] for row, tags in (record() for _ in range(200)))
        csv.writer(file).writerows([["text", "shop", "price", "tags"], *rows])
    dataset = server.upload(tmp_path / "notes.csv", tags="tags")
    assert server.train(dataset["id"], "downloaded")["state"] == "succeeded"
    command = [*LANDMARK, "download", "downloaded", "--url", server.url]
    subprocess.run(command, cwd=tmp_path, env=environment(), check=True)

    rows = [record()[0] for _ in range(20)] + [{"price": None, "shop": "new", "text": "unseen"}]
    body = {"model": "downloaded", "inputs": rows, "include": ["predictions", "scores"]}
    reply = server.client.post("/predict", json=body).json()
    model = core.load(tmp_path / "downloaded.joblib")
    assert model.predict(rows).tolist() == reply["predictions"]
    assert len(set(map(tuple, reply["predictions"]))) > 1
    np.testing.assert_allclose(model.predict_proba(rows), reply["scores"], atol=1e-5)

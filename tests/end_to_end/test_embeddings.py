"""Jobs with the real pretrained model, on servers with and without a network."""

import csv
import shutil
from itertools import product

import numpy as np
import pytest

import core

TOPICS = {
    "billing": ["invoice", "payment", "charge", "refund"],
    "delivery": ["parcel", "courier", "shipment", "package"],
    "login": ["password", "username", "account", "sign in"],
}
OPENINGS = ["I have a problem with the", "please help with my", "a question about the", "my"]
# No word of these tells the topic in the training rows.
UNSEEN = {"billing": "too expensive, money", "delivery": "postman truck box"}
QUICK = {"learner": "ridge", "n_landmarks": 3}


@pytest.fixture
def tickets(tmp_path):
    rows = [
        [f"{opening} {word} {when}", topic]
        for topic, words in TOPICS.items()
        for opening, word, when in product(OPENINGS, words, ["today", "again"])
    ]
    with (tmp_path / "tickets.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["text", "tags"], *rows])
    return tmp_path / "tickets.csv"


@pytest.fixture
def offline(tmp_path):
    return {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "empty")}


def ask(server, *include):
    body = {"model": "m", "inputs": [[text] for text in UNSEEN.values()], "include": include}
    return server.client.post("/predict", json=body).raise_for_status().json()


def test_a_store_keeps_the_model_once_and_then_needs_no_network(
    start_server, tickets, offline, tmp_path
):
    server = start_server()
    dataset = server.upload(tickets, tags="tags")["id"]
    job = server.train(dataset, "m", embeddings=True, **QUICK)
    assert job["state"] == "succeeded", job["error"]
    before = ask(server, "scores", "top", "reasons")
    assert [row[0]["name"] for row in before["top"]] == list(UNSEEN)
    assert before["reasons"][0][0]["inputs"][0]["input"] in ("money", "expensive")
    described = server.client.get("/models/m").json()["text_model"]
    assert described["name"] == "sentence-transformers/all-MiniLM-L6-v2"

    downloaded = tmp_path / "m.joblib"
    downloaded.write_bytes(server.client.get("/models/m/artifact").content)
    scores = core.load(downloaded).predict_proba([[text] for text in UNSEEN.values()])
    np.testing.assert_allclose(scores, before["scores"], atol=1e-4)

    body = {"model": "m", "inputs": [["my invoice"]], "include": ["labels"]}
    for threshold, count in ((0, 3), (0.5, 1)):
        reply = server.client.post("/predict", json=body | {"threshold": threshold}).json()
        assert len(reply["labels"][0]) == count

    server.stop()
    moved = shutil.move(server.store_dir, tmp_path / "moved")
    server = start_server(store=moved, env=offline)
    np.testing.assert_allclose(ask(server, "scores")["scores"], before["scores"], atol=1e-4)
    assert server.train(dataset, "m", embeddings=True, activate=False, **QUICK)["version"] == 2
    kept = [path for path in (server.store_dir / "encoders").iterdir() if not path.suffix]
    assert {path.name for path in kept} == set(described["checksums"].values())


def test_without_a_network_only_a_job_that_asks_for_embeddings_fails(
    start_server, tickets, offline
):
    server = start_server(env=offline)
    dataset = server.upload(tickets, tags="tags")["id"]
    assert "set LANDMARK_TEXT_MODEL" in server.train(dataset, "m", embeddings=True)["error"]
    assert server.train(dataset, "m", **QUICK)["state"] == "succeeded"
    assert not (server.store_dir / "encoders").exists()

    body = {"dataset_id": dataset, "model": "m"}
    for naming in ({"embeddings": "someone/model"}, {"embeddings": True, "text_model": "a/b"}):
        assert server.client.post("/jobs", json=body | naming).status_code == 422

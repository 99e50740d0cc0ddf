import gzip
import json
import re
from collections import Counter

import numpy as np
import pytest

import core
from app.schemas.predict import DEMO_ROW, PredictReply

NAMED = {f"x{j}": value for j, value in enumerate(DEMO_ROW, 1)}


def predict(server, **fields):
    return server.client.post("/predict", json={"model": "demo", "inputs": [DEMO_ROW], **fields})


@pytest.fixture(scope="module")
def outputs(server):
    return server.client.get("/models/demo").json()["output_names"]


def test_the_default_reply_is_the_full_vector(server, outputs):
    reply = predict(server).json()
    assert list(reply) == ["model", "version", "predictions"]
    assert (reply["model"], reply["version"]) == ("demo", 1)
    assert len(reply["predictions"][0]) == len(outputs)
    assert {repr(value) for value in reply["predictions"][0]} == {"0", "1"}


def test_the_three_row_forms_agree(server):
    rows = [
        DEMO_ROW,
        dict(reversed(NAMED.items())),
        {"indices": list(range(8)), "values": DEMO_ROW},
    ]
    scores = predict(server, inputs=rows, include=["scores"]).json()["scores"]
    np.testing.assert_allclose(scores, [scores[0]] * 3, atol=1e-5)


def test_the_parts_of_a_reply_agree(server, outputs):
    response = predict(server, include=["predictions", "scores", "labels", "top"], top_k=3)
    reply = PredictReply.model_validate_json(response.content, strict=True, extra="forbid")
    on = {name for name, value in zip(outputs, reply.predictions[0], strict=True) if value}
    assert set(reply.labels[0]) == on
    best = sorted(reply.scores[0], reverse=True)[:3]
    assert [entry.score for entry in reply.top[0]] == pytest.approx(best, abs=1e-5)


def test_known_outputs_come_back_even_without_inputs(server, outputs):
    known = [{outputs[0]: 1, outputs[1]: 0}, {outputs[0]: 0, outputs[1]: 1}]
    reply = predict(server, inputs=None, known=known).json()
    assert [row[:2] for row in reply["predictions"]] == [[1, 0], [0, 1]]


def test_a_large_batch_is_what_the_artifact_predicts(server, tmp_path):
    (tmp_path / "demo.joblib").write_bytes(server.client.get("/models/demo/artifact").content)
    X = np.random.default_rng(0).normal(size=(5000, 8))
    scores = predict(server, inputs=X.tolist(), include=["scores"]).json()["scores"]
    np.testing.assert_allclose(
        scores, core.load(tmp_path / "demo.joblib").predict_proba(X), atol=1e-5
    )


def test_the_version_may_be_in_the_query(server):
    body = {"model": "demo", "inputs": [DEMO_ROW], "version": None}
    assert server.client.post("/predict?version=1", json=body).status_code == 200
    assert server.client.post("/predict?version=2", json=body).status_code == 404
    assert server.client.post("/predict?verison=2", json=body).status_code == 422
    assert server.client.post("/predict?version=1", json={**body, "version": 2}).status_code == 422


@pytest.mark.parametrize(
    ("last", "named"),
    [
        ("[1, 2]", "Row 5000 has 2 values"),
        ("[1, 2, 3, 4, 5, 6, 7, NaN]", "holds NaN at line 2"),
        ("[1, 2, 3, 4, 5, 6, 7, 1e300]", "x8"),
        ('[1, 2, 3, 4, 5, 6, 7, "tall"]', "x8"),
        ("[1, 2, 3, 4, 5, 6, 7, null]", None),
        (json.dumps(NAMED), None),
    ],
)
def test_a_large_batch_is_read_like_a_small_one(server, last, named):
    body = f'{{"inputs": [{f"{DEMO_ROW}, " * 5000}\n{last}], "model": "demo"}}'
    reply = server.client.post("/predict", content=body).json()
    if named:
        assert named in reply["detail"]
    else:
        alone = predict(server, inputs=[DEMO_ROW, json.loads(last)]).json()["predictions"]
        assert reply["predictions"] == [alone[0]] * 5000 + [alone[1]]


def test_no_rows_give_no_predictions(server):
    assert predict(server, inputs=[]).json()["predictions"] == []


def test_a_compressed_body(server):
    body = gzip.compress(json.dumps({"model": "demo", "inputs": [DEMO_ROW]}).encode())
    response = server.client.post("/predict", content=body, headers={"Content-Encoding": "gzip"})
    assert response.json() == predict(server).json()


@pytest.mark.parametrize(
    ("fields", "status", "named"),
    [
        ({"inputs": [DEMO_ROW, DEMO_ROW[:7]]}, 422, "Row 1 has 7 values"),
        ({"inputs": [{**NAMED, "x9": 1}]}, 422, "x9"),
        ({"inputs": [{**NAMED, "x3": "tall"}]}, 422, "x3"),
        ({"inputs": DEMO_ROW}, 422, "Row 0"),
        ({"inputs": NAMED}, 422, "list of rows"),
        ({"inputs": None}, 422, "neither"),
        ({"known": [{"no such": 1}]}, 422, "no such"),
        ({"known": [3]}, 422, "known"),
        ({"include": ["all"]}, 422, "include[0]"),
        ({"include": ["intervals"]}, 422, "intervals"),
        ({"top_k": 0}, 422, "top_k"),
        ({"coverage": 1}, 422, "coverage"),
        ({"version": True}, 422, "version"),
        ({"version": 7}, 404, "no version 7"),
        ({"model": "dmeo"}, 404, "Did you mean 'demo'"),
        ({"model": "../demo"}, 422, "model"),
    ],
)
def test_bad_input_is_named(server, fields, status, named):
    response = predict(server, **fields)
    assert response.status_code == status
    assert named in response.json()["detail"]


def test_drift_is_warned_of_when_asked_and_always_counted(server):
    def counts():
        text = server.client.get("/metrics").text
        found = re.findall(r'landmark_(\w+)_rows_total\{model="demo"\} (\S+)', text)
        return Counter({name: float(value) for name, value in found})

    rows = np.random.default_rng(0).normal(size=(200, 8)).tolist()
    rows[3][1] = 6500
    before = counts()
    body = {"model": "demo", "inputs": rows}
    labels = server.client.post("/predict", json=body).json()["predictions"]
    unlabelled = sum(not any(row) for row in labels)
    assert counts() - before == +Counter(predicted=200, out_of_range=1, no_label=unlabelled)
    warnings = server.client.post("/predict", json=body | {"include": ["warnings"]}).json()
    (odd,) = [(i, row) for i, row in enumerate(warnings["warnings"]) if row]
    assert odd[0] == 3 and "'x2' is 6,500" in odd[1][0]

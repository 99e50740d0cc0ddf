import numpy as np
import pytest


def _tickets(path, seed, extra=""):
    X = np.random.default_rng(seed).normal(size=(60, 2))
    X += np.sign(X)
    rows = [f"{a:.4f},{b:.4f},{'up' if a > 0 else 'down'}{extra}\n" for a, b in X]
    path.write_text("a,b,topics\n" + "".join(rows))
    return path


def test_unknown_tags_count_as_missed_and_training_rows_are_named(server, tmp_path):
    def evaluate(dataset):
        body = {"dataset_id": dataset["id"]}
        return server.client.post("/models/topics/evaluate", json=body).raise_for_status().json()

    training = server.upload(_tickets(tmp_path / "old.csv", 0), tags="topics")
    assert server.train(training["id"], "topics")["state"] == "succeeded"
    assert evaluate(training)["warnings"][0].startswith("These are training rows")
    fresh = evaluate(server.upload(_tickets(tmp_path / "new.csv", 1), tags="topics"))
    assert fresh["metrics"]["f1"] == 1 and not fresh["warnings"]
    wider = evaluate(server.upload(_tickets(tmp_path / "more.csv", 1, "|late"), tags="topics"))
    expected = {"f1": 2 / 3, "precision": 1, "recall": 0.5, "p_at_1": 1, "r_at_5": 0.5}
    assert {key: wider["metrics"][key] for key in expected} == pytest.approx(expected)
    assert "'late'" in wider["warnings"][0] and "missed" in wider["warnings"][0]

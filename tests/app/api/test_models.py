import hashlib

import pytest

import core

ROW = [0.5, -1.2, 0.3, 0.8, -0.4, 1.1, 0.0, -0.7]


def get(server, path, **params):
    return server.client.get(f"/models/{path}", params=params).raise_for_status().json()


def test_a_model_is_described_listed_and_explained(server):
    model, listed = get(server, "demo"), get(server, "demo/landmarks")
    assert (model["version"], model["versions"], model["task"]) == (1, [1], "classification")
    assert (len(model["feature_names"]), len(model["output_names"])) == (8, 24)
    assert (listed["n_outputs"], len(listed["landmarks"])) == (24, model["n_landmarks"])
    weights = [landmark["weight"] for landmark in listed["landmarks"]]
    assert weights == sorted(weights, reverse=True)
    names = {landmark["name"] for landmark in listed["landmarks"]}
    assert names == {model["output_names"][landmark["index"]] for landmark in listed["landmarks"]}

    explained = get(server, "demo/explain", output=model["output_names"][3])
    assert explained["index"] == 3
    assert set() < {landmark["name"] for landmark in explained["landmarks"]} <= names
    feeds = get(server, "demo/feeds", limit=2)["landmarks"]
    assert {feed["name"] for feed in feeds} == names
    assert max(len(feed["outputs"]) for feed in feeds) <= 2
    (item,) = [m for m in server.client.get("/models").json()["items"] if m["name"] == "demo"]
    assert item.items() <= model.items()


def test_the_report_and_an_evaluation_use_the_same_metrics(server):
    report = get(server, "demo/report")
    assert report["verdict"] and report["baselines"] and report["curve"]
    measured = server.client.post("/models/demo/evaluate", json={"dataset_id": "demo"}).json()
    assert measured["metrics"].keys() == report["metrics"].keys()
    assert measured["metrics"]["f1"] == pytest.approx(report["metrics"]["f1"], abs=0.1)


def test_evaluating_on_other_columns_is_refused(server):
    other = server.client.post("/datasets", json={"x": [[1], [2]], "y": [[0], [1]]}).json()
    refused = server.client.post("/models/demo/evaluate", json={"dataset_id": other["id"]})
    assert refused.status_code == 422


def test_the_artifact_predicts_what_the_service_does(server, tmp_path):
    download = server.client.get("/models/demo/artifact")
    assert download.headers["ETag"] == f'"{hashlib.sha256(download.content).hexdigest()}"'
    (tmp_path / "demo.joblib").write_bytes(download.content)
    served = server.client.post("/predict", json={"model": "demo", "inputs": [ROW]}).json()
    assert core.load(tmp_path / "demo.joblib").predict([ROW]).tolist() == served["predictions"]


def test_versions_are_staged_promoted_rolled_back_and_deleted(server):
    def predict():
        return server.client.post("/predict", json={"model": "staged", "inputs": [ROW]})

    def promote(version):
        return server.client.put("/models/staged/live", json={"version": version})

    server.train("demo", "staged", n_landmarks=3, activate=False)
    assert (get(server, "staged")["live_version"], predict().status_code) == (None, 404)
    server.train("demo", "staged", n_landmarks=4)
    assert [get(server, "staged", version=v)["n_landmarks"] for v in (1, 2)] == [3, 4]
    assert promote(1).json()["live_version"] == predict().json()["version"] == 1
    assert promote(3).status_code == 404
    assert server.client.delete("/models/staged?version=1").status_code == 409
    assert server.client.delete("/models/staged?verison=2").status_code == 422
    assert server.client.delete("/models/staged?version=").status_code == 422
    assert server.client.delete("/models/staged?version=2").status_code == 204
    assert get(server, "staged")["versions"] == [1]
    assert server.client.delete("/models/staged").status_code == 204
    assert predict().status_code == 404


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("absent/report", 404, "no model 'absent'"),
        ("demo/artifact?version=9", 404, "no version 9"),
        ("demo?version=99999999999999999999", 422, "version"),
        ("demo/explain", 422, "output"),
        ("demo/explain?output=absent", 422, "absent"),
    ],
)
def test_what_is_not_there_is_named(server, path, status, named):
    refused = server.client.get(f"/models/{path}")
    assert refused.status_code == status
    assert named in refused.json()["detail"]

"""Times come back as the file wrote them, by every route."""

import numpy as np
import pandas as pd
import pytest

QUARTERS = list(map(str, pd.period_range("2008Q1", periods=63, freq="Q")))
WORKDAYS = [
    day.isoformat() for day in pd.bdate_range(end="2024-04-03", periods=140, tz="Europe/Berlin")
]


@pytest.mark.parametrize("labels", [QUARTERS, WORKDAYS], ids=["quarters", "workdays"])
def test_a_file_that_is_newest_first_goes_on_in_its_own_terms(server, tmp_path, labels):
    past, future = labels[:-3], labels[-3:]
    values = np.arange(len(past)) + np.random.default_rng(0).normal(0, 0.1, (2, len(past)))
    frame = pd.DataFrame({"when": past, "a": values[0], "b": values[1]})[::-1]
    frame.to_csv(path := tmp_path / "series.csv", index=False)
    dataset = server.upload(path, lags=4)
    job = server.train(dataset["id"], "own-terms", horizon=3)
    assert job["state"] == "succeeded", job

    latest = server.client.get("/models/own-terms/report").json()["forecast"]["latest"]
    assert latest["times"] == past[-4:]
    for asked in (latest, {"history": frame.to_dict("records")}):
        reply = server.client.post("/predict", json={"model": "own-terms", **asked}).json()
        assert reply["times"] == future
        assert abs(reply["forecast"][0][0] - len(past)) < 5
    lines = server.client.post("/models/own-terms/predictions", files={"file": path.read_bytes()})
    assert [line.split(",")[0] for line in lines.text.splitlines()] == ["time", *future]
    bare = {"file": frame[["a", "b"]].to_csv(index=False)}
    lines = server.client.post("/models/own-terms/predictions", files=bare)
    assert "in the order in which they stand" in lines.headers["landmark-warnings"]
    server.client.delete("/models/own-terms").raise_for_status()
    server.client.delete(f"/datasets/{dataset['id']}").raise_for_status()

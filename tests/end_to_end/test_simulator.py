import numpy as np

from benchmarks.accuracy.service import post, train, upload_arrays


def test_a_simulator_s_stand_in_is_served_and_warns_of_a_missing_input(server):
    X, t = np.random.default_rng(0).random((40, 2)), np.linspace(0, 1, 20)
    runs = upload_arrays(server, X, (1 + X[:, 1:]) * np.sin(5 * X[:, :1] + t))
    model = train(server, runs, "stand-in", learner="gp")
    assert [each["name"] for each in model.get("/report")["inputs"]] == ["x0", "x1"]
    request = {"model": "stand-in", "inputs": [[0.5, 0.5], [None, 0.5]]}
    assert post(server, "/predict", request)["warned_rows"] == [1]
    reply = post(server, "/predict", request | {"include": ["intervals", "warnings"]})
    lower, upper = np.array(reply["lower"]), np.array(reply["upper"])
    assert np.abs((lower[0] + upper[0]) / 2 - 1.5 * np.sin(2.5 + t)).max() < 0.02
    assert (upper[1] - lower[1] > 10 * (upper[0] - lower[0])).all()
    assert reply["warnings"][0] == [] and "lacks 'x0'" in reply["warnings"][1][0]

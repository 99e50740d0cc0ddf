import json

import numpy as np
import pytest
from tritonclient import http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

X = np.random.default_rng(0).normal(size=(5, 8)).astype(np.float32)
TENSOR = {"name": "input", "datatype": "FP32", "shape": [5, 8], "data": X.ravel().tolist()}


@pytest.fixture(scope="module")
def client(server):
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as connected:
        yield connected


def tensor(array, name="input", binary=True):
    made = triton.InferInput(name, list(array.shape), np_to_triton_dtype(array.dtype))
    return made.set_data_from_numpy(array, binary_data=binary)


def native(server, rows, model="demo", include=("predictions", "scores"), **fields):
    body = {"model": model, "inputs": rows, "include": include, **fields}
    return server.client.post("/predict", json=body).raise_for_status().json()


def trained(server, tmp_path, name, lines, targets):
    (tmp_path / "data.csv").write_text("\n".join(lines))
    job = server.train(server.upload(tmp_path / "data.csv", targets=targets)["id"], name)
    assert job["state"] == "succeeded", job


def test_health_and_metadata(client):
    assert client.is_server_live() and client.is_server_ready()
    assert client.is_model_ready("demo") and client.is_model_ready("demo", "1")
    assert not client.is_model_ready("demo", "9") and not client.is_model_ready("absent")
    assert "binary_tensor_data" in client.get_server_metadata()["extensions"]
    model = client.get_model_metadata("demo")
    assert model == client.get_model_metadata("demo", "1")
    assert model["versions"] == ["1"]
    assert model["inputs"] == [{"name": "input", "datatype": "FP64", "shape": [-1, 8]}]
    assert [output["name"] for output in model["outputs"]] == ["predictions", "scores"]


@pytest.mark.parametrize(
    ("dtype", "binary"),
    [
        ("f4", True),
        ("f8", True),
        ("f2", True),
        ("i4", True),
        ("?", True),
        ("f4", False),
        ("i8", False),
    ],
)
def test_tritonclient_gets_what_predict_gives(server, client, dtype, binary):
    rows = X.astype(dtype)
    result = client.infer("demo", [tensor(rows, binary=binary)], request_id="r1")
    expected = native(server, rows.tolist())
    assert result.get_response()["id"] == "r1"
    np.testing.assert_array_equal(result.as_numpy("predictions"), expected["predictions"])
    np.testing.assert_allclose(result.as_numpy("scores"), expected["scores"], atol=1e-5)


@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
def test_outputs_are_chosen_each_in_its_own_form(server, client, compression):
    outputs = [
        triton.InferRequestedOutput("scores", binary_data=False),
        triton.InferRequestedOutput("predictions"),
    ]
    result = client.infer(
        "demo", [tensor(X)], "1", outputs, request_compression_algorithm=compression
    )
    assert ["data" in output for output in result.get_response()["outputs"]] == [True, False]
    np.testing.assert_array_equal(
        result.as_numpy("predictions"), native(server, X.tolist())["predictions"]
    )


def test_nan_is_a_missing_feature(server, client):
    result = client.infer("demo", [tensor(np.array([[np.nan] + [1.0] * 7]))])
    expected = native(server, [[None] + [1.0] * 7])["scores"]
    np.testing.assert_allclose(result.as_numpy("scores"), expected, atol=1e-5)


def test_nested_data_is_flat_data(server):
    replies = [
        server.client.post("/v2/models/demo/infer", json={"inputs": [{**TENSOR, "data": data}]})
        for data in (TENSOR["data"], X.tolist())
    ]
    assert replies[0].raise_for_status().json() == replies[1].json()


def test_known_outputs_are_a_tensor_of_their_own(client):
    known = np.full((5, 24), np.nan)
    known[:, 3] = [1, 0, 1, 0, 1]
    for inputs in ([tensor(known, "known")], [tensor(X), tensor(known, "known")]):
        assert client.infer("demo", inputs).as_numpy("predictions")[:, 3].tolist() == [
            1,
            0,
            1,
            0,
            1,
        ]


def test_a_regression_model_with_categories_takes_bytes(server, client, tmp_path):
    rows = [(["red", "grün"][i % 2], i % 7 + 0.5) for i in range(60)]
    lines = [f"{colour},{size},{size * 2 + (colour == 'red')},{-size}" for colour, size in rows]
    trained(server, tmp_path, "v2-bytes", ["colour,size,a,b", *lines], "a,b")
    assert client.get_model_metadata("v2-bytes")["inputs"][0]["datatype"] == "BYTES"
    cells = np.array([["red", "1.5"], ["grün", "3"]], dtype=object)
    expected = native(server, [["red", 1.5], ["grün", 3]], "v2-bytes", ["predictions"])
    for binary in (True, False):
        result = client.infer("v2-bytes", [tensor(cells, binary=binary)])
        np.testing.assert_allclose(
            result.as_numpy("predictions"), expected["predictions"], atol=1e-4
        )
    with pytest.raises(InferenceServerException, match="scores"):
        client.infer("v2-bytes", [tensor(cells)], outputs=[triton.InferRequestedOutput("scores")])


def test_the_client_shows_our_errors(client):
    with pytest.raises(InferenceServerException, match="no model 'absent'"):
        client.infer("absent", [tensor(X)])
    with pytest.raises(InferenceServerException, match="8 features"):
        client.infer("demo", [tensor(X[:, :3])])
    with pytest.raises(InferenceServerException, match="x1"):
        client.infer("demo", [tensor(np.full((1, 8), np.inf))])


@pytest.mark.parametrize(
    ("change", "tail", "named"),
    [
        ({"shape": [4, 8]}, b"", "40 values"),
        ({"shape": [10**9, 0], "data": []}, b"", "at least one column"),
        ({"datatype": "FP8"}, b"", "datatype"),
        ({"data": ["a"] * 40}, b"", "Element 0"),
        ({"data": [[1] * 7] * 5}, b"", "whole rows"),
        ({"data": None}, b"", "needs a list"),
        ({}, b"xx", "follow the last tensor"),
        ({"data": None, "parameters": {"binary_data_size": 160}}, b"xx", "binary_data_size"),
        ({"data": None, "parameters": {"binary_data_size": 3}}, b"xxx", "whole number"),
        (
            {"data": None, "datatype": "BYTES", "parameters": {"binary_data_size": 3}},
            b"xxx",
            "cut short",
        ),
    ],
)
def test_a_bad_tensor_gets_the_protocols_error(server, change, tail, named):
    head = json.dumps({"inputs": [{**TENSOR, **change}]}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    response = server.client.post("/v2/models/demo/infer", content=head + tail, headers=headers)
    assert response.status_code == 400
    assert list(response.json()) == ["error"]
    assert named in response.json()["error"]


def test_an_unknown_route_gets_the_protocols_error_too(server):
    assert list(server.client.get("/v2/nowhere").json()) == ["error"]


@pytest.mark.parametrize("binary", [True, False])
def test_class_count_gives_the_best_labels(server, client, binary):
    wanted = triton.InferRequestedOutput("scores", binary_data=binary, class_count=3)
    classes = client.infer("demo", [tensor(X)], outputs=[wanted]).as_numpy("scores")
    expected = native(server, X.tolist(), include=["top", "scores"], top_k=3)
    assert classes.shape == (5, 3)
    for row, top, scores in zip(classes, expected["top"], expected["scores"], strict=True):
        for cell, best in zip(row, top, strict=True):
            score, index, name = (cell.decode() if binary else cell).split(":", 2)
            assert name == best["name"]
            assert float(score) == pytest.approx(scores[int(index)], abs=1e-5)


def test_the_repository_index_lists_versions(client):
    entry = {"name": "demo", "version": "1", "state": "READY", "reason": ""}
    assert entry in client.get_model_repository_index()


def test_columns_are_matched_by_name_in_any_order(server, client):
    columns = [tensor(X[:, j : j + 1], f"x{j + 1}") for j in reversed(range(8))]
    scores = client.infer("demo", columns).as_numpy("scores")
    np.testing.assert_allclose(scores, native(server, X.tolist())["scores"], atol=1e-5)
    for inputs, named in [
        (columns[1:], "lacks the feature 'x8'"),
        ([*columns, columns[0]], "two input tensors named 'x8'"),
        ([*columns[1:], tensor(X[:2, :1], "x8")], "has 2 rows"),
        ([*columns, tensor(X[:, :1], "x9")], "unknown feature 'x9'"),
        ([tensor(X), tensor(X, "more")], "rows × 1"),
    ]:
        with pytest.raises(InferenceServerException, match=named):
            client.infer("demo", inputs)


@pytest.mark.parametrize(
    "path", ["/health/live", "/health/ready", "/v2/health/ready", "/v2/models/demo/ready"]
)
def test_health_routes_answer_head(server, path):
    response = server.client.head(path)
    assert (response.status_code, response.content) == (200, b"")

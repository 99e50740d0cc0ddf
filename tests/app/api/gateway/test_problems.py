import json

import pytest

JSON_ROUTES = ["/predict", "/jobs", "/datasets", "/models/demo/evaluate"]


def detail(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["type"] and problem["title"]
    return problem["detail"]


@pytest.mark.parametrize("path", JSON_ROUTES)
@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b'{"model": "demo",\n "x": [1, }', "line 2"),
        (b'{"x": [[1, NaN]]}', "holds NaN"),
        (b'{"x": [[-Infinity]]}', "holds Infinity"),
        (b'{"x": [[1e999]]}', "1e999"),
        (b'{"model": "\\ud800"}', "surrogate"),
        (b'{"model": "\xff"}', "UTF-8"),
        (b"[" * 5000 + b"]" * 5000, "LANDMARK_MAX_JSON_DEPTH"),
        (b"[1]", "object"),
        (b"file=@data.csv", "curl -F"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_is_named(server, path, body, named):
    assert named in detail(server.client.post(path, content=body), 422)


@pytest.mark.parametrize("path", JSON_ROUTES)
def test_an_unknown_field_is_named(server, path):
    assert "colour" in detail(server.client.post(path, json={"colour": 1}), 422)


def test_a_missing_body_is_named(server):
    assert "body" in detail(server.client.post("/predict"), 422)
    assert "body" in detail(server.client.post("/jobs"), 422)


def test_a_number_beyond_64_bits_is_quoted_like_any_other(server):
    response = server.client.post("/jobs", json={"dataset_id": 2**64, "model": "m"})
    assert f"'dataset_id' is {2**64}" in detail(response, 422)


def test_a_misspelt_field_gets_a_suggestion(server):
    body = {"dataset_id": "a", "model": "m", "n_landmark": 3}
    assert "did you mean 'n_landmarks'" in detail(server.client.post("/jobs", json=body), 422)


def test_a_bad_query_parameter_is_named(server):
    text = detail(server.client.get("/models", params={"limit": "many"}), 422)
    assert "query parameter 'limit' is 'many'" in text


def test_nul_never_reaches_the_database(server):
    assert "NUL" in detail(server.client.get("/jobs/a%00"), 404)
    assert "NUL" in detail(server.client.get("/models/demo/explain?output=%00"), 422)
    assert "NUL" in detail(
        server.client.post("/jobs", json={"dataset_id": "\0", "model": "m"}), 422
    )


def test_an_unknown_route(server):
    assert "/nowhere" in detail(server.client.get("/nowhere"), 404)


def test_a_wrong_method_gets_all_the_right_ones(server):
    response = server.client.patch("/datasets")
    assert "PATCH" in detail(response, 405)
    assert response.headers["allow"] == "GET, POST"
    assert server.client.get("/predict").headers["allow"] == "POST"


def test_json_needs_no_content_type(server):
    as_curl_sends_it = {"Content-Type": "application/x-www-form-urlencoded"}
    body = json.dumps({"version": 1})
    response = server.client.put("/models/demo/live", content=body, headers=as_curl_sends_it)
    assert response.status_code == 200


def test_a_bad_content_encoding(server):
    for encoding, status in [("br", 415), ("gzip", 400)]:
        headers = {"Content-Encoding": encoding}
        assert encoding in detail(
            server.client.post("/predict", content=b"{}", headers=headers), status
        )

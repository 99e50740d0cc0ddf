from concurrent.futures import ThreadPoolExecutor

import pytest

CSV = "price,colour,tag_a,tag_b\n" + "".join(
    f"{row * 1.5},{['red', 'green'][row % 2]},{row % 2},{row // 15}\n" for row in range(30)
)
FILE = {"file": ("shop.csv", CSV)}


def detail(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]


def test_a_file_is_stored_described_listed_and_deleted(server):
    made = server.client.post("/datasets", files=FILE, data={"targets": "tag_*", "sheet": ""})
    assert made.status_code == 201
    summary, location = made.json(), made.headers["Location"]
    shape = {"n_rows": 30, "n_features": 2, "n_outputs": 2, "task": "classification"}
    assert summary.items() >= (shape | {"name": "shop.csv", "warnings": []}).items()
    assert server.client.get("/datasets", params={"limit": 1}).json()["items"] == [summary]
    details = server.client.get(location).json()
    assert details["feature_names"] == ["price", "colour"]
    assert details["output_names"] == ["tag_a", "tag_b"]
    assert [column["kind"] for column in details["columns"]] == ["number", "category"]
    assert server.client.delete(location).status_code == 204
    assert summary["id"] in detail(server.client.get(location), 404)
    detail(server.client.delete(location), 404)


def test_an_upload_can_override_a_type_and_bring_a_second_file(server):
    files = FILE | {"y_file": ("y.csv", "u,v\n" + "0.5,2\n1.5,3\n" * 15)}
    made = server.client.post("/datasets", files=files, data={"types": "price:category"})
    details = server.client.get(made.headers["Location"]).json()
    assert details["columns"][0] == {"name": "price", "kind": "category"}
    assert (details["output_names"], details["task"]) == (["u", "v"], "regression")


def test_a_file_of_many_chunks_arrives_whole(server):
    rows = "".join(f"{row % 97}.25,{row % 2},{row % 3 // 2}\r\n" for row in range(300_000))
    made = server.client.post(
        "/datasets", files={"file": "x,a,b\r\n" + rows}, data={"targets": "last:2"}
    )
    assert made.json()["n_rows"] == 300_000


def test_rows_come_as_json_with_or_without_features(server):
    y = [[0.5, 1.0], [1.5, None], [2.5, 3.0]]
    with_x = server.client.post(
        "/datasets", json={"x": [[1], [5], [2]], "y": y, "name": "n"}
    ).json()
    without = server.client.post("/datasets", json={"y": y}).json()
    assert (with_x["name"], with_x["n_features"], without["n_features"]) == ("n", 1, 0)


def test_a_preview_stores_nothing(server):
    before = server.client.get("/datasets").json()["total"]
    preview = server.client.post("/datasets/preview", files=FILE).json()
    assert [column["name"] for column in preview["columns"]] == CSV.split()[0].split(",")
    assert server.client.get("/datasets").json()["total"] == before
    assert list(server.store_dir.glob("scratch/*/*/file*")) == []


def test_an_upload_that_names_no_outputs_is_told_the_likely_ones(server):
    refused = server.client.post("/datasets", files=FILE)
    assert "tag_" in detail(refused, 422)
    assert refused.json()["columns"] == ["price", "colour", "tag_a", "tag_b"]
    assert refused.json()["likely"]


def test_a_file_name_is_shown_but_reaches_no_path(server, tmp_path):
    files = {"file": (f"../../../../..{tmp_path}/prix é.csv", CSV)}
    made = server.client.post("/datasets", files=files, data={"targets": "tag_*"})
    assert made.json()["name"] == "prix é.csv"
    assert list(tmp_path.iterdir()) == list(server.store_dir.rglob("prix*")) == []


@pytest.mark.parametrize(
    ("sent", "status", "named"),
    [
        ({"files": FILE, "data": {"target": "tag_*"}}, 422, "unknown field 'target'"),
        ({"files": FILE, "data": {"targets": ["tag_a", "tag_b"]}}, 422, "'targets' twice"),
        ({"files": FILE, "data": {"lags": "two"}}, 422, "lags is 'two'"),
        ({"files": FILE, "data": {"header": "maybe"}}, 422, "true or false"),
        ({"files": FILE, "data": {"targets": "a\0"}}, 422, "NUL"),
        ({"files": FILE, "data": {"targets": "tag_*", "name": "n" * 256}}, 422, "at most 255"),
        ({"files": FILE, "data": {"targets": "absent"}}, 422, "absent"),
        ({"files": {"y_file": CSV}}, 422, "no 'file'"),
        ({"files": {"file": ("empty.csv", "")}, "data": {"targets": "a"}}, 422, "empty"),
        ({"json": {"x": [[1]]}}, 422, "neither 'y' nor 'records'"),
        ({"json": {"y": [[1]], "labels": []}}, 422, "'labels' is unknown"),
        ({"json": {"y": 3}}, 422, "y"),
        ({"json": [[1]]}, 422, "JSON object"),
    ],
)
def test_a_bad_upload_is_refused_by_name(server, sent, status, named):
    assert named in detail(server.client.post("/datasets", **sent), status)


@pytest.mark.parametrize(
    ("parameters", "body", "named"),
    [
        ("", "", "boundary"),
        ("; boundary=b", "--b\r\nno header\r\n\r\n", "not a multipart form"),
        (
            "; boundary=b",
            '--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na,b\n1,',
            "ends",
        ),
    ],
)
def test_a_broken_form_is_not_taken_for_a_short_file(server, parameters, body, named):
    headers = {"Content-Type": f"multipart/form-data{parameters}"}
    assert named in detail(server.client.post("/datasets", content=body, headers=headers), 400)


@pytest.mark.parametrize(
    ("upload", "other"),
    [
        ({"files": FILE, "data": {"targets": "tag_*"}}, {"data": {"targets": "tag_a"}}),
        (
            {"files": FILE, "data": {"targets": "tag_*"}},
            {"files": {"file": ("shop.csv", CSV[:-2])}},
        ),
        ({"json": {"y": [[0, 1], [1, 0], [1, 1]]}}, {"json": {"y": [[0, 1], [1, 0], [0, 0]]}}),
    ],
)
def test_uploads_with_one_idempotency_key_make_one_data_set(server, upload, other):
    def send(request):
        return server.client.post("/datasets", headers={"Idempotency-Key": "monday"}, **request)

    before = server.client.get("/datasets").json()["total"]
    with ThreadPoolExecutor(4) as pool:
        first, *repeats = [*pool.map(send, [upload] * 4), send(upload)]
    assert all((each.status_code, each.json()) == (201, first.json()) for each in repeats)
    assert first.json()["id"] in detail(send(upload | other), 422)
    assert server.client.get("/datasets").json()["total"] == before + 1
    server.client.delete(first.headers["Location"]).raise_for_status()

"""Models of images, with the real pretrained network."""

import csv
import io
import json
import os
import subprocess

import numpy as np
import pytest

import core
from benchmarks.server import LANDMARK, ROOT, environment
from tests.pictures import SHAPES, drawing, in_base64, zipped

NEW = {f"{shape}.jpg": drawing(shape, 99, "JPEG") for shape in SHAPES}
ROWS = [{"photo": in_base64(content), "size": 3.5, "note": "a red one"} for content in NEW.values()]


def album(path, seeds):
    """The image tells the shape, and a number whether it is large."""
    files = {f"{shape}/{seed}.png": drawing(shape, seed) for seed in seeds for shape in SHAPES}
    lines = ["photo,size,note,tags"]
    for i, name in enumerate([*files, *list(files)[:2]]):
        size = i // 2 % 2 * 5 + i / 100
        lines.append(
            f"{name},{size},a red one in box {i},{name.split('/')[0]}{'|large' * (size > 4)}"
        )
    return zipped(path, files | {"table.csv": "\n".join(lines)})


@pytest.fixture(scope="module")
def trained(server, tmp_path_factory):
    path = album(tmp_path_factory.mktemp("images") / "album.zip", range(16))
    dataset = server.upload(path, tags="tags")["id"]
    job = server.train(dataset, "shapes", learner="ridge", n_landmarks=3)
    assert job["state"] == "succeeded", job["error"]
    return dataset


def ask(server, rows, *include):
    return server.client.post(
        "/predict", json={"model": "shapes", "inputs": rows, "include": include}
    )


def test_an_image_counts_beside_numbers_and_text(server, trained, tmp_path):
    described = server.client.get("/models/shapes").json()
    assert [column["kind"] for column in described["columns"]] == ["image", "number", "text"]
    assert described["image_model"]["name"] == "facebook/dinov2-small"
    split = server.client.get("/models/shapes/report").json()["split"]
    assert "same image stayed on one side" in split["description"]
    rows = [ROWS[0] | {"size": 0.1}, ROWS[1] | {"size": 5.1}]
    reply = ask(server, rows, "labels", "scores", "reasons").json()
    assert list(map(set, reply["labels"])) == [{"disc"}, {"stripes", "large"}]
    assert reply["reasons"][0][0]["inputs"][0]["column"] == "photo"

    (tmp_path / "m.joblib").write_bytes(server.client.get("/models/shapes/artifact").content)
    rows[0]["photo"] = NEW["disc.jpg"]
    scores = core.load(tmp_path / "m.joblib").predict_proba(rows)
    np.testing.assert_allclose(scores, reply["scores"], atol=0.02)


def test_a_bad_cell_is_refused_and_an_empty_one_is_warned_of(server, trained, tmp_path):
    (tmp_path / "here.jpg").write_bytes(NEW["disc.jpg"])
    for cell, words in (
        (str(tmp_path / "here.jpg"), "no path or URL is opened"),
        (in_base64(NEW["disc.jpg"][:-200]), "is damaged"),
        (7, "is not an image"),
    ):
        reply = ask(server, [ROWS[0], ROWS[0] | {"photo": cell}], "labels")
        assert reply.status_code == 422 and "Row 1, column 'photo'" in reply.text
        assert words in reply.text
    reply = ask(server, [ROWS[0] | {"photo": None}], "warnings").json()
    assert "has no image" in reply["warnings"][0][0]


def test_a_request_cannot_name_what_is_downloaded(server, trained):
    body = {"dataset_id": trained, "model": "shapes", "image_model": "someone/model"}
    reply = server.client.post("/jobs", json=body)
    assert reply.status_code == 422 and "facebook/dinov2-small" in reply.text


def test_a_review_uses_the_kept_vectors_and_rows_come_back_with_their_images(
    server, trained, tmp_path
):
    kept = sorted((server.store_dir / "vectors").iterdir())
    for path in kept:
        os.utime(path, (0, 0))
    assert server.client.get("/models/shapes/review", params={"version": 1}).json()["total"] == 34
    assert any(path.stat().st_mtime for path in kept)

    (tmp_path / "rows.csv").write_bytes(server.client.get(f"/datasets/{trained}/rows").content)
    again = server.upload(tmp_path / "rows.csv", tags="tags")["id"]
    replies = [
        server.client.post("/models/shapes/evaluate", json={"dataset_id": it}).json()["metrics"]
        for it in (trained, again)
    ]
    assert replies[0] == replies[1]
    assert sorted((server.store_dir / "vectors").iterdir()) == kept


def test_a_guarded_retrain_encodes_only_the_new_images(server, trained, tmp_path):
    def n_kept():
        return sum(len(np.load(path)["keys"]) for path in (server.store_dir / "vectors").iterdir())

    before = n_kept()
    more = server.upload(album(tmp_path / "more.zip", [20, 21]), extends=trained)["id"]
    job = server.train(more, "shapes", only_if_better=True)
    assert job["state"] == "succeeded" and "could not be judged" not in str(job["warnings"])
    assert n_kept() == before + 4
    body = {"dataset_id": more, "versions": [1, job["version"]]}
    assert server.client.post("/models/shapes/compare", json=body).status_code == 200


def test_the_command_line_takes_folders_and_the_file_route_one_image(server, tmp_path):
    def landmark(*words):
        env = environment({"LANDMARK_URL": server.url})
        done = subprocess.run(
            [*LANDMARK, *words], cwd=ROOT, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    for part, seeds in (("train", range(16)), ("test", [99])):
        for shape in SHAPES:
            (tmp_path / part / shape).mkdir(parents=True)
            for seed in seeds:
                (tmp_path / part / shape / f"{seed}.png").write_bytes(drawing(shape, seed))
    landmark("train", tmp_path / "train", "--model", "folders", "--learner", "ridge")
    lines = landmark("predict", "folders", tmp_path / "test", "--include", "labels")
    expected = [["file", "labels"], *([f"test/{shape}/99.png", shape] for shape in SHAPES)]
    assert list(csv.reader(io.StringIO(lines))) == expected
    judged = json.loads(landmark("evaluate", "folders", tmp_path / "test", "--json"))
    assert judged["metrics"]["f1"] == 1

    one = {"files": {"file": NEW["stripes.jpg"]}, "data": {"include": "labels"}}
    reply = server.client.post("/models/folders/predictions", **one)
    assert reply.text.split() == ["labels", "stripes"]
    reply = server.client.post("/models/folders/predictions", files={"file": NEW["disc.jpg"][:300]})
    assert reply.status_code == 422 and "The image is damaged" in reply.text


def test_lines_follow_the_rows_of_a_zips_table(server, trained, tmp_path):
    table = "photo,size,note\nstripes.jpg,0.1,red\ndisc.jpg,0.1,red\n"
    upload = {"file": zipped(tmp_path / "new.zip", NEW | {"t.csv": table}).read_bytes()}
    fields = {"include": "labels", "keep": "photo"}
    reply = server.client.post("/models/shapes/predictions", files=upload, data=fields)
    assert reply.text.split() == ["photo,labels", "stripes.jpg,stripes", "disc.jpg,disc"]

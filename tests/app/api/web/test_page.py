import csv
import json
import re
import shutil
import subprocess
from dataclasses import fields

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.server import environment
from core.options import Options

TAG = "<img src=x onerror=alert(1)>"
OUTPUTS = [TAG, "a, b", "c*", "it's $HOME", "__proto__"]


@pytest.fixture
def odd_file(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 3)).round(3)
    Y = (X[:, :2] @ rng.normal(size=(2, len(OUTPUTS))) > 0).astype(int)
    with (tmp_path / "web odd.csv").open("w", newline="") as file:
        rows = ([*x, *y] for x, y in zip(X.tolist(), Y.tolist(), strict=True))
        csv.writer(file).writerows([["<b>size</b>", "o'clock `id`", "c1", *OUTPUTS], *rows])
    return tmp_path / "web odd.csv"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_from_a_file_with_odd_names_to_a_prediction(page, server, odd_file):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(server.url)
    page.get_by_role("link", name="Train", exact=True).click()
    page.get_by_label("Drop a file here").set_input_files(odd_file)
    press(page, "Clear outputs")
    press(page, "Start training")
    expect(page.get_by_role("alert")).to_contain_text("No outputs are chosen")

    page.get_by_label(f"Output: {TAG}").click()
    page.get_by_label("Output: __proto__").click(modifiers=["Shift"])
    page.get_by_label("Leave out: c1").check()
    page.get_by_text("Options (tuned").click()
    for option in fields(Options):
        expect(page.get_by_text(option.metadata["help"])).to_be_visible()
    uploads = server.client.get("/datasets").json()["total"]
    page.get_by_label("Landmarks", exact=True).fill("9")
    press(page, "Start training")
    expect(page.get_by_role("alert")).to_contain_text("only 5 outputs")
    page.get_by_label("Landmarks", exact=True).fill("3")
    page.get_by_label("Learner").select_option("ridge")
    press(page, "Start training")
    page.get_by_role("link", name="Open version 1").click()

    model = server.client.get("/models/web-odd").json()
    assert server.client.get("/datasets").json()["total"] == uploads + 1
    assert model["output_names"] == OUTPUTS
    assert model["feature_names"] == ["<b>size</b>", "o'clock `id`"]
    assert (model["n_landmarks"], model["options"]["learner"]) == (3, "ridge")

    page.get_by_label("<b>size</b>").fill("1.5")
    page.get_by_label("o'clock `id`").fill("-2")
    press(page, "Predict")
    shown = page.get_by_role("region", name="Try a row").locator("tbody .clip")
    expect(shown).to_have_count(5)
    body = {"model": "web-odd", "inputs": [[1.5, -2]], "include": ["top"]}
    top = server.client.post("/predict", json=body).json()["top"]
    assert shown.all_inner_texts() == [label["name"] for label in top[0]]
    assert page.locator("main img, main b").count() == 0
    assert all(url.startswith(server.url) for url in requested)

    if shutil.which("curl"):
        call = page.get_by_label("The same call with curl").inner_text()
        env = environment({"no_proxy": "127.0.0.1"})
        assert json.loads(subprocess.check_output(["sh", "-c", call], env=env))["top"] == top


def test_a_models_page_by_keyboard_and_on_a_narrow_screen(page, server):
    report = server.client.get("/models/demo/report").json()
    feeds = server.client.get("/models/demo/feeds").json()["landmarks"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{server.url}/#/models/demo")
    expect(page.get_by_text(report["verdict"])).to_be_visible()
    expect(page.locator(".curve .point")).to_have_count(len(report["curve"]))
    expect(page.locator(".curve line.series")).to_have_count(len(report["baselines"]))
    page.get_by_label("Metric").select_option("hamming_loss")
    expect(page.get_by_role("img", name="Hamming loss against")).to_be_visible()
    assert page.locator(".ranking .clip").all_inner_texts() == [it["name"] for it in feeds]

    page.get_by_label("Find an output").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.locator(".flow .from .clip")).to_have_text([feeds[1]["name"]])
    fed = next(it["name"] for it in feeds[1]["outputs"] if it["name"] != feeds[1]["name"])
    expect(page.locator(".flow .to .clip").first).to_have_text(fed)
    page.locator(".flow .to button").first.press("Enter")
    expect(page.get_by_role("heading", name=f"What feeds {fed}")).to_be_focused()
    assert fits(page)

    for section in ("Models", "Train", "Jobs", "Data sets"):
        page.get_by_role("link", name=section, exact=True).first.click()
        expect(page).to_have_title(re.compile(f"^{section}"))
        assert fits(page)


def test_filling_in_numbers_and_promoting(page, server):
    Y = np.random.default_rng(0).normal(size=(80, 2)) @ [[1, 0, 1, 2], [0, 1, 1, -1]]
    body = {"y": Y.tolist(), "output_names": list("abcd")}
    dataset = server.client.post("/datasets", json=body).json()
    for _ in range(2):
        server.train(dataset["id"], "web-fill", n_landmarks=2)
    page.goto(f"{server.url}/#/models/web-fill")
    for place, (name, value) in enumerate({"a": "3", "b": "1"}.items()):
        page.get_by_label("Output", exact=True).nth(place).fill(name)
        page.get_by_label("Value").nth(place).fill(value)
    press(page, "Predict")
    values = page.get_by_role("region", name="Try a row").locator("tbody td:nth-child(2)")
    expect(values).to_have_count(4)
    np.testing.assert_allclose(list(map(float, values.all_inner_texts())), [3, 1, 4, 5], atol=0.2)

    press(page, "Make live")
    expect(page.get_by_text("Version 1", exact=True).first).to_be_visible()
    expect(page.get_by_role("row", name="Version 1 live")).to_be_visible()
    assert server.client.get("/models/web-fill").json()["live_version"] == 1
    with page.expect_download() as download:
        page.get_by_role("row", name="Version 1").get_by_role("button", name="Download").click()
    artifact = server.client.get("/models/web-fill/artifact").content
    assert download.value.path().read_bytes() == artifact

    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("row", name="Version 2").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("row", name="Version 2")).to_have_count(0)
    assert server.client.get("/models/web-fill/artifact?version=2").status_code == 404


@pytest.mark.parametrize(
    ("way", "features", "outputs"),
    [("A column of tags", 3, 2), ("The next row of a series", 2, 2), ("A second file", 3, 1)],
)
def test_other_outputs_on_data_too_small_to_report_on(
    page, server, tmp_path, way, features, outputs
):
    rows = [[i, (i * i) % 7, 1 + i % 3, "a|b" if i % 2 else "a"] for i in range(8)]
    with (tmp_path / "small.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["load", "speed", "gear", "kinds"], *rows])
    (tmp_path / "y.csv").write_text("heat\n" + "".join(f"{i / 3}\n" for i in range(8)))
    page.goto(f"{server.url}/#/train")
    page.get_by_label("Drop a file here").set_input_files(tmp_path / "small.csv")
    page.get_by_label(way).check()
    if way == "A column of tags":
        page.get_by_label("Tags column").select_option("kinds")
        page.get_by_label("Type: gear").select_option("category")
    else:
        page.get_by_label("Leave out: kinds").check()
    if way == "The next row of a series":
        page.get_by_label("Leave out: gear").check()
    if way == "A second file":
        page.get_by_label("Second file", exact=True).set_input_files(tmp_path / "y.csv")
    press(page, "Start training")
    page.get_by_role("link", name="Open version").click()
    expect(page.get_by_text("nothing was measured")).to_be_visible()
    press(page, "Predict")
    expect(page.get_by_role("region", name="Try a row").locator("tbody tr")).to_have_count(outputs)
    columns = server.client.get("/models/small").json()["columns"]
    assert len(columns) == features
    assert (columns[-1]["kind"] == "category") == (way == "A column of tags")


def test_keys_empty_states_and_errors(page, start_server, odd_file, tmp_path):
    keys = {"LANDMARK_API_KEYS": "full", "LANDMARK_PREDICT_KEYS": "reader"}
    server = start_server("--no-worker", env=keys)

    def enter(key):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")

    page.goto(server.url)
    enter("wrong")
    expect(page.get_by_role("alert")).to_contain_text("not accepted")
    enter("reader")
    expect(page.get_by_role("heading", name="No models yet")).to_be_visible()
    page.get_by_role("link", name="Train a model").click()
    expect(page.get_by_role("alert")).to_contain_text("may only predict")
    enter("full")

    (tmp_path / "empty.csv").touch()
    page.get_by_label("Drop a file here").set_input_files(tmp_path / "empty.csv")
    expect(page.get_by_role("alert")).to_contain_text("empty")
    page.get_by_label("Drop a file here").set_input_files(odd_file)
    page.get_by_label("Find columns").fill("last:4")
    press(page, "Clear outputs")
    press(page, "Make 4 outputs")
    press(page, "Start training")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    press(page, "Cancel job")
    expect(page.get_by_text("The job was cancelled")).to_be_visible()
    assert server.client.get("/datasets").json()["items"][0]["n_outputs"] == 4

    page.goto(f"{server.url}/#/models/absent")
    expect(page.get_by_role("heading", name="Not found")).to_be_visible()
    press(page, "Forget key")
    expect(page.get_by_role("heading", name="This service needs a key")).to_be_visible()
    server.stop()
    enter("full")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_a_dropped_file_whose_job_fails_can_be_deleted(page, start_server, odd_file):
    server = start_server()
    page.goto(f"{server.url}/#/train")
    dragged = page.evaluate_handle(
        """(text) => {
          const dragged = new DataTransfer();
          dragged.items.add(new File([text], "dropped.csv"));
          return dragged;
        }""",
        odd_file.read_text(),
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dragged})
    page.get_by_text("Options (tuned").click()
    page.get_by_label("Lambda1", exact=True).fill("1000")
    press(page, "Start training")
    expect(page.get_by_role("alert")).to_contain_text("selects no landmark")
    expect(page.get_by_role("link", name="Train again on this data set")).to_be_visible()

    page.get_by_role("link", name="Data sets", exact=True).click()
    page.once("dialog", lambda dialog: dialog.dismiss())
    press(page, "Delete")
    assert server.client.get("/datasets").json()["total"] == 1
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.get_by_role("button", name="Delete")).to_have_count(0)
    assert server.client.get("/datasets").json()["total"] == 0

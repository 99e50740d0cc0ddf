import csv
import json
import re
import shutil
import subprocess
from dataclasses import fields

import numpy as np
import pytest
from playwright.sync_api import expect

from app.ingest.read_options import ReadOptions
from app.schemas.jobs import JobRequest
from benchmarks.server import environment
from tests.app.api.web.steps import card, downloaded, fits, press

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


def test_from_a_file_with_odd_names_to_a_prediction(page, server, odd_file):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(server.url)
    page.get_by_role("link", name="Train", exact=True).click()
    expect(page.get_by_role("radio")).to_have_count(4)
    expect(page.get_by_label("Drop a file here")).to_be_hidden()
    page.get_by_label("Tag texts or rows").check()
    page.get_by_label("Drop a file here").set_input_files(odd_file)
    page.get_by_label("Columns", exact=True).check()
    press(page, "Clear outputs")
    press(page, "Start training")
    expect(page.get_by_role("alert")).to_contain_text("No outputs are chosen")

    page.get_by_label(f"Output: {TAG}").click()
    page.get_by_label("Output: __proto__").click(modifiers=["Shift"])
    page.get_by_label("Leave out: c1").check()
    expect(page.get_by_label("Learner", exact=True)).to_be_hidden()
    page.get_by_text("Expert options").click()
    named = set(page.locator("form [name]").evaluate_all("all => all.map((it) => it.name)"))
    picked = {"targets", "tags", "lags", "labels_file", "y_file", "ignore", "types"}
    assert {option.name for option in fields(ReadOptions)} - named == picked
    assert set(JobRequest.model_fields) - named == {"dataset_id", "model"}
    uploads = server.client.get("/datasets").json()["total"]
    page.get_by_label("Landmarks", exact=True).fill("9")
    press(page, "Start training")
    expect(page.get_by_role("alert")).to_contain_text("only 5 outputs")
    page.get_by_label("Landmarks", exact=True).fill("3")
    page.get_by_label("Learner", exact=True).select_option("ridge")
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
    shown = page.locator(".tags .tag")
    expect(shown.nth(3)).to_be_visible()
    body = {"model": "web-odd", "inputs": [[1.5, -2]], "include": ["top"]}
    top = server.client.post("/predict", json=body).json()["top"]
    assert shown.all_inner_texts() == [label["name"] for label in top[0]][: shown.count()]
    assert page.locator("main img, main b").count() == 0
    assert all(url.startswith(server.url) for url in requested)

    if shutil.which("curl"):
        call = page.get_by_label("The same call with curl").text_content()
        env = environment({"no_proxy": "127.0.0.1"})
        assert json.loads(subprocess.check_output(["sh", "-c", call], env=env))["top"] == top


def test_a_models_page_by_keyboard_and_on_a_narrow_screen(page, server):
    report = server.client.get("/models/demo/report").json()
    feeds = server.client.get("/models/demo/feeds").json()["landmarks"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{server.url}/#/models/demo")
    expect(page.get_by_text(report["verdict"])).to_be_visible()
    curve = card(page, "Quality").locator(".chart")
    expect(curve.locator(".point")).to_have_count(len(report["curve"]))
    expect(curve.locator("line.series")).to_have_count(len(report["baselines"]))
    page.get_by_label("Metric").select_option("hamming_loss")
    expect(page.get_by_role("img", name="Hamming loss against")).to_be_visible()
    expect(page.locator(".ranking .clip")).to_have_text([it["name"] for it in feeds])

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
    values = card(page, "Try a row").locator("tbody td:nth-child(2)")
    expect(values).to_have_count(4)
    np.testing.assert_allclose(list(map(float, values.all_inner_texts())), [3, 1, 4, 5], atol=0.2)

    press(page, "Make live")
    expect(page.get_by_role("row", name="Version 1 live")).to_be_visible()
    assert server.client.get("/models/web-fill").json()["live_version"] == 1
    artifact = server.client.get("/models/web-fill/artifact").content
    assert downloaded(page, "Download", page.get_by_role("row", name="Version 1 live")) == artifact

    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("row", name="Version 2").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("row", name="Version 2")).to_have_count(0)
    assert server.client.get("/models/web-fill/artifact?version=2").status_code == 404


def test_a_second_file_of_numbers_too_small_to_report_on(page, server, tmp_path):
    rows = "".join(f"{i},{(i * i) % 7},{1 + i % 3}\n" for i in range(8))
    (tmp_path / "small.csv").write_text("load,speed,gear\n" + rows)
    (tmp_path / "y.csv").write_text("heat\n" + "".join(f"{i / 3}\n" for i in range(8)))
    page.goto(f"{server.url}/#/train?job=numbers")
    page.get_by_label("Drop a file here").set_input_files(tmp_path / "small.csv")
    page.get_by_label("A second file").check()
    page.get_by_label("Type: gear").select_option("category")
    page.get_by_label("Second file", exact=True).set_input_files(tmp_path / "y.csv")
    press(page, "Start training")
    page.get_by_role("link", name="Open version").click()
    expect(page.get_by_text("nothing was measured")).to_be_visible()
    page.get_by_label("gear").fill("reverse")
    press(page, "Predict")
    expect(card(page, "Try a row").locator("tbody .clip")).to_have_text(["heat"])
    expect(card(page, "Try a row").locator(".notice", has_text="reverse")).to_be_visible()
    expect(card(page, "Landmarks")).to_have_count(0)
    (tmp_path / "both.csv").write_text("load,speed,gear,heat\n1,1,2,9\n")
    page.get_by_label("Drop a file here").set_input_files(tmp_path / "both.csv")
    expect(page.get_by_text("more than one column for 'heat'")).to_be_visible()
    columns = server.client.get("/models/small").json()["columns"]
    assert [column["kind"] for column in columns] == ["number", "number", "category"]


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
    page.get_by_role("link", name="Predict numbers").click()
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
    page.goto(f"{server.url}/#/train?job=tagging")
    dragged = page.evaluate_handle(
        """(text) => {
          const dragged = new DataTransfer();
          dragged.items.add(new File([text], "dropped.csv"));
          return dragged;
        }""",
        odd_file.read_text(),
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dragged})
    page.get_by_text("Expert options").click()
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

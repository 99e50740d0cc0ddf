"""Each job that the form offers, from a file to what its model's page is for, on a phone."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.api.web.steps import card, downloaded_rows, fits, press, written

WORDS = {"billing": "invoice", "login": "password", "shipping": "parcel", "outage": "timeout"}
FILLER = ["hello", "please", "my", "the", "was", "help", "with", "since", "week", "again", "team"]


@pytest.fixture(autouse=True)
def phone(page):
    page.set_viewport_size({"width": 360, "height": 700})


def tickets(path, n, seed):
    """A tag's word is in the text nine times in ten, and sometimes without the tag."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(n):
        tags = sorted(set(rng.choice(list(WORDS), rng.integers(1, 3))))
        words = [word for tag, word in WORDS.items() if rng.random() < (0.05, 0.9)[tag in tags]]
        rows.append([" ".join([*rng.choice(FILLER, 8), *words]), "|".join(tags)])
    return written(path, ["text", "tags"], rows)


def start(page, server, job, file):
    page.goto(server.url)
    page.get_by_role("link", name=job).last.click()
    page.get_by_label("Drop a file here").set_input_files(file)
    expect(page.get_by_text("Read as csv")).to_be_visible()


def finish(page, version=1):
    assert fits(page)
    press(page, "Start training")
    page.get_by_role("link", name=f"Open version {version}").click()
    expect(card(page, "Versions")).to_be_visible()


def home_row(page, name):
    assert fits(page)
    page.get_by_role("link", name="Models", exact=True).click()
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True))


def test_tagging_and_retraining(page, server, tmp_path):
    new = tickets(tmp_path / "new.csv", 40, 2)
    start(page, server, "Tag texts or rows", tickets(tmp_path / "web-tickets.csv", 200, 0))
    page.get_by_text("Expert options").click()
    page.get_by_label("Learner", exact=True).select_option("ridge")
    finish(page)

    expect(page.get_by_label("text", exact=True)).to_be_in_viewport()
    page.get_by_label("text", exact=True).fill("Help with my Parcel <b>please</b>")
    expect(page.locator(".tags .on .tag")).to_have_text(["shipping"])
    expect(page.locator(".tags .on mark").first).to_have_text("parcel")
    expect(page.locator(".marked mark.strong")).to_have_text(["Parcel"])
    expect(page.locator(".marked")).to_have_text("Help with my Parcel <b>please</b>")

    def labels(**fields):
        inputs = [[line.split(",")[0]] for line in new.read_text().splitlines()[1:]]
        body = {"model": "web-tickets", "inputs": inputs, "include": ["labels"], **fields}
        reply = server.client.post("/predict", json=body).json()
        return [(row[0], "|".join(on)) for row, on in zip(inputs, reply["labels"], strict=True)]

    def tagged():
        rows = downloaded_rows(page, "Download new-tagged.csv")
        return [(row["text"], row["labels"]) for row in rows]

    page.get_by_label("Drop a file here").set_input_files(new)
    assert tagged() == labels()
    lowest = server.client.get("/models/web-tickets/report").json()["precision_recall"][0]
    page.get_by_label("Least probability").press("End")
    page.get_by_label("Least probability").press("Home")
    expect(card(page, "Threshold").locator(".chosen-label")).to_have_text("threshold 0.05")
    expect(page.get_by_text(f"at threshold {lowest['threshold']}")).to_be_visible()
    assert tagged() == labels(threshold=lowest["threshold"]) != labels()

    every = card(page, "Every tag")
    weakest = server.client.get("/models/web-tickets/outputs?sort=f1").json()["items"]
    expect(every.locator("tbody .clip")).to_have_text([it["name"] for it in weakest])
    press(every, "Tag")
    expect(every.locator("tbody .clip")).to_have_text(sorted(WORDS))
    press(every, "Tag")
    expect(every.locator("tbody .clip")).to_have_text(sorted(WORDS, reverse=True))

    page.get_by_role("link", name="Retrain").click()
    expect(page).to_have_title("Retrain web-tickets · Landmark")
    more = written(tmp_path / "more.csv", ["text", "tags"], [["erase my data", "privacy"]] * 9)
    page.get_by_label("Drop a file here").set_input_files(more)
    expect(page.get_by_label("Only if better")).to_have_value("true")
    page.get_by_label("Only if better").select_option("no")
    finish(page, 2)
    model = server.client.get("/models/web-tickets").json()
    assert (model["n_outputs"], model["options"]["learner"]) == (5, "ridge")
    warnings = server.client.get(f"/jobs/{model['job_id']}").json()["warnings"]
    expect(page.get_by_label("Warnings").get_by_text(warnings[0])).to_be_visible()
    expect(page.get_by_role("row", name="Version 2 live")).to_contain_text("more.csv")
    expect(page.get_by_role("row", name="Outputs 4 5")).to_be_visible()

    stored = server.client.get("/datasets").json()["total"]
    page.get_by_label("Judge both").set_input_files(new)
    expect(page.get_by_text("rows that neither was fitted on")).to_be_visible()
    assert server.client.get("/datasets").json()["total"] == stored
    row = home_row(page, "web-tickets")
    expect(row).to_contain_text("Tagging")
    expect(row).to_contain_text(f"F1 {model['metrics']['f1']:.2f}"[:-1])


def test_a_retrain_keeps_what_is_left_alone_and_outlasts_the_data(page, server, tmp_path):
    def retrain(version, emptied):
        page.goto(f"{server.url}/#/train?model=web-kept&version={version}&dataset={dataset}")
        expect(page.get_by_text(f"The options are those of version {version}.")).to_be_visible()
        page.get_by_label(emptied, exact=True).fill("")
        press(page, "Start training")
        expect(page.get_by_role("link", name="Open version")).to_be_visible()
        return server.client.get("/jobs", params={"limit": 1}).json()["items"][0]

    dataset = server.upload(tickets(tmp_path / "old.csv", 80, 0), tags="tags")["id"]
    server.train(dataset, "web-kept", learner="ridge", min_precision=0.9)
    job = retrain(1, "Min precision")
    assert (job["inherited"], job["options"]["min_precision"]) == (["learner"], None)
    expect(page.get_by_text("Kept from the version that was live: learner ridge")).to_be_visible()

    server.train(dataset, "web-kept", learner="ridge", n_landmarks=2)
    job = retrain(1, "Min precision")
    assert (job["inherited"], job["options"]["n_landmarks"]) == ([], "auto")

    server.client.delete(f"/datasets/{dataset}").raise_for_status()
    page.get_by_role("link", name="Open version").click()
    page.get_by_label("Judge both").set_input_files(tickets(tmp_path / "new.csv", 40, 1))
    expect(page.get_by_text("was fitted on these rows cannot be known")).to_be_visible()


def test_choosing_what_to_measure(page, server, tmp_path):
    rng = np.random.default_rng(0)
    names = ["=gate", "dam, upper", "weir", "lock", "mill", "ford"]
    Y = rng.normal(size=(120, 2)) @ rng.normal(size=(2, 6)) + 0.05 * rng.normal(size=(120, 6))
    rows = [[("wet", "dry")[i % 2], *y] for i, y in enumerate(Y.round(3).tolist())]
    river = written(tmp_path / "web-river.csv", ["season", *names], rows)
    start(page, server, "Choose what to measure", river)
    page.get_by_label("Landmarks", exact=True).fill("2")
    page.get_by_label("Must include").fill('=gate, "dam, upper"')
    page.get_by_label("Costs").fill('name,cost\n"dam, upper",2.5\nweir,4\n')
    finish(page)

    steps = server.client.get("/models/web-river/plan").json()["steps"]
    plan = card(page, "What to measure")
    expect(plan.locator("tbody .clip")).to_have_text([step["name"] for step in steps[:2]])
    expect(plan.get_by_role("img", name="total cost. 2 outputs, cost 3.5")).to_be_visible()
    page.get_by_label("Against count").check()
    page.get_by_label("How many to measure").press("ArrowRight")
    expect(plan.get_by_role("img", name="outputs measured. 3 outputs")).to_be_visible()
    kept = downloaded_rows(page, "Download the list")
    assert {row["name"] for row in kept} == {"'=gate", "dam, upper", steps[2]["name"]}
    assert [float(it["relative_mse"]) for it in kept] == [it["relative_mse"] for it in steps[:3]]

    today = written(tmp_path / "today.csv", names[:2], Y[:3, :2].tolist())
    page.get_by_label("Drop a file here").set_input_files(today)
    filled = downloaded_rows(page, "Download today-filled.csv")
    np.testing.assert_allclose([float(row["ford"]) for row in filled], Y[:3, 5], atol=0.5)
    expect(home_row(page, "web-river")).to_contain_text("Measuring")


def test_forecasting(page, server, tmp_path):
    hours, header = np.arange(150), ["time", "north", "south"]
    noise = np.random.default_rng(0).normal(size=(150, 2))
    Y = (50 + 20 * np.sin(hours[:, None] * np.pi / 3 + [0, 1]) + noise).round(1).tolist()
    times = [(datetime(2025, 3, 1) + timedelta(hours=hour)).isoformat() for hour in range(150)]
    rows = [[time, *y] for time, y in zip(times, Y, strict=True)]
    start(page, server, "Forecast Predict", written(tmp_path / "web-roads.csv", header, rows))
    page.get_by_label("Rows to look back").fill("6")
    page.get_by_label("Horizon").fill("3")
    finish(page)

    def expect_forecast(end, n=6):
        body = {"model": "web-roads", "history": Y[end - n : end], "times": times[end - n : end]}
        reply = server.client.post("/predict", json=body | {"include": ["intervals"]}).json()
        expect(chart).to_contain_text(times[end - 1][:16].replace("T", " "))
        expect(chart.locator(".point")).to_have_count(3)
        expect(chart.locator(".band")).to_be_visible()
        assert chart.locator(".history").get_attribute("d").count("L") == 5
        saved = downloaded_rows(page, "Download the forecast")
        assert [row["time"] for row in saved] == reply["times"]
        for column, key in (("south", "forecast"), ("south_upper", "upper")):
            found = [float(row[column]) for row in saved]
            np.testing.assert_allclose(found, np.array(reply[key])[:, 1], rtol=1e-4)

    chart = card(page, "Forecast").locator(".chart")
    page.get_by_label("Series", exact=True).select_option("south")
    expect(page.get_by_role("img", name="History and forecast of south")).to_be_visible()
    expect_forecast(150)
    expect(card(page, "Error by step")).to_contain_text("Repeating the last row")

    page.get_by_text("Forecast from other rows").click()
    pasted = "\n".join("\t".join(map(str, row)) for row in [header, *rows[50:56]])
    page.get_by_label("Latest rows").fill(pasted)
    press(card(page, "Forecast"), "Forecast")
    expect_forecast(56)

    latest = written(tmp_path / "latest.csv", header, rows[:100][::-1])
    page.get_by_label("Drop a file here").set_input_files(latest)
    assert downloaded_rows(page, "Download latest-forecast.csv")[0]["time"] == times[100]
    expect_forecast(100, 100)
    expect(home_row(page, "web-roads")).to_contain_text("Forecasting")


def test_the_page_does_not_grow_with_the_outputs(page, server, tmp_path):
    k = 3200
    lines = [f"{i % 8},{8 + i % (k - 8)} {i % 8}:1 {8 + i % 50}:1" for i in range(k)]
    (tmp_path / "many.txt").write_text("\n".join([f"{k} 58 {k}", *lines]))
    with (tmp_path / "many.txt").open("rb") as file:
        dataset = server.client.post("/datasets", files={"file": file}).json()
    server.train(dataset["id"], "web-many")
    names = server.client.get("/models/web-many").json()["output_names"]
    page.goto(f"{server.url}/#/models/web-many")
    every = card(page, "Every tag")
    press(every, "Next")
    expect(every).to_contain_text("16–30 of 3,200")
    every.get_by_label("Search by name").fill(names[-1])
    expect(every.locator("tbody .clip")).to_have_text([names[-1]])
    page.get_by_text("Add tags that you already know").click()
    press(page, "Add output")
    page.keyboard.type(names[-1])
    expect(page.locator(f"datalist option[value={names[-1]!r}]")).to_have_count(1)
    press(page, "Predict")
    expect(page.locator(".tags .on").first).to_be_visible()
    assert page.locator("main *").count() < k
    assert fits(page)

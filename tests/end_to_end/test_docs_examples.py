"""Every operation on /docs, executed in a real browser as the page has filled it in."""

from benchmarks.machines import eventually, training_process
from benchmarks.server import ROOT
from tests.end_to_end.test_docs_page import browser, pytestmark  # noqa: F401

# The page can send no file of its own, and only a reply can tell an id.
FILE = ROOT / "examples/demo.csv"
MAKERS = {"job_id": "create_job", "dataset_id": "create_dataset"}


def in_order(schema):
    """What makes things first, and what deletes them last."""
    operations = [
        (operation["operationId"], method, operation)
        for methods in schema["paths"].values()
        for method, operation in methods.items()
    ]
    return sorted(operations, key=lambda it: (it[1] == "delete", it[0] not in MAKERS.values()))


class Block:
    """One operation's part of the page."""

    def __init__(self, page, name):
        self._page = page
        self._block = page.locator(f".opblock[id$='-{name}']")
        self._block.locator(".opblock-summary-control").click()
        self._block.locator("button.execute").wait_for()

    def choose(self, media_type, example):
        body = self._block.locator(".opblock-section-request-body")
        if media_type:
            body.locator("select.content-type").select_option(media_type)
        if example:
            body.locator(".examples-select select").select_option(example)

    def complete(self, ids):
        for name, value in ids.items():
            for field in self._block.locator(f"tr[data-param-name={name}] input").all():
                if not field.input_value():
                    field.fill(value)
        for field in self._block.locator("tr[data-property-name=file] input[type=file]").all():
            field.set_input_files(FILE)

    def execute(self):
        with self._page.expect_response(lambda it: it.request.resource_type == "fetch") as waited:
            self._block.locator("button.execute").click()
        return waited.value

    def close(self):
        self._block.locator(".opblock-summary-control").click()


def variants(operation):
    content = operation.get("requestBody", {}).get("content", {})
    return [
        (media_type if len(content) > 1 else None, example)
        for media_type, body in content.items()
        for example in body.get("examples", [None])
    ] or [(None, None)]


def test_every_example_works_as_it_is_filled_in(browser, start_server):  # noqa: F811
    server = start_server("--demo", env={"LANDMARK_JOB_NICENESS": "0"})
    page = browser.new_page(reduced_motion="reduce")
    page.set_default_timeout(180_000)
    page.goto(f"{server.url}/docs")
    ids, failures = {}, []
    for name, _, operation in in_order(server.client.get("/openapi.json").json()):
        block = Block(page, name)
        for variant in variants(operation):
            block.choose(*variant)
            given = dict(ids)
            if name == "cancel_job":
                # Paused, so that the job cannot end before the click.
                eventually(lambda: training_process(server.process)).suspend()
                body = {"dataset_id": "demo", "model": "unwanted", "effort": "best"}
                given["job_id"] = server.client.post("/jobs", json=body).json()["id"]
            block.complete(given)
            response = block.execute()
            if not response.ok:
                failures.append((name, variant, response.text()))
            elif name in MAKERS.values():
                ids |= {key: response.json()["id"] for key in MAKERS if MAKERS[key] == name}
            if name == "create_job":
                job = server.client.get(f"/jobs/{ids['job_id']}?wait=180").json()
                assert job["state"] == "succeeded", job
            if name == "predict_file":
                plain = server.client.post(response.url, files={"file": FILE.read_bytes()})
                assert response.body() == plain.content
                assert response.headers["landmark-warnings"] == plain.headers["landmark-warnings"]
        block.close()
    assert failures == []

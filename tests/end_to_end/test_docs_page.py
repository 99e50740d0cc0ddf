"""/docs, and another site's page, in a real browser."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def test_docs_authorize_and_predict_with_nothing_from_another_host(browser, start_server):
    server = start_server("--demo", "--no-worker", env={"LANDMARK_API_KEYS": "secret"})
    page, foreign = browser.new_page(), []
    page.route(
        lambda url: not url.startswith(server.url),
        lambda route: (foreign.append(route.request.url), route.abort()),
    )
    page.goto(f"{server.url}/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill("secret")
    page.get_by_role("button", name="Apply credentials").click()
    page.locator(".modal-ux .btn-done").click()
    page.get_by_text("Predict every output for some rows").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"predictions"', timeout=30_000)
    assert foreign == []


def test_another_sites_page_cannot_upload_to_a_keyless_service(browser, server, tmp_path):
    site = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    threading.Thread(target=site.serve_forever, daemon=True).start()
    upload = """url => fetch(url + "/datasets", {
        method: "POST", mode: "no-cors", body: JSON.stringify({y: [[0, 1], [1, 0], [1, 1], [0, 0]]})
    }).then(() => null)"""
    page = browser.new_page()

    def uploads_from(address):
        before = server.client.get("/datasets").json()["total"]
        page.goto(address)
        page.evaluate(upload, server.url)
        return server.client.get("/datasets").json()["total"] - before

    try:
        assert uploads_from(f"http://127.0.0.1:{site.server_port}") == 0
        assert uploads_from(f"http://localhost:{site.server_port}") == 0
        assert uploads_from(f"{server.url}/docs") == 1
    finally:
        site.shutdown()
        site.server_close()

"""The service under a path prefix, behind a real nginx with the settings that the docs give."""

import re
import subprocess

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.machines import small_rows
from benchmarks.server import LANDMARK, ROOT, Server, environment, free_port
from tests.app.api.web.conftest import browser, page  # noqa: F401
from tests.programs import listening, program

PREFIX = "/ml/landmark"
KEY = {"Authorization": "Bearer secret"}
CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path other; uwsgi_temp_path other; scgi_temp_path other;
    server {{ listen 127.0.0.1:{port}; {location} }}
}}
"""


@pytest.fixture(scope="module")
def service(demo_store):
    program("nginx")
    store, env = demo_store(), {"LANDMARK_API_KEYS": "secret"}
    with Server(store, "--demo", "--no-worker", "--root-path", f"{PREFIX}/", env=env) as running:
        yield running


@pytest.fixture(params=["stripped", "passed on"])
def public(request, service, tmp_path):
    (location,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/proxies.md").read_text(), re.S)
    upstream = service.url + ("/" if request.param == "stripped" else "")
    location = location.replace("http://127.0.0.1:8000/", upstream)
    assert upstream in location and PREFIX in location
    port = free_port()
    (tmp_path / "nginx.conf").write_text(CONFIG.format(port=port, location=location))
    with listening([program("nginx"), "-e", "stderr", "-p", tmp_path, "-c", "nginx.conf"], port):
        yield f"http://127.0.0.1:{port}{PREFIX}"


def test_locations_redirects_and_errors_stay_under_the_prefix(public):
    with httpx.Client(base_url=public, headers=KEY, trust_env=False, timeout=120) as client:
        dataset = client.post("/datasets", json=small_rows())
        job = client.post("/jobs", json={"dataset_id": dataset.json()["id"], "model": "m"})
        for created in (dataset, job):
            followed = client.get(created.url.join(created.headers["Location"]))
            assert followed.json()["id"] == created.json()["id"]
        assert client.get("/models/?limit=1").headers["Location"] == f"{PREFIX}/models?limit=1"
        assert client.get("/openapi.json").json()["servers"] == [{"url": PREFIX}]
        assert client.post("/predict", json={"model": "demo", "inputs": [[0] * 8]}).is_success
        assert list(client.get("/v2/nowhere").json()) == ["error"]
        assert client.delete("/jobs").headers["Allow"] == "GET, POST"
        assert client.head("/health/ready", headers={"Authorization": ""}).status_code == 200
        assert client.get("/models", headers={"Authorization": ""}).status_code == 401
    command = [*LANDMARK, "models", "--url", public]
    env = environment({"LANDMARK_API_KEY": "secret"})
    assert "demo" in subprocess.check_output(command, env=env, cwd=ROOT, text=True)


def test_the_prefix_alone_leads_to_the_page(service):
    reply = httpx.get(service.url + PREFIX, trust_env=False)
    assert reply.headers["Location"] == f"{PREFIX}/"


@pytest.mark.parametrize("public", ["stripped"], indirect=True)
def test_both_pages_work_under_the_prefix(public, page):  # noqa: F811
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.set_extra_http_headers(KEY)
    page.goto(public)
    expect(page.get_by_role("link", name="demo").first).to_be_visible()
    page.goto(f"{public}/docs/")
    page.get_by_text("Predict every output for some rows").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"predictions"')
    assert [url for url in requested if not url.startswith((public, "data:"))] == []

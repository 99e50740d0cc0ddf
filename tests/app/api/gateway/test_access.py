import pytest

from app.api.gateway.access import Access
from app.errors import Forbidden, Unauthorized
from app.settings import Settings

KEYED = Access(Settings(api_keys=["admin-1", "admin-2"], predict_keys=["reader"]))
KEYLESS = Access(
    Settings(api_keys=[], predict_keys=[], allowed_hosts=["ML.example.org", "*.corp.example"])
)


def check(access, call="POST /jobs", **headers):
    raw = {name.replace("_", "-").encode(): value.encode() for name, value in headers.items()}
    access.check(*call.split(), raw)


@pytest.mark.parametrize("header", ["Bearer admin-1", "bearer admin-2", "Bearer  admin-2"])
def test_any_listed_key_is_accepted(header):
    check(KEYED, authorization=header)


@pytest.mark.parametrize(
    "header",
    [
        "",
        "Bearer",
        "Bearer ",
        "admin-1",
        "Basic admin-1",
        "Bearer admin",
        "Bearer admin-1,admin-2",
        "Bearer é",
    ],
)
def test_anything_else_is_refused(header):
    with pytest.raises(Unauthorized):
        check(KEYED, authorization=header)


@pytest.mark.parametrize(
    "call", ["POST /predict", "GET /models", "GET /models/a/report", "POST /v2/models/a/infer"]
)
def test_a_predict_key_predicts_and_reads_models(call):
    check(KEYED, call, authorization="Bearer reader")


@pytest.mark.parametrize(
    "call",
    [
        "PUT /models/a/live",
        "DELETE /models/a",
        "POST /models/a/evaluate",
        "GET /models/a/review",
        "GET /datasets",
        "GET /jobs",
        "GET /metrics",
        "GET /modelsx",
    ],
)
def test_a_predict_key_does_nothing_else(call):
    with pytest.raises(Forbidden):
        check(KEYED, call, authorization="Bearer reader")


def test_predict_keys_alone_do_not_leave_the_rest_open():
    with pytest.raises(Unauthorized):
        check(Access(Settings(api_keys=[], predict_keys=["reader"])))


def test_with_a_key_any_host_name_will_do():
    check(KEYED, authorization="Bearer admin-1", host="landmark.example.com")


@pytest.mark.parametrize(
    "host",
    [
        "127.0.0.1:8000",
        "localhost",
        "LOCALHOST.:8000",
        "[::1]:8000",
        "192.0.2.7",
        "api:8000",
        "host.docker.internal:8000",
        "landmark.default.svc.cluster.local",
        "ml.example.org:443",
        "a.corp.example",
    ],
)
def test_a_keyless_service_answers_to_names_that_no_site_can_own(host):
    check(KEYLESS, host=host)


@pytest.mark.parametrize(
    "host",
    [
        "example.com:8000",
        "127.0.0.1.example.com",
        "localhost.example.com",
        "example.com.",
        "xml.example.org",
    ],
)
def test_a_keyless_service_refuses_public_names(host):
    with pytest.raises(Forbidden, match="LANDMARK_ALLOWED_HOSTS"):
        check(KEYLESS, "GET /models", host=host, sec_fetch_site="same-origin")


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://example.com"},
        {"origin": "null"},
        {"origin": "http://localhost:3000"},
        {"sec_fetch_site": "cross-site"},
        {"sec_fetch_site": "same-site"},
    ],
)
def test_another_sites_page_is_refused_but_may_link_to_ours(headers):
    with pytest.raises(Forbidden):
        check(KEYLESS, host="localhost:8000", **headers)
    check(KEYLESS, "GET /", host="localhost:8000", **headers)


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://localhost:8000"},
        {"sec_fetch_site": "same-origin"},
        {"sec_fetch_site": "none"},
    ],
)
def test_our_own_page_and_the_address_bar_are_accepted(headers):
    check(KEYLESS, host="localhost:8000", **headers)

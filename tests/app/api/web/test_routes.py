def test_the_page_may_load_nothing_from_elsewhere(server):
    policy = server.client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert not any(loose in policy for loose in ("unsafe", "*", "http", "data:"))


def test_only_the_static_files_are_served(server):
    script = server.client.get("/static/js/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    for name in ("absent.js", "js", "%2E%2E/routes.py"):
        assert server.client.get(f"/static/{name}").status_code == 404

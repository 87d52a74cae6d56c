"""Who may ask, and what a browser is told."""

import pytest

from tests.designer.console.consoles import raised

ACKNOWLEDGE = f"/api/incidents/{raised()['id']}/acknowledge"
TOKEN = "correct horse battery"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def start_with_token(make_bench, tmp_path):
    def start(*options, token=TOKEN):
        (tmp_path / "token").write_text(f"{token}\r\n", encoding="utf-8-sig")
        return make_bench("--token-file", tmp_path / "token", *options)  # nothing listens in these tests

    return start


def test_on_loopback_a_script_needs_only_the_content_type(bench):
    bench.alarms(raised())
    assert bench.web.post(ACKNOWLEDGE, content_type="application/json").json["acknowledged"]


def test_another_site_can_neither_act_nor_read(bench):
    bench.alarms(raised())
    for headers in [
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example@localhost"},
    ]:
        assert bench.web.post(ACKNOWLEDGE, json={}, headers=headers).status_code == 403, headers
        for path in ("/", "/api/incidents", "/metrics"):
            assert bench.web.get(path, headers=headers).status_code == 403, headers
    for form in ("text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"):
        assert bench.web.post(ACKNOWLEDGE, data="{}", content_type=form).status_code == 415
    assert bench.web.get(ACKNOWLEDGE).status_code == 405
    assert bench.incidents()[0]["acknowledged"] is None


def test_a_link_from_a_notification_opens_but_not_in_a_frame(bench):
    page = bench.web.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"})
    policy = page.headers["Content-Security-Policy"]
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in policy and "default-src 'none'" in policy and "unsafe" not in policy


def test_with_a_token_every_route_needs_it(start_with_token):
    bench = start_with_token()
    bench.alarms(raised())
    values = {"number": 1, "event_id": "x", "kind": "silent", "step": "deploy"}
    for rule in bench.web.application.url_map.iter_rules():
        if not rule.rule.startswith("/static/"):
            path = rule.build({name: values[name] for name in rule.arguments})[1]
            method = "POST" if "POST" in rule.methods else "GET"
            reply = bench.web.open(
                path, method=method, json={"token": "é"}, headers={"Authorization": "Bearer no"}
            )
            assert (reply.status_code, "pump" in reply.text) == (401, False), path
    assert bench.web.post(ACKNOWLEDGE, json={}, headers=BEARER).status_code == 200


def test_a_cookie_outlives_a_restart_but_not_its_token(start_with_token):
    reply = start_with_token().web.post("/api/sign-in", json={"token": TOKEN})
    cookie = reply.headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie and TOKEN not in cookie
    for token, status in [(TOKEN, 200), (TOKEN + "!", 401)]:
        web = start_with_token(token=token).web
        web.set_cookie(*cookie.partition(";")[0].split("="))
        assert web.get("/").status_code == status


def test_beyond_loopback_it_answers_to_addresses_and_its_own_name(start_with_token):
    web = start_with_token("--listen", "0.0.0.0:8710", "--url", "https://Alarms.example:443/").web
    hosts = {"192.0.2.7:8710": 200, "[2001:db8::1]:8710": 200, "alarms.example": 200, "other.example": 403}
    assert {host: web.get("/", headers=BEARER | {"Host": host}).status_code for host in hosts} == hosts
    proxied = BEARER | {"Host": "127.0.0.1:8710", "Origin": "https://alarms.example"}
    assert web.post("/api/sign-out", json={}, headers=proxied).status_code == 200

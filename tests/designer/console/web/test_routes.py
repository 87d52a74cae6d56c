"""The JSON routes, the metrics, and the lists."""

import html
import re
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from tests.designer.console.consoles import online, raised, state


def test_the_list_can_be_paged(bench):
    bench.alarms(*(raised(sample) for sample in range(10, 15)))
    page = bench.web.get(f"/api/incidents?limit=2&before={raised(13)['id']}").json
    assert [incident["sample"] for incident in page] == [12, 11]
    assert [bench.web.get(f"/api/incidents?{q}").status_code for q in ("limit=-1", "before=x")] == [400, 404]


def test_acknowledging_keeps_its_first_time_and_its_last_note(bench):
    bench.alarms(raised(id="a/b//'; DROP TABLE incidents; --"))
    path = f"/api/incidents/{quote(bench.incidents()[0]['id'], safe='')}/acknowledge"
    first = bench.web.post(path, json={"note": "looking"}).json
    assert bench.web.post(path, json={}).json == first
    assert bench.web.post(path, json={"note": "a valve"}).json == first | {"note": "a valve"}
    for body in ('{"note": 5}', "[", "[" * 9000, '{"note": "\\ud800"}', '{"note": "%s"}' % ("x" * 3000)):
        assert bench.web.post(path, data=body, content_type="application/json").status_code == 400
    assert bench.web.post(path, json={"note": "x" * 300_000}).status_code == 413
    assert bench.web.post("/api/incidents/none/acknowledge", json={}).status_code == 404


def test_a_flood_is_acknowledged_at_once_but_not_what_came_since(bench):
    bench.alarms(*(raised(stream=name) for name in "abc"))
    route = re.search(r"/api/acknowledge-up-to/\d+", bench.page())[0]
    bench.alarms(raised(stream="d"))
    bench.web.post(route, json={})
    assert [incident["stream"] for incident in bench.incidents() if not incident["acknowledged"]] == ["d"]


def test_metrics_parse_whatever_the_names(bench):
    bench.hear("a%22%0A%5C/status", online())
    bench.hear("a%22%0A%5C/pump/state", state(unwatched=["flow"]))
    bench.alarms(raised())
    families = text_string_to_metric_families(bench.page("/metrics"))
    found = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert found["cusum_incidents_open",] == found["cusum_concerns", "unwatched"] == 1
    assert found["cusum_stream_nearness", 'a"\n\\', "pump"] == 0.1
    assert found["cusum_console_connected",] == 0


def test_every_row_of_a_long_list_can_be_reached(bench):
    for number in range(60):
        bench.hear(f"gw/s{number}/state", state("stale"))
        bench.alarms(raised(stream=f"s{number}"))  # all at one time
    for path in ("/open", "/incidents", "/incidents?q=LOW", "/concerns/silent", "/streams?state=stale"):
        first = bench.page(path)
        rest = bench.page(html.unescape(re.search(r'class="button" href="([^"]+)">\w+ →', first)[1]))
        assert sorted(map(int, re.findall(r"<b>s(\d+)</b>", first + rest))) == list(range(60)), path
    assert "All 60 open incidents" in bench.page()
    assert len(re.findall(r"<b>s\d", bench.page("/incidents?q=s7+on"))) == 1
    assert "No stream matches" in bench.page("/streams?q=%25")


def test_times_are_in_the_browsers_zone(bench):
    bench.alarms(raised())
    for zone, text in [("Asia%2FTokyo", "15 Nov 2023 07:13:30"), ("../nowhere", "14 Nov 2023 22:13:30 UTC")]:
        bench.web.set_cookie("cusum-zone", zone)
        assert text in bench.page("/incidents/1")

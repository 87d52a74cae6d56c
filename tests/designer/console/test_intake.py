"""From a real broker into the history, through kills and outages; and what is refused on the way."""

import json
import sqlite3

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from designer.console.store import streams
from tests.broker import Process, wait_for
from tests.designer.console.consoles import CONSOLE, batch, cleared, online, raised, state

ALARM = "cusum/gw/pump/alarm"


def test_a_kill_loses_nothing_and_doubles_nothing(start_broker, start_console, webhook, tmp_path):
    broker = start_broker("max_queued_messages 1000")  # Mosquitto's default
    client, console = broker.client(), start_console(broker, "--notify", webhook.file)
    first = raised(10)
    client.publish_all(ALARM, [first, first])
    webhook.wait("Alarm: pump on gw")
    console.json(f"/api/incidents/{first['id']}/acknowledge", {"note": "on my way"})
    console.wait_text("/metrics", 'cusum_console_notifications_waiting{recipient="JSON (line 2)"} 0')

    with Process(
        [*CONSOLE, "--broker", broker.url, "--data-dir", tmp_path / "data"], tmp_path / "twin"
    ) as twin:
        assert twin.wait() == 78
        assert "in use by another console" in twin.log

    # While the history is locked nothing can be stored, so nothing may be acknowledged.
    blocker = sqlite3.connect(tmp_path / "data/history.sqlite3", isolation_level=None)
    blocker.execute("BEGIN IMMEDIATE")
    client.publish(ALARM, cleared(first, 20))
    console.wait_text("/metrics", 'cusum_console_messages_total{kind="alarm"} 3')
    console.kill()
    blocker.close()

    # More states and samples than the broker would queue must not crowd out the alarms behind them.
    client.publish_all("cusum/gw/pump/state", [state()] * 600)
    client.publish_all("cusum/gw/pump/samples", [batch(1, 1)] * 600)
    later = [raised(n) for n in range(100, 1000, 10)]
    client.publish_all(ALARM, [first, *(event for e in later for event in (e, cleared(e, e["sample"] + 5)))])
    webhook.status = 503
    console = start_console(broker, "--notify", webhook.file)
    console.wait_text("/", "Cannot notify JSON (line 2): it answered with HTTP status 503")
    listed = console.wait_incidents(91)
    assert [incident["id"] for incident in listed] == [event["id"] for event in [*reversed(later), first]]
    assert all(incident["cleared"] for incident in listed)
    assert listed[-1]["note"] == "on my way"
    assert (
        webhook.SECRET not in console.log + console.request("/setup").text + console.request("/metrics").text
    )
    assert console.stop() == 0

    webhook.status = 200
    console = start_console(broker, "--notify", webhook.file)
    webhook.wait("181 notifications: 90 raised, 91 cleared")
    assert len(webhook.messages) == 2
    assert not any(webhook.SECRET.encode() in path.read_bytes() for path in (tmp_path / "data").iterdir())


def test_it_outlasts_its_broker_and_says_so_meanwhile(start_broker, start_console, webhook):
    broker = start_broker()
    broker.stop()
    console = start_console(broker, "--notify", webhook.file, "--notify-after", "1ms")
    console.wait_text("/", "Not hearing the machines")
    assert "No connection to" in webhook.wait("Missing messages: the console")["message"]
    broker.start()
    console.wait_text("/metrics", "cusum_console_connected 1")
    client = broker.client()
    client.publish("cusum/gw/status", online(), retain=True)
    client.publish("cusum/gw/pump/state", state("stale"), retain=True)
    console.wait_text("/", "1 thing to look at")
    webhook.wait("Silent: pump on gw")
    client.publish("cusum/gw/pump/state", b"", retain=True)
    wait_for(lambda: "1 thing to look at" not in console.request("/").text)


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff\xfe",
        b"[" * 5000,
        b"[]",
        b'{"id": "cut',
        json.dumps(raised(id="")).encode(),
        json.dumps(raised(event="exploded")).encode(),
        json.dumps(raised(channels="flow")).encode(),
        json.dumps(raised() | {"sample": 10**30}).encode(),
        json.dumps(raised(summary="x" * 200_000)).encode(),
    ],
    ids=range(9),
)
def test_a_bad_message_is_counted_and_the_next_one_taken(bench, payload):
    bench.hear("gw/pump/alarm", payload, raised(20))
    assert [incident["sample"] for incident in bench.incidents()] == [20]
    assert sum(bench.console.counters[cause] for cause in ("bad_messages", "too_deep", "over_limit")) == 1


def test_odd_values_cost_no_alarm(bench):
    odd = raised(
        summary="a\ud800\n" + "x" * 5000, time="noon", onset_time=None, statistic=float("nan"), new=[1]
    )
    bench.alarms(odd)
    (incident,) = json.loads(bench.web.get("/api/incidents").text, parse_constant=pytest.fail)
    assert (len(incident["summary"]), incident["statistic"], incident["new"]) == (1000, None, [1])
    assert "an unknown time" in bench.page("/incidents/1")


def test_a_device_cannot_speak_for_another(bench):
    bench.alarms(raised())
    bench.hear("rogue/pump/alarm", cleared(raised(), 20))
    assert [incident["cleared"] for incident in bench.incidents() if incident["id"] == raised()["id"]] == [
        None
    ]


def test_streams_are_limited_in_number(bench, monkeypatch):
    monkeypatch.setitem(streams.MOST, "streams", 2)
    for name in "abca":
        bench.hear(f"gw/{name}/state", state())
    assert (streams.counts(bench.db)["ok"], bench.console.counters["over_limit"]) == (2, 1)


_TIMES = st.sampled_from(["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "1970-01-01T00:00:00+23:00"])
_VALUES = (
    st.none() | st.integers() | st.floats() | st.text() | _TIMES | st.sampled_from([2**63 - 1, -(2**63) + 1])
)
_JSON = st.recursive(_VALUES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=3)


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_no_value_in_any_field_breaks_a_page(bench, data):
    bench.hear("gw/pump/samples", batch(1, 30))
    event = raised(id=f"{len(bench.incidents())}", severity="minor", grades={"flow": 1})
    full = state(unwatched=["flow"], unfamiliar_since=None, severity=None, current=None)
    for topic, good in [("pump/alarm", event), ("pump/state", full), ("status", online())]:
        bench.hear(
            f"gw/{topic}",
            good,
            good | {"id": f"{event['id']}b", data.draw(st.sampled_from(list(good))): data.draw(_JSON)},
        )
    newest = len(bench.incidents())
    for path in (
        "/",
        f"/incidents/{newest}",
        f"/incidents/{newest}/glimpse",
        "/stream?device=gw&stream=pump",
        "/metrics",
    ):
        bench.page(path)
    assert not bench.console.counters["internal_errors"]

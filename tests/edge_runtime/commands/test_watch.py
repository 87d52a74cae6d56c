"""`cusum-edge watch` on a real broker, with the test in the role of the devices."""

import json

import pytest

from tests.broker import wait_for

RAISED = {
    "id": "1", "event": "raised", "change": "flow fall", "channels": ["flow", "head"], "sample": 5,
    "time": "2026-03-01T10:00:04Z", "onset_sample": 3, "onset_time": None,
    "summary": "flow is 41.2, where 48.5 is expected at speed 44",
    "readings": {"flow": {"value": 41.2, "expected": 48.5}, "head": {"value": 7.25, "expected": None}},
}  # fmt: skip


def status(streams, **more):
    return {"status": "online", "device": "gw", "streams": {"ok": streams, "alarm": 0}, **more}


@pytest.fixture
def watch(broker, edge):
    """Publishes (topic, payload) pairs as the device gw, and returns what `watch` prints of them."""
    process, client = edge("watch", "--broker", broker.url), broker.client()
    process.wait_log("Watching")

    def show(*messages):
        for topic, payload in [*messages, ("end/state", {"state": "the-end"})]:
            client.publish(f"cusum/gw/{topic}", payload)
        wait_for(lambda: "the-end" in process.output, lambda: process.log)
        return [" ".join(line[42:].split()) for line in process.output.splitlines()[:-1]]

    return show


def test_an_incident_is_explained_and_a_new_cause_does_not_read_as_its_end(watch):
    cleared = {**RAISED, "event": "cleared", "sample": 9}
    released = {key: value for key, value in RAISED.items() if key not in ("summary", "readings")}
    events = [
        RAISED,
        {**cleared, "id": "2", "superseded": True},
        {**released, "id": "3"},
        {**cleared, "id": "4"},
    ]
    assert watch(*(("p1/alarm", event) for event in events)) == [
        "RAISED major: flow fall in flow, head, since sample 3 (sample 5)",
        "flow is 41.2, where 48.5 is expected at speed 44",
        "head is 7.25",
        "CHANGED flow fall gives way to the next alarm, and the incident goes on (sample 9)",
        "RAISED major: flow fall in flow, head, since sample 3 (sample 5)",
        "CLEARED flow fall (sample 9)",
    ]


def test_severity_is_shown_and_no_reading_twice(watch):
    summary = f"{RAISED['summary']}; head is 7.25"
    state = {"state": "alarm", "detectors": ["flow fall"], "severity": "minor", "current": {"summary": "low"}}
    assert watch(
        ("p1/alarm", {**RAISED, "severity": "minor", "summary": summary}),
        ("p1/state", state),
        ("p1/state", {**state, "current": {"summary": "lower"}}),
        ("p1/state", {**state, "severity": "major"}),
        ("old/state", {"state": "alarm", "detectors": ["flow fall"]}),
    ) == [
        "RAISED minor: flow fall in flow, head, since sample 3 (sample 5)",
        summary,
        "alarm minor: flow fall",
        "alarm major: flow fall",
        "alarm major: flow fall",
    ]


def test_an_incident_that_was_open_before_is_told_as_it_stands(broker, edge):
    state = {"state": "alarm", "detectors": ["flow fall"], "current": {"summary": "flow is 12"}}
    broker.client().publish("cusum/gw/p1/state", state, retain=True)
    watch = edge("watch", "--broker", broker.url)
    wait_for(lambda: "latest   flow is 12" in watch.output, lambda: watch.output)


def test_unwatched_channels_are_shown_once_with_their_causes_and_so_is_their_return(watch):
    blind = {"state": "ok", "unwatched": ["flow"], "warnings": ["flow reads only -127."]}
    assert watch(
        ("p1/state", blind),
        ("p1/state", {**blind, "samples": 7}),
        ("p1/samples", {"state": "not for watch"}),
        ("status", status(1, warnings=["The disk is full.", "p1: flow reads only -127."])),
        ("p1/state", {"state": "ok", "unwatched": [], "warnings": []}),
        ("p1/state", {"state": "stale", "unwatched": ["flow", "head"], "warnings": ["The clock is stuck."]}),
    ) == [
        "ok but not watching flow",
        "warning flow reads only -127.",
        "online",
        "warning The disk is full.",
        "ok",
        "stale not watching flow, head",
        "warning The clock is stuck.",
    ]


def retain_states(client, count):
    state = {"state": "ok", "stream": "x" * 200}
    for receipt in [
        client.paho.publish(f"cusum/gw/p{n}/state", json.dumps(state), 1, True) for n in range(count)
    ]:
        receipt.wait_for_publish()


def test_more_retained_states_than_the_broker_would_queue_are_all_shown(start_broker, edge):
    broker = start_broker("max_queued_messages 1000")  # Mosquitto's default
    retain_states(client := broker.client(), 1500)
    client.publish("cusum/gw/status", status(1500), retain=True)
    watch = edge("watch", "--broker", broker.url, "--json")
    wait_for(lambda: watch.output.count("\n") == 1501, lambda: f"all, not {watch.output.count(chr(10))}")
    assert len({json.loads(line)["topic"] for line in watch.output.splitlines()}) == 1501


def test_states_or_a_status_that_the_broker_leaves_out_are_missed_aloud(broker, edge):
    retain_states(client := broker.client(), 3)
    client.publish("cusum/gw/status", status(5), retain=True)
    client.publish("cusum/mute/p1/state", {"state": "ok"}, retain=True)
    client.publish("cusum/whole/p1/state", {"state": "ok"}, retain=True)
    client.publish("cusum/whole/status", status(1), retain=True)
    watch = edge("watch", "--broker", broker.url, "--json")
    watch.wait_log("The states of 2 of gw's 5 streams are missing")
    watch.wait_log("The status of mute is missing")
    assert watch.stop() == 0 and "whole" not in watch.log

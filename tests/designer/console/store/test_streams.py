"""States and statuses become concerns."""

import time

import pytest

from designer.console.store import concerns, streams
from edge_runtime.detect.coverage import Cause
from edge_runtime.times import rfc3339
from tests.designer.console.consoles import T0, online, raised, state

OFFLINE = {"status": "offline", "device": "gw"}


def shown(bench, after=5):
    return {kind: count for kind, count in concerns.counts(bench.db, time.time() + after).items() if count}


@pytest.mark.parametrize(
    ("report", "kind"),
    [
        (state(), None),
        (state("paused", unwatched=["flow"], warnings=["The motor is off."]), None),
        (state("stale"), "silent"),
        (state(unwatched=["flow"], warnings=["flow is dead."]), "unwatched"),
        (state(warnings=["flow is missing."]), "warning"),  # all that the first release says
        (state("paused", unfamiliar_since=rfc3339(T0 + 90)), None),  # for 10 s
        (state("paused", unfamiliar_since=rfc3339(T0)), "unfamiliar"),
        (state("alarm", detectors=["flow fall"]), "alarm"),
    ],
)
def test_what_needs_attention(bench, report, kind):
    bench.hear("gw/pump/state", report)
    assert shown(bench) == ({kind: 1} if kind else {})


def test_warming_up_needs_attention_only_if_it_goes_on(bench):
    bench.hear("gw/pump/state", state(unwatched=["flow"], warnings=[f"flow: {Cause('warming').text}."]))
    concerns.notify_lasting(bench.db, 300, time.time() + 600)
    assert (shown(bench, 600), bench.notifications(), shown(bench, 4000)) == ({}, [], {"warming": 1})


def test_the_first_page_goes_by_urgency(bench):
    bench.hear("gone/status", OFFLINE)
    bench.hear("gw/a/state", state("paused", unfamiliar_since=rfc3339(T0)))
    bench.hear("gw/b/state", state(unwatched=["flow"]))
    bench.hear("gw/c/state", state("stale"))
    bench.hear("gw/pump/state", state("alarm"))
    bench.alarms(raised())
    assert "alarm" not in shown(bench)
    marks = ["flow is low", *(f"concern {kind}" for kind in ("silent", "unwatched", "unfamiliar", "offline"))]
    places = list(map(bench.page().index, marks))
    assert places == sorted(places)


def test_an_offline_device_stands_for_its_streams(bench):
    bench.hear("gw/status", online())
    bench.hear("gw/a/state", state())
    bench.hear("gw/b/state", state("stale"))
    bench.hear("gw/status", OFFLINE)
    assert (shown(bench), streams.counts(bench.db)["offline"]) == ({"offline": 1}, 2)
    assert streams.device(bench.db, "gw").fingerprints("pump") == ["a" * 16]
    bench.hear("gw/status", online(warnings=["b: flow is dead."]))
    assert (shown(bench), streams.counts(bench.db)["ok"]) == ({"silent": 1}, 1)
    bench.hear("gw/status", online(warnings=["The disk is full."]))
    assert shown(bench) == {"silent": 1, "warning": 1}


def test_a_forgotten_device_stays_away_until_it_is_online(bench):
    bench.hear("gw/status", online())
    assert bench.web.post("/api/retire", json={"device": "gw"}).status_code == 409
    bench.hear("gw/status", OFFLINE)
    assert bench.web.post("/api/retire", json={"device": "gw"}).status_code == 200
    bench.hear("gw/status", OFFLINE)  # retained, so they come with each connection
    bench.hear("gw/pump/state", state())
    assert (streams.listed(bench.db), shown(bench)) == ([], {})
    bench.hear("gw/status", online())
    bench.hear("gw/pump/state", state())
    assert streams.counts(bench.db)["ok"] == 1


def test_only_a_lasting_concern_is_told_and_then_once(bench):
    bench.hear("gw/pump/state", state("stale"), state(), state("stale"))
    concerns.notify_lasting(bench.db, 300, time.time() + 290)
    assert bench.notifications() == []
    for _ in range(2):
        bench.hear("gw/pump/state", state("stale", warnings=[f"Silent at {time.time()}."]))
        concerns.notify_lasting(bench.db, 300, time.time() + 301)
    bench.hear("gw/pump/state", state())
    assert [kind for kind, _ in bench.notifications()] == ["silent", "resolved"]


def test_what_happened_unheard_is_made_up_for(bench):
    bench.alarms(raised())
    for device in ("gw", "lost", "cut"):
        bench.hear(f"{device}/status", online())
        bench.hear(f"{device}/removed/state", state())
    connected = time.time()
    bench.hear("gw/status", online())
    bench.hear("gw/pump/state", state())
    bench.hear("cut/status", online())  # it has a stream, so the broker has dropped that one's state
    streams.catch_up(bench.db, connected, connected + 10)
    assert len(streams.listed(bench.db)) == 4
    streams.catch_up(bench.db, connected, time.time() + streams.SETTLING + 1)
    listed = {(*stream.source, stream.state) for stream in streams.listed(bench.db)}
    assert listed == {("gw", "pump", "ok"), ("cut", "removed", "ok"), ("lost", "removed", "offline")}
    assert bench.incidents()[0]["ending"] == "lost"


def test_a_dead_sensor_is_told_once_however_often_the_machine_stops(bench):
    dead, off = state(unwatched=["flow"]), state("paused", unwatched=["flow", "pressure"])
    for report in (state("stale"), dead, off, dead, off, state()):
        bench.hear("gw/pump/state", report)
        concerns.notify_lasting(bench.db, 300, time.time() + 301)
    assert [kind for kind, _ in bench.notifications()] == ["silent", "resolved", "unwatched", "resolved"]


def test_an_incident_of_a_forgotten_device_opens_again_when_it_is_resent(bench):
    bench.alarms(raised())
    bench.hear("gw/status", OFFLINE)
    bench.web.post("/api/retire", json={"device": "gw"})
    assert bench.incidents()[0]["ending"] == "lost"
    bench.alarms(raised())
    assert bench.incidents()[0]["ending"] is None

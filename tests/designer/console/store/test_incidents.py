"""Events become incidents, however they arrive."""

import time
from itertools import permutations

import pytest

from designer.console.store import incidents, retention
from tests.designer.console.consoles import cleared, raised


def outline(bench):
    return [(i["id"], i["cleared"], i["ending"]) for i in bench.incidents()]


def test_an_incident_has_the_fields_of_its_raised_event(bench):
    event = raised(severity="minor", grades={"flow": 1}, follows="an-id")
    bench.alarms(event)
    assert bench.incidents() == [event | {"cleared": None, "acknowledged": None, "note": "", "ending": None}]


def test_any_order_and_any_repeat_give_the_same_history(bench):
    for run, order in enumerate(permutations(range(4))):
        first, second = raised(10, stream=f"s{run}"), raised(30, stream=f"s{run}")
        events = [first, cleared(first, 20), second, cleared(second, 40)]
        bench.alarms(*(events[index] for index in [*order, *order]))
        own = [(i["id"], i["cleared"], i["summary"]) for i in bench.incidents() if i["stream"] == f"s{run}"]
        assert own == [(e["id"], c["time"], e["summary"]) for e, c in (events[2:], events[:2])], order
    assert incidents.count_open(bench.db) == (0, 0)


def test_a_resent_raised_neither_reopens_nor_notifies(bench):
    event = raised()
    bench.alarms(event, event, cleared(event, 20), event)
    assert [kind for kind, _ in bench.notifications()] == ["raised", "cleared"]
    assert bench.incidents()[0]["ending"] == "cleared"


def test_a_lone_cleared_is_kept_and_says_that_its_start_was_missed(bench):
    bench.alarms(end := cleared(raised(), 20))
    (incident,) = bench.incidents()
    assert (incident["start_missed"], incident["cleared"], "summary" in incident) == (
        True,
        end["time"],
        False,
    )
    assert "not heard by the console" in bench.page("/incidents/1")
    bench.alarms(raised())
    assert "start_missed" not in bench.incidents()[0]
    assert [kind for kind, _ in bench.notifications()] == ["cleared"]
    assert bench.web.post(f"/api/incidents/{end['id']}/acknowledge", json={}).status_code == 200


@pytest.mark.parametrize("onset", [8, 19])  # the same cause got worse, or another came
def test_a_superseded_incident_gives_one_message(bench, onset):
    first, second = raised(10), raised(21, onset)
    bench.alarms(first, end := cleared(first, 20, superseded=True), second)
    assert outline(bench) == [(second["id"], None, None), (first["id"], end["time"], "superseded")]
    assert bench.notifications()[1:] == [
        ("raised", "flow is low at 21\nThis takes the place of: flow is low at 10")
    ]
    bench.alarms(cleared(second, 30))
    assert [incident["ending"] for incident in bench.incidents()] == ["cleared", "superseded"]


def test_a_later_incident_ends_one_whose_cleared_was_lost(bench):
    restarted = raised(3, time=raised(600)["time"])  # a new artifact counts from 1
    bench.alarms(raised(500), restarted)
    assert outline(bench) == [(restarted["id"], None, None), (raised(500)["id"], None, "lost")]


def test_an_event_of_the_first_release_gets_a_sentence(bench):
    old = {key: value for key, value in raised().items() if key not in ("summary", "readings")}
    bench.alarms(old)
    assert bench.notifications() == [("raised", "flow fall, seen in flow")]
    assert "flow fall, seen in flow" in bench.page("/incidents/1")


def test_a_wrong_clock_neither_buries_an_incident_nor_pins_it(bench):
    bench.alarms(
        raised(stream="a", time="2099-01-01T00:00:00Z"), raised(stream="b", time="1970-01-01T00:00:09Z")
    )
    bench.alarms(raised(stream="c"))
    assert [incident["stream"] for incident in bench.incidents()] == ["b", "a", "c"]


def test_retention_spares_open_incidents(bench, monkeypatch):
    bench.alarms(raised(stream="open"))
    for sample in range(10, 60, 10):
        bench.alarms(raised(sample), cleared(raised(sample), sample + 5))
    assert not retention.trim_incidents(bench.store, time.time() - 60)
    monkeypatch.setattr(retention, "MOST_INCIDENTS", 4)
    assert retention.trim_incidents(bench.store, 0)
    assert [incident["sample"] for incident in bench.incidents()] == [50, 40, 30, 10]
    size = bench.db.execute("SELECT sum(length(event)) FROM incidents").fetchone()[0]
    monkeypatch.setattr(retention, "MOST_INCIDENT_BYTES", size - 1)
    assert retention.trim_incidents(bench.store, 0)
    assert incidents.count(bench.db) == 3
    assert retention.trim_incidents(bench.store, time.time() + 1)
    assert [incident["stream"] for incident in bench.incidents()] == ["open"]

"""Severity, grades, `follows` and `current` on a real broker. The rig checks each message's schema."""

import pytest

from tests import plants
from tests.rig import ALARM, STATE

# The flow is a little low from row 100 to 700, and far too low from 300 to 500.
WORN = plants.moved(plants.moved(plants.steady(1, 1000), 100, 700, flow=-2), 300, 500, flow=-20)
MESSAGES = WORN.assign(time=plants.times(len(WORN))).to_dict("records")


@pytest.fixture(scope="module")
def artifact():
    return plants.fitted(plants.steady(0), major={"flow": 8}).artifact


@pytest.fixture
def play(rig, artifact):
    """Sends the rows from `start` to `stop`, and gives the state after them."""
    rig.configure(artifact=artifact)
    rig.start()

    def play(start, stop):
        rig.send(*MESSAGES[start:stop])
        return rig.state(samples=stop)

    return play


def test_an_incident_turns_major_steps_down_and_clears(rig, play):
    states = [play(*rows) for rows in [(0, 90), (90, 290), (290, 490), (490, 690), (690, 1000)]]
    assert [state["severity"] for state in states] == [None, "minor", "major", "minor", None]
    assert states[0]["current"] is states[-1]["current"] is None
    events = rig.client.payloads(ALARM)
    raised, cleared = events[::2], events[1::2]
    assert [event.get("follows") for event in raised] == [None, *(event["id"] for event in raised[:-1])]
    assert [event.get("superseded") for event in cleared] == [*[True] * (len(raised) - 1), None]
    assert [event["severity"] for event in cleared] == [event["severity"] for event in raised]
    assert raised[0]["grades"] == raised[-1]["grades"] == {"flow": 1} and raised[1]["grades"]["flow"] > 1
    assert raised[-1]["summary"].startswith("No longer major: flow")
    between = range(raised[0]["sample"], cleared[-1]["sample"])
    assert {s["state"] for s in rig.client.payloads(STATE) if s["samples"] in between} == {"alarm"}


def test_current_follows_the_readings_and_the_summary_stays_that_of_the_alarm(rig, play):
    earlier, later = play(0, 400), play(400, 450)
    assert earlier["summary"] == later["summary"] == rig.client.payloads(ALARM)[-1]["summary"]
    for state in (earlier, later):
        assert state["current"]["readings"]["flow"]["value"] == pytest.approx(WORN.flow[state["samples"] - 1])
    assert earlier["current"]["summary"] != later["current"]["summary"]


def test_a_restart_keeps_severity_and_current_and_the_id_to_follow(rig, play):
    before, minor = play(0, 290), rig.event()
    rig.service.stop()
    rig.client.clear()
    rig.start()
    after = rig.state(samples=290)
    assert (after["severity"], after["current"]) == ("minor", before["current"])
    play(290, 400)
    assert rig.event(event="raised", severity="major")["follows"] == minor["id"]


def test_an_incident_after_a_reset_follows_none(rig, edge, play):
    play(0, 290)
    assert edge("reset", "machine:p1", "--state-dir", rig.state_dir).wait() == 0
    closed = rig.event(reason="reset")
    assert (closed["severity"], closed["grades"]) == ("minor", {})
    play(290, 400)
    assert "follows" not in rig.client.wait(ALARM, lambda event: event["sample"] > 300)

"""What only a fitted artifact does: a new cause in an incident, unfamiliar conditions, a given channel."""

from pathlib import Path

import numpy as np
import pytest

from edge_runtime import Monitor, load
from edge_runtime.times import rfc3339
from tests.rig import ALARM, STATE
from tests.schemas import VALIDATORS
from tests.simulation import START, fitted, volts

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """An artifact; messages in which a shifts and stays, and much later b; and the events of a Monitor."""
    a, b = RNG.normal(20, 0.1, (2, 3000))
    artifact = fitted(tmp_path_factory.mktemp("pair"), np.arange(3000), a=a, b=b)
    rows = RNG.normal(20, 0.1, (700, 2)) + 2 * (np.arange(700)[:, None] >= [100, 600])
    events = Monitor(artifact).update_many(rows, START + np.arange(700))
    assert [(e.event, e.superseded) for e in events] == [
        ("raised", False),
        ("cleared", True),
        ("raised", False),
    ]
    messages = [{"a": a, "b": b, "time": START + n} for n, (a, b) in enumerate(rows.tolist())]
    return artifact, messages, [(event.event, event.sample) for event in events]


def test_a_superseded_incident_goes_out_with_its_successor_and_the_state_stays_alarm(rig, pair):
    artifact, messages, events = pair
    moment = events[1][1]
    rig.configure(artifact=artifact)
    rig.start()
    rig.send(*messages[:moment])
    assert rig.state(samples=moment)["detectors"] and rig.events() == events[:1]
    rig.send(*messages[moment:])
    rig.state(samples=len(messages))
    assert rig.events() == events and rig.client.payloads(ALARM)[1]["superseded"] is True
    assert {s["state"] for s in rig.client.payloads(STATE) if s["samples"] >= events[0][1]} == {"alarm"}


@pytest.mark.parametrize("between", ["restart", "kill", "reset", "restart and reset", "update"])
def test_nothing_is_lost_or_doubled_between_the_two(simulate, pair, between):
    artifact, messages, events = pair
    service, moment = simulate(artifact), events[1][1]
    service.send(*messages[:moment])
    if between == "update":
        service.configure(volts("a", channels=("a", "b")))
        service.service._reload()
    if between == "kill":
        service.service._checkpoint()
        service.start()
    if "restart" in between:
        service.restart()
    if "reset" in between:
        service.service._reset("pump", False)
    if between in ("restart", "kill"):
        assert (service.state["state"], service.events) == ("alarm", events[:1])
        service.send(*messages[moment:])
        assert service.events == events
    else:
        raised, cleared = service.payloads
        VALIDATORS["alarm"].validate(cleared)
        assert (cleared["change"], cleared["reason"]) == (raised["change"], between.split()[-1])
        service.send(messages[moment])
        assert not any("superseded" in payload for payload in service.payloads)


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    speed = 40 + 10 * np.sin(np.arange(3000) / 30)
    flow = 1.1 * speed + RNG.normal(0, 0.1, 3000)
    flow[[n + k for n in (300, 900, 1700, 2500) for k in range(5)]] = -127
    return fitted(
        tmp_path_factory.mktemp("driven"), np.arange(3000), {"given": ["speed"]}, speed=speed, flow=flow
    )


def running(speed, count):
    return [{"speed": speed, "flow": 1.1 * speed + RNG.normal(0, 0.1)} for _ in range(count)]


def test_in_unfamiliar_conditions_a_stream_says_since_when_and_still_finds_a_gross_fault(simulate, driven):
    service = simulate(driven)
    service.send(*running(45, 100))
    assert (service.state["state"], service.state["unfamiliar_since"]) == ("ok", None)
    since = rfc3339(service.now)
    service.send(*running(90, 20))
    service.restart()
    service.send(*running(90, 20))
    assert [service.state[key] for key in ("state", "unwatched", "unfamiliar_since")] == ["ok", [], since]
    assert "only large changes are found" in service.warnings
    service.send(*running(45, 100))
    assert (service.state["state"], service.state["unfamiliar_since"], service.events) == ("ok", None, [])
    service.send(*[message | {"flow": 1000 + message["flow"]} for message in running(90, 10)])
    assert (service.state["state"], service.state["severity"]) == ("alarm", "major")


def test_a_lasting_error_code_makes_a_stream_stale(simulate, driven):
    service = simulate(driven)
    service.send(*running(45, 100), *[message | {"flow": -127} for message in running(45, 12)])
    assert (service.state["state"], service.state["unwatched"], service.events) == ("stale", ["flow"], [])
    assert "code -127" in service.warnings


def test_without_its_given_channel_a_stream_says_that_it_finds_only_gross_faults_and_does(simulate, driven):
    service = simulate(driven)
    service.send(*running(45, 100), *[message | {"speed": "ERR"} for message in running(45, 12)])
    assert (service.state["state"], service.state["unwatched"], service.events) == ("ok", [], [])
    assert 'No value comes for "speed"' in service.warnings
    assert 'Only gross faults are found in "flow"' in service.warnings
    service.send(*[{"speed": "ERR", "flow": 1000 + message["flow"]} for message in running(45, 10)])
    assert (service.state["state"], service.state["severity"]) == ("alarm", "major")


def test_format_2_does_not_watch_what_depends_on_unfamiliar_conditions(simulate):
    stored = Path(__file__).parents[2] / "fixtures/v2"
    artifact, rows = load(stored / "pump.cusum"), np.loadtxt(stored / "samples.csv", delimiter=",")[:100]
    rows[50:, artifact.channels.index("speed")] += 50
    service = simulate(artifact)
    service.send(*(dict(zip(artifact.channels, row, strict=True)) for row in rows.tolist()))
    assert "flow" in service.state["unwatched"] and service.state["unfamiliar_since"] and not service.events
    assert "not watched now: the conditions are unlike any in the recording" in service.warnings

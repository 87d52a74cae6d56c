"""Readings that are unusable, or need converting, and what the state then says."""

import pytest

from edge_runtime.artifact.model import Condition
from tests.simulation import START, volts

GOOD, HIGH = {"volt": 12.5, "temp": 12.5}, {"volt": 14, "temp": 12.5}
TOPICS = 'channels.volt = { topic = "v" }\nchannels.temp = { topic = "c" }'


def gist(service):
    return service.state["state"], service.state["unwatched"]


@pytest.mark.parametrize("word", ["nan", "-nan", "+inf", "-INF", "-nan(ind)", "ovf", '{"a":[1,nan]}'])
def test_a_bare_nan_is_one_missing_reading(simulate, word):
    service = simulate()
    service.send(*[f'{{"note":"nan, \\" inf","volt":14,"temp":{word}}}'] * 3)
    assert (service.events, service.counters["bad_readings"]) == ([("raised", 3)], 3)


@pytest.mark.parametrize("text", ["14.5 V", "14,5", "14.5V"])
def test_a_value_is_read_as_in_an_export(simulate, text):
    service = simulate()
    service.send({**GOOD, "volt": text}, {**GOOD, "volt": text})
    assert service.payloads[0]["readings"]["volt"]["value"] == 14.5


def test_a_unit_that_changes_is_not_misread_even_after_a_restart(simulate):
    service = simulate()
    service.send(*[{**GOOD, "volt": "12.5 V"}] * 3)
    service.restart()
    service.send(*[{**GOOD, "volt": f"{12500 + n} mV"} for n in range(12)])
    assert (gist(service), service.events) == (("stale", ["volt"]), [])
    assert '"volt"' in service.warnings and "mV', though its unit was V" in service.warnings


@pytest.mark.parametrize("before", [0, 30])
@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({**GOOD, "volt": "ERR"}, "It is 'ERR'"),
        ({"volts": 1, "temp": 20}, 'did arrive: "volts"'),
        ({"volt": None}, "null"),
    ],
)
def test_a_dead_channel_is_stale_as_soon_as_a_silent_stream(simulate, capsys, before, message, cause):
    service = simulate()
    service.send(*[GOOD] * before, *[message] * 8)
    assert gist(service) == ("ok", [])
    service.send(*[message] * 3)
    assert gist(service) == ("stale", ["volt"]) and '"volt"' in service.warnings and cause in service.warnings
    service.send(*[message] * 100)
    assert capsys.readouterr().err.count("is stale") == 1
    service.restart()
    service.send(message)
    assert gist(service) == ("stale", ["volt"])
    service.send(GOOD)
    assert (gist(service), service.warnings) == (("ok", []), "")


def test_one_dead_channel_leaves_the_others_watched(simulate):
    service = simulate(volts("volt", "temp"))
    service.send(*[{"volt": 12.5, "temp": "ERR"}] * 12)
    assert gist(service) == ("ok", ["temp"]) and '"temp"' in service.warnings
    service.send(*[{"volt": 14, "temp": "ERR"}] * 3)
    assert gist(service) == ("alarm", ["temp"])


def test_a_topic_that_stops_is_named_where_samples_wait_for_it(simulate):
    service = simulate(volts(sample_period=None), TOPICS)
    service.send("20", topic="c")
    service.send(*["12.5"] * 70, topic="v")
    assert gist(service) == ("stale", ["volt"]) and 'No value comes for "temp" on "c"' in service.warnings


def test_a_slow_channel_is_watched_between_its_values(simulate):
    service, seen = simulate(volts("volt", "temp")), []
    for n in range(400):
        service.send(GOOD if n % 60 == 0 else {"volt": 12.5})
        seen.append(gist(service))
    assert seen[120:] == [("ok", [])] * 280
    service.send(*[{"volt": 12.5}] * 180)
    assert gist(service) == ("ok", ["temp"])


@pytest.mark.parametrize(
    ("artifact", "keys"),
    [
        (volts(), "missing = [-127, 85]"),
        (volts(), "channels.volt.missing = 85"),
    ],
)
def test_an_error_code_is_missing_and_is_named_if_it_lasts(simulate, artifact, keys):
    service, code = simulate(artifact, keys), {**GOOD, "volt": 85}
    service.send(GOOD, code, code, code, GOOD)
    assert (gist(service), service.events) == (("ok", []), [])
    service.send(*[code] * 10, every=0.001)  # as in a backlog
    assert (gist(service), service.events) == (("stale", ["volt"]), [])
    assert "the error code 85" in service.warnings


@pytest.mark.parametrize("spelling", [int, "{} mV".format])
def test_a_switch_is_inverted_and_a_reading_scaled(simulate, spelling):
    artifact = volts(channels=("volt", "motor"), condition=Condition("motor", lower=0.5))
    service = simulate(
        artifact, "channels.volt = { scale = 0.001, offset = -1 }\nchannels.motor.invert = true"
    )
    service.send(*[{"volt": spelling(99_000), "motor": "ON"}] * 3)
    assert gist(service) == ("paused", ["volt"]) and "when" in service.warnings
    service.send(*[{"volt": spelling(15_100), "motor": 0}] * 3)
    assert service.events == [("raised", 6)] and service.payloads[0]["readings"]["volt"]["value"] == 14.1


def test_a_pause_keeps_its_incident_but_does_not_hide_a_dead_switch(simulate):
    condition = Condition("volt", upper=100, also=(Condition("motor", lower=0.5),))
    service = simulate(volts(channels=("volt", "motor"), condition=condition))
    service.send(*[{"volt": 14, "motor": 1}] * 3, {"volt": 0, "motor": 0})
    assert (service.state["state"], service.state["detectors"]) == ("paused", ["volt rise"])
    service.send(*[{"volt": 14, "motor": "fault"}] * 10)
    assert gist(service) == ("stale", ["volt"]) and '"motor"' in service.warnings


@pytest.mark.parametrize(
    ("keys", "message", "cause"),
    [
        ("", "{oops", "not in the format"),
        ('where = { dev = "n2" }', {**GOOD, "dev": "n1"}, "fits where"),
        ("", {"Volt": 1}, 'did arrive: "Volt"'),
        ('quality_field = "q"', {**GOOD, "q": "Bad"}, "of quality 'Bad'"),
    ],
)
def test_messages_that_give_no_sample_are_the_cause_of_a_stale_state(simulate, keys, message, cause):
    service = simulate(monitor=keys)
    service.send(*[message] * 11)
    assert gist(service) == ("stale", ["volt"]) and cause in service.warnings


def test_a_path_that_a_record_lacks_is_found_in_the_message_around_it(simulate):
    keys = 'records = "data.rows"\nstream_fields = ["dev"]\nwhere = { site = 7 }'
    service = simulate(monitor=keys)
    message = {"dev": "n1", "time": START, "data": {"site": 7, "temp": 20, "rows": [{"volt": 14}] * 3}}
    service.send(message, message, {**message, "data": {"site": 8, "rows": [GOOD] * 3}})
    (raised,) = service.payloads
    assert (raised["stream"], raised["time"], service.state["samples"]) == (
        "pump:n1",
        "2026-03-01T11:00:00Z",
        3,
    )


@pytest.mark.parametrize("away", [5, 1800, 7200])
def test_a_retained_value_that_changed_during_a_stop_is_held(simulate, away):
    service = simulate(volts(channels=("volt",)), 'hold = "1h"')
    service.send("12.5", every=100)
    service.restart(after=away)
    service.send("14", retained=True, every=5)
    assert [event for event, _ in service.events] == ["raised"] and service.state["samples"] < 110


def test_an_unchanged_retained_value_does_not_renew_the_hold(simulate):
    service = simulate(volts(channels=("volt",)), 'hold = "100s"')
    service.send("12.5", every=80)
    service.restart()
    service.send("12.5", retained=True, every=10)
    assert service.state["samples"] > 85
    for _ in range(8):
        service.wait(4)
    assert (service.state["state"], service.state["samples"]) == ("stale", 100)


def test_another_scale_starts_the_stream_afresh(simulate):
    service = simulate()
    service.send(HIGH, HIGH, HIGH)
    service.configure(volts(), "channels.volt.scale = 0.5")
    service.restart()
    assert service.payloads[1]["reason"] == "removed" and service.state["samples"] == 0

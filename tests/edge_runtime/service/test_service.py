"""The running service on its good days."""

import json
import os
import signal
import socket
import subprocess

import pytest

from edge_runtime import __version__
from edge_runtime.artifact.file import fingerprint, save
from edge_runtime.artifact.model import Condition
from tests.broker import EDGE, wait_for
from tests.rig import ALARM, GOOD, LOW, STATE, STATUS, pump

SEPARATE = '[monitor.channels]\nflow = { topic = "plant/+/flow" }\npressure = { topic = "plant/+/bar" }\n'


def command(*arguments):
    return subprocess.run([*EDGE, *map(str, arguments)], capture_output=True, text=True, timeout=30)


def test_an_incident_goes_from_sensor_to_subscriber(any_broker, edge, tmp_path):
    save(pump(), tmp_path / "pump.cusum")
    client = any_broker.client("cusum/#")
    options = ["--broker", any_broker.url, "--topic", "plant/+/pump", "--device", "gw"]
    service = edge("run", tmp_path / "pump.cusum", *options)
    status = client.wait(STATUS, status="online")
    assert status["versions"]["runtime"] == __version__
    assert status["artifacts"] == [
        {"monitor": "pump", "name": "pump", "fingerprint": fingerprint(pump()), "deployed": False}
    ]
    rows = [GOOD, GOOD, LOW, LOW, LOW, LOW]
    for n, row in enumerate(rows):
        client.publish("plant/p1/pump", {**row, "time": 1772359200 + n})
        client.publish("plant/p2/pump", GOOD)
    raised = client.wait("cusum/gw/pump:p1/alarm")
    assert raised == {
        "id": raised["id"],
        "event": "raised",
        "device": "gw",
        "stream": "pump:p1",
        "artifact": "pump",
        "change": "flow-drop",
        "channels": ["flow"],
        "sample": 5,
        "time": "2026-03-01T10:00:04Z",
        "onset_sample": 3,
        "onset_time": "2026-03-01T10:00:02Z",
        "statistic": 3.0,
        "threshold": 3.0,
        "summary": raised["summary"],
        "readings": {"flow": {"value": 30.0, "expected": raised["readings"]["flow"]["expected"]}},
        "severity": "major",
        "grades": {"flow": 2},
    }
    client.wait(STATE, stream="pump:p1", state="alarm", detectors=["flow-drop"], nearness=1.0)
    client.wait(STATE, stream="pump:p2", state="ok", detectors=[], nearness=0.0)
    client.publish_all("plant/p1/pump", [GOOD] * 3)
    client.wait(ALARM, event="cleared", sample=9)
    assert service.stop() == 0
    client.wait(STATUS, status="offline")
    assert len(client.payloads(ALARM)) == 2


def test_state_and_status_are_retained_and_a_kill_leaves_the_will(rig):
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.state(state="alarm")
    rig.service.kill()
    rig.client.wait(STATUS, status="offline")
    retained = rig.broker.retained("cusum/#")
    assert retained.keys() == {"cusum/gw/status", "cusum/gw/pump:p1/state"}
    assert retained["cusum/gw/status"]["status"] == "offline"
    assert {message.qos for message in rig.client.messages} == {1}


@pytest.mark.parametrize("stamped", [False, True])
def test_a_recording_sent_at_full_speed_gives_one_sample_per_row(rig, stamped):
    rig.configure(artifact=pump(sample_period=1.0))
    rig.start()
    rows = [*[GOOD, {"flow": 32}, {"flow": 32}, {"flow": None, "pressure": 4}] * 200, LOW, LOW, LOW]
    rig.send(*[{**row, "time": 1e9 + n} if stamped else row for n, row in enumerate(rows)])
    assert rig.event()["sample"] == len(rows)


def test_separate_topics_make_samples_and_a_retained_reading_makes_none(rig):
    rig.configure(SEPARATE)
    for name in ("flow", "bar"):
        rig.client.publish(f"plant/p1/{name}", "30", retain=True)
    rig.start()
    for _ in range(3):
        rig.send("32", "30", topic="plant/p1/flow")
        rig.send("4", topic="plant/p1/bar")
    assert rig.event()["sample"] == 3
    rig.counted(messages=11, samples=3)


def test_a_silent_channel_ends_with_the_period_and_is_named(rig):
    rig.configure(f'stale_after = "500ms"\n{SEPARATE}', artifact=pump(sample_period=0.05))
    rig.start()
    for count in (1, 2, 3):
        rig.send("30", topic="plant/p1/flow")
        rig.state(samples=count)
    assert rig.event()["sample"] == 3
    assert '"plant/+/bar"' in rig.warning('"pressure"')


def test_a_fitted_hold_keeps_a_value_for_its_limit_only(rig):
    rig.configure(f'stale_after = "300ms"\n{SEPARATE}', artifact=pump(sample_period=0.1, hold=(0.55, 0.0)))
    rig.start()
    rig.send("30", topic="plant/p1/flow")
    assert rig.event()["sample"] == 3
    rig.state(state="stale", samples=6)
    assert "voids" not in rig.service.log


def test_a_stream_that_never_starts_or_stops_goes_stale(rig):
    rig.configure('topic = "plant/+/pump"\nstale_after = "400ms"')
    rig.start()
    rig.state(stream="pump", state="stale")
    rig.send(GOOD)
    rig.state(stream="pump:p1", state="ok")
    rig.state(stream="pump:p1", state="stale")
    rig.service.wait_log("pump:p1 is stale")
    assert rig.broker.retained(STATE).keys() == {"cusum/gw/pump:p1/state"}
    rig.send(GOOD)
    rig.state(state="ok", samples=2)


def test_an_expected_stream_goes_stale_beside_a_live_one(rig):
    rig.configure('topic = "plant/+/pump"\nstale_after = "300ms"\nexpect = ["p1", "p2"]')
    rig.start()
    rig.send(GOOD)
    rig.state(stream="pump:p2", state="stale", samples=0)


def test_a_missing_channel_is_named_with_the_fields_that_came(rig):
    rig.start()
    rig.send(*[{"flow": 32, "data": {"presure": 4}}] * 12)
    warning = rig.warning('No value comes for "pressure"')
    assert '"flow", "data.presure"' in warning
    assert warning in rig.service.log
    rig.client.clear()
    rig.send(GOOD)
    rig.client.wait(STATUS, warnings=[])


@pytest.mark.parametrize(("interval", "word"), [(0.1, "faster"), (60, "slower")])
def test_a_rate_far_from_the_period_gets_a_warning(rig, interval, word):
    rig.configure(artifact=pump(sample_period=1.0))
    rig.start()
    rig.send(*[{**GOOD, "time": 1e9 + n * interval} for n in range(40)])
    assert "sample_period of 1 s" in rig.warning(word)


def test_a_stream_is_paused_outside_its_condition(rig):
    rig.configure(artifact=pump(("flow", "running"), condition=Condition("running", lower=0.5)))
    rig.start()
    rig.send(*[{"flow": 0, "running": False}] * 3)
    rig.state(state="paused", samples=3)
    rig.send(*[{"flow": 30, "running": "ON"}] * 3)
    assert rig.event()["sample"] == 6


def test_a_filter_for_everything_passes_over_our_own_messages(rig):
    rig.configure('topic = "#"')
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.state(stream="pump:plant:p1:pump", state="alarm")
    rig.send(LOW)
    assert rig.counted(samples=4)["counters"]["messages"] == 4


def test_limits_refuse_and_count(rig):
    rig.configure(top="[limits]\nstreams = 2\npayload_bytes = 200")
    rig.start()
    rig.send({**GOOD, "pad": "x" * 200}, b"x" * 3_000_000, b"[" * 40)
    for name in ("p1", "p2", "p3", "p" * 600):
        rig.send(LOW, LOW, LOW, topic=f"plant/{name}/pump")
    rig.counted(too_large=2, too_deep=1, refused_streams=6, events=2)


def test_reset_closes_the_incident_of_a_running_service(rig):
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.event()
    refused = command("reset", "pump:p2", "--state-dir", rig.state_dir)
    assert refused.returncode == 1 and 'Did you mean "pump:p1"?' in refused.stderr
    done = command("reset", "pump:p1", "--state-dir", rig.state_dir)
    assert done.returncode == 0 and "reset again after the repair" in done.stdout
    rig.event(event="cleared", reason="reset", sample=3)
    rig.send(LOW, LOW, LOW)
    rig.event(event="raised", sample=6)
    assert command("reset", "pump:p1", "--forget", "--state-dir", rig.state_dir).returncode == 0
    wait_for(lambda: b"" in rig.client.payloads("cusum/gw/pump:p1/state"))
    rig.send(GOOD)
    rig.state(samples=1, state="ok")


def test_reset_of_a_stopped_service_takes_effect_at_its_start(rig, edge):
    service = edge("run", "--config", rig.config)
    rig.client.wait(STATUS, status="online")
    rig.send(LOW, LOW, LOW)
    rig.event()
    service.stop()
    assert edge("reset", "nothing").wait() == 1
    assert edge("reset", "pump:p1").wait() == 0
    edge("run", "--config", rig.config)
    rig.event(event="cleared", reason="reset")


def test_reset_finds_the_state_directory_by_the_config(rig, edge):
    other = rig.folder / "other.toml"
    other.write_text(rig.config.read_text().replace('"gw"', '"other"'))
    for config, device in ((rig.config, "gw"), (other, "other")):
        edge("run", "--config", config)
        rig.client.wait(f"cusum/{device}/status", status="online")
    rig.send(LOW, LOW, LOW)
    wait_for(lambda: len(rig.client.payloads("cusum/+/+/alarm")) == 2)
    assert edge("reset", "pump:p1", "--config", other).wait() == 0
    assert rig.client.wait("cusum/+/+/alarm", reason="reset")["device"] == "other"


def test_sighup_keeps_what_did_not_change_and_survives_a_bad_config(rig):
    rig.start()
    rig.send(LOW)
    rig.state(samples=1)
    rig.config.write_text("device = ")
    rig.service.signal(signal.SIGHUP)
    rig.warning("old set-up goes on")
    rig.send(LOW)
    rig.configure('topic = "plant/+/pump"\n[[monitor]]\nartifact = "pump.cusum"\nname = "fan"\ntopic = "fan"')
    rig.service.signal(signal.SIGHUP)
    rig.client.wait(STATUS, lambda status: len(status["artifacts"]) == 2, warnings=[])
    rig.send(LOW)
    rig.send(LOW, LOW, LOW, topic="fan")
    rig.event(stream="pump:p1", sample=3)
    rig.event(stream="fan", sample=3)


def test_sighup_with_another_artifact_closes_the_incident_and_starts_afresh(rig):
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.configure(artifact=pump(b=2.0))
    rig.service.signal(signal.SIGHUP)
    rig.event(event="cleared", reason="update", threshold=3.0)
    rig.state(state="ok", samples=0)
    rig.send(LOW, LOW)
    rig.event(event="raised", sample=2, threshold=2.0)


def test_sighup_with_another_device_name_moves_the_retained_topics(rig):
    rig.start()
    rig.send(GOOD)
    rig.state(state="ok")
    rig.configure(top='device = "new"')
    rig.service.signal(signal.SIGHUP)
    rig.client.wait("cusum/new/pump:p1/state", samples=1)
    assert rig.broker.retained("cusum/#").keys() == {"cusum/new/status", "cusum/new/pump:p1/state"}


def test_systemd_hears_ready_without_a_broker_and_the_watchdog_follows_the_loop(rig, cleanup):
    systemd = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0cusum-test-{rig.broker.port}")
    systemd.settimeout(30)
    rig.broker.stop()
    service = rig.launch(env={"NOTIFY_SOCKET": f"@cusum-test-{rig.broker.port}", "WATCHDOG_USEC": "400000"})
    assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    rig.config.unlink()
    os.mkfifo(rig.config)  # the reload blocks on it, and with that the loop
    service.signal(signal.SIGHUP)
    systemd.settimeout(1)
    with pytest.raises(TimeoutError):
        for _ in range(10):
            systemd.recv(99)


def test_two_services_cannot_share_a_state_directory(rig):
    rig.start()
    second = rig.launch()
    assert second.wait() == 1
    assert "in use by another cusum-edge" in second.log


def test_watch_shows_each_event_once_for_people_and_for_programs(rig, edge):
    rig.start()
    plain, lines = edge("watch", "--broker", rig.broker.url), edge("watch", "--config", rig.config, "--json")
    wait_for(lambda: "online" in plain.output and "online" in lines.output)
    rig.send(LOW, LOW, LOW)
    raised = rig.event()
    rig.send(
        raised, b"\xff", "[1]", {**raised, "id": "2", "change": "\x1b[2J"}, topic="cusum/gw/pump:p1/alarm"
    )
    wait_for(lambda: "\\x1b[2J" in plain.output and '"id": "2"' in lines.output)
    assert plain.stop(signal.SIGINT) == lines.stop() == 0
    assert plain.output.count("RAISED   major: flow-drop in flow") == 1
    shown = [json.loads(line) for line in lines.output.splitlines()]
    assert [m for m in shown if m.get("id") == raised["id"]] == [
        {**raised, "topic": "cusum/gw/pump:p1/alarm", "type": "alarm"}
    ]
    rig.client.clear()  # of this test's own malformed events


def test_a_first_try_that_goes_wrong_says_what_to_check(rig, edge):
    watch = edge("watch", "--broker", rig.broker.url)
    watch.wait_log("No device has reported")
    rig.configure('topic = "esp/+/state"\nstale_after = "300ms"')
    service = rig.start()
    rig.send("31.5", topic="esp/flow/state")
    service.wait_log("[monitor.channels]")
    service.wait_log("It has never had one")
    wait_for(lambda: "No usable sample" in watch.output)

"""The running service on its bad days: faults that people have met in similar software."""

import resource
import signal
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from edge_runtime.artifact.model import Detector
from edge_runtime.service.store import stored_keys
from tests.broker import wait_for
from tests.rig import ALARM, GOOD, LOW, STATE, STATUS, Rig, pump


@pytest.fixture
def durable(tmp_path, start_broker, edge):
    """A broker that keeps sessions over a restart, so that the observer misses nothing."""
    return Rig(tmp_path, start_broker("persistence true"), edge)


def test_the_service_starts_before_the_broker_which_then_forgets_it(rig):
    rig.broker.stop()
    rig.launch().wait_log("Cannot connect")
    for row, event in [(LOW, "raised"), (GOOD, "cleared")]:
        rig.client.clear()
        rig.broker.restart()
        rig.client.wait(STATUS, status="online")
        rig.send(row, row, row)
        rig.event(event=event)
        wait_for(lambda: stored_keys(rig.state_dir, "outbox") == [])
        rig.broker.stop()


def test_broken_messages_are_counted_and_skipped(rig):
    rig.start()
    rig.send('{"flow": 3', b"\xff\xfe{", "[" * 5000, b"", LOW, LOW, LOW)
    assert rig.event()["sample"] == 3
    rig.counted(messages=7, bad_messages=3, too_deep=1, internal_errors=0)


def test_one_nan_does_not_blind_a_channel(rig):
    rig.start()
    rig.send(GOOD, '{"flow": NaN, "pressure": 4}', {**GOOD, "flow": 0})
    assert rig.event()["sample"] == 3


def test_ten_thousand_bad_readings_make_a_few_log_lines(rig):
    rig.start()
    rig.send(
        *[
            [{**GOOD, "flow": f"error {n}"} for n in range(start, start + 20)]
            for start in range(0, 10_000, 20)
        ]
    )
    rig.counted(bad_readings=10_000)
    rig.service.stop()
    assert len(rig.service.log.splitlines()) < 12
    assert "10000 in all" in rig.service.log


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_incident_outlives_a_restart(rig, how):
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.service.stop(how)
    rig.client.wait(STATUS, status="offline")
    rig.client.messages[:] = [m for m in rig.client.messages if m.topic.endswith("alarm")]
    rig.start()
    rig.state(state="alarm")
    rig.send(LOW, LOW, LOW, GOOD, GOOD, GOOD)
    rig.event(event="cleared")
    assert rig.events() == [("raised", 3), ("cleared", 9)]


def test_clean_restarts_in_mid_traffic_give_the_alarms_of_an_unbroken_run(rig):
    rig.start().stop()
    rig.send(*([GOOD] * 97 + [LOW] * 3) * 60, GOOD, GOOD, GOOD)
    for _ in range(3):
        rig.start().stop()
    rig.start()
    rig.event(sample=6003)
    assert rig.events() == [e for n in range(100, 6001, 100) for e in [("raised", n), ("cleared", n + 3)]]
    assert len(rig.client.payloads(ALARM)) == 120


def test_kills_in_mid_traffic_raise_no_incident_twice(rig):
    rig.start().stop()
    rig.send(*([LOW] * 40 + [GOOD] * 40) * 40)
    for _ in range(4):
        seen = len(rig.events())
        rig.launch()
        wait_for(lambda seen=seen: len(rig.events()) >= min(seen + 5, 80))
        rig.service.kill()
    rig.start()
    rig.send(LOW, LOW, LOW, topic="plant/end/pump")
    rig.event(stream="pump:end")
    assert [event for event, _ in rig.events()] == ["raised", "cleared"] * 40 + ["raised"]


def test_an_alarm_that_the_broker_never_got_outlives_a_power_cut(durable):
    rig = durable
    rig.start()
    rig.service.signal(signal.SIGSTOP)
    rig.send(*[{**LOW, "time": 1772359200 + n} for n in range(3)])
    rig.broker.stop()
    rig.service.signal(signal.SIGCONT)
    wait_for(lambda: stored_keys(rig.state_dir, "outbox"))
    rig.service.kill()
    assert rig.events() == []
    rig.broker.start()
    rig.start()
    assert rig.event()["time"] == "2026-03-01T10:00:02Z"
    wait_for(lambda: stored_keys(rig.state_dir, "outbox") == [])
    assert rig.events() == [("raised", 3)]


@pytest.mark.parametrize("service_too", [True, False])
def test_an_open_incident_is_raised_again_after_the_broker_lost_it(durable, service_too):
    rig = durable
    rig.start()
    rig.broker.client(ALARM, session="away").close()
    rig.broker.restart()  # which saves the sessions
    rig.send(LOW, LOW, LOW, GOOD, GOOD, GOOD, LOW, LOW, LOW)
    raised = rig.event(sample=9)
    wait_for(lambda: stored_keys(rig.state_dir, "outbox") == [])
    if service_too:
        rig.service.kill()
    rig.broker.server.kill()
    rig.broker.start()
    rig.send(GOOD, GOOD, GOOD)
    if service_too:
        rig.start()
    back = rig.broker.client(ALARM, session="away")
    cleared = back.wait(ALARM, event="cleared")
    assert back.payloads(ALARM) == [raised, cleared]


def test_a_long_outage_fills_only_the_outbox_and_brings_no_flood(durable):
    rig = durable
    rig.configure(top="[limits]\noutbox = 4")
    rig.start()
    rig.service.signal(signal.SIGSTOP)
    rig.send(([LOW] * 3 + [GOOD] * 3) * 50)
    rig.broker.stop()
    rig.service.signal(signal.SIGCONT)
    rig.service.wait_log("Cannot connect")
    assert len(stored_keys(rig.state_dir, "outbox")) == 4
    rig.client.clear()
    rig.broker.start()
    rig.counted(dropped_events=96)
    rig.state(samples=300)
    assert rig.events() == [("raised", 3), ("cleared", 6), ("raised", 9), ("cleared", 12)]
    assert len(rig.client.payloads(STATE)) <= 2


def test_awkward_names_are_escaped(rig):
    artifact = pump(("fl\tow#", "+/"), name="a/b+#")
    rig.configure(top='device = "g\\tw/#+"', artifact=artifact)
    rig.start()
    rig.send(*[{"fl\tow#": flow, "+/": 1} for flow in (30, 30, 30, 32, 32, 32)], topic="plant/ä:% /pump")
    topic = "cusum/g%09w%2F%23%2B/a%2Fb%2B%23:%C3%A4%3A%25%20/alarm"
    rig.client.wait(topic, event="cleared", device="g\tw/#+", channels=["fl\tow#"])


@pytest.mark.parametrize("stamped", [True, False])
def test_a_sample_that_arrives_three_times_counts_once(rig, stamped):
    rig.configure('topic = "plant/+/pump"' + ("" if stamped else '\nmin_interval = "200ms"'))
    rig.start()
    for count in (1, 2, 3):
        sent = time.monotonic()
        rig.send(*[{**LOW, "time": 1e9 + count} if stamped else LOW] * 3)
        rig.counted(samples=count, repeats=2 * count)
        wait_for(lambda sent=sent: stamped or time.monotonic() > sent + 0.4)
    assert rig.event()["sample"] == 3


def test_detection_goes_on_whatever_the_clock_does(rig):
    rig.configure(artifact=pump(sample_period=60.0))
    rig.start()
    times = [
        "2026-10-25T02:58",
        "2026-10-25T02:59",
        "2026-10-25T02:00",
        "1970-01-01T00:00",
        "1970-01-01T00:01",
    ]
    rows = [LOW] * 3 + [GOOD] * 3
    rig.send(*[{**row, "Time": stamp} for row, stamp in zip(rows, [*times, times[0]], strict=True)])
    rig.event(event="cleared")
    assert rig.events() == [("raised", 3), ("cleared", 6)]


@pytest.mark.parametrize("how", ["reload", "restart", "kill"])
def test_a_removed_monitor_takes_its_retained_topics_along(rig, how):
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.send(GOOD, topic="plant/p2/pump")
    rig.state(stream="pump:p2")
    rig.configure('name = "fan"\ntopic = "fan"')
    rig.service.signal({"reload": signal.SIGHUP, "restart": signal.SIGTERM, "kill": signal.SIGKILL}[how])
    if how != "reload":
        rig.service.wait()
        rig.start()
    rig.event(event="cleared", reason="removed", stream="pump:p1")
    wait_for(lambda: not rig.broker.retained(STATE))


def test_one_change_in_ten_channels_is_one_incident(rig):
    channels = [f"c{n}" for n in range(10)]
    drops = tuple(
        Detector(f"{name}-drop", -np.eye(10)[n], None, 31.0, 3.0 + n, 3.0) for n, name in enumerate(channels)
    )
    rig.configure(artifact=pump(channels, detectors=drops))
    rig.start()
    rig.send(*[dict.fromkeys(channels, value) for value in [30] * 20 + [32] * 20])
    assert len(rig.state(samples=40, state="ok")["detectors"]) == 0
    assert rig.events() == [("raised", 3), ("cleared", 23)]


def test_state_from_another_artifact_is_never_applied(rig):
    rig.start()
    rig.send(LOW, LOW)
    rig.send(LOW, LOW, LOW, topic="plant/p2/pump")
    rig.event()
    rig.service.stop()
    rig.configure(artifact=pump(b=2.5))
    rig.start()
    rig.event(stream="pump:p2", event="cleared", reason="update")
    rig.send(LOW, LOW, LOW)
    assert rig.event(stream="pump:p1")["onset_sample"] == 1
    assert rig.event(stream="pump:p1")["sample"] == 3


def garble(state_dir):
    (state_dir / "state.db").write_bytes(b"not a database" * 500)


def change_a_row(state_dir):
    with closing(sqlite3.connect(state_dir / "state.db")) as database, database:
        database.execute("UPDATE rows SET content = zeroblob(50) WHERE kind = 'stream'")


def make_newer(state_dir):
    with closing(sqlite3.connect(state_dir / "state.db")) as database:
        database.execute("PRAGMA user_version = 99")


def block(state_dir):
    (state_dir / "state.db").unlink()
    (state_dir / "state.db").mkdir()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (garble, "was corrupt"),
        (change_a_row, "is corrupt"),
        (make_newer, "version 99"),
        (block, "Cannot use"),
    ],
)
def test_a_damaged_store_is_reported_and_detection_goes_on(rig, damage, words):
    rig.start()
    rig.send(GOOD, topic="plant/p2/pump")
    rig.state(samples=1)
    rig.service.stop()
    damage(rig.state_dir)
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.warning(words)
    assert words in rig.service.log
    assert rig.service.stop() == 0


def test_a_store_that_is_damaged_while_running_is_written_anew(rig):
    rig.start()
    rig.send(GOOD, topic="plant/p2/pump")
    garble(rig.state_dir)
    rig.send(LOW, LOW, LOW)
    rig.event()
    assert sorted(stored_keys(rig.state_dir, "stream")) == ["pump:p1", "pump:p2"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_reported_and_the_state_is_saved_once_there_is_room(rig):
    pid = rig.start().process.pid
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.warning("Make room on the disk")
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    rig.service.stop()
    rig.start()
    rig.send(GOOD, GOOD, GOOD)
    rig.event(event="cleared", sample=6)


def test_a_quiet_service_does_not_write(rig):
    rig.start()
    before = {path: path.stat().st_mtime_ns for path in rig.state_dir.iterdir()}
    for count in (100, 200):
        rig.send(*[GOOD] * 100)
        rig.state(samples=count)
    assert before and {path: path.stat().st_mtime_ns for path in rig.state_dir.iterdir()} == before


def test_checkpoints_come_as_often_as_the_config_says(rig):
    rig.configure(top='checkpoint_every = "200ms"')
    rig.start()
    rig.send(LOW, LOW)
    wait_for(lambda: stored_keys(rig.state_dir, "stream"))
    rig.service.kill()
    rig.start()
    rig.send(LOW)
    rig.event()


def test_two_services_with_one_name_say_so(rig, edge, tmp_path):
    rig.start()
    edge("run", "--config", rig.config, "--state-dir", tmp_path / "other")
    rig.service.wait_log('another client has the same id, "cusum-gw"')

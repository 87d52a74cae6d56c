import csv
import signal
import time

import numpy as np
import pytest

from designer.recordings import read_recording
from edge_runtime.artifact.file import save
from edge_runtime.commands.options import configure
from edge_runtime.host.notices import Notices
from edge_runtime.recorder.recorder import Recorder
from tests.broker import free_port, wait_for
from tests.rig import pump, write_config


def record(edge, *arguments):
    recorder = edge("record", "--learn", "100ms", *arguments)
    recorder.wait_log("Recording")
    return recorder


def test_a_recording_is_safe_in_a_spreadsheet_and_reads_back_with_the_same_names(broker, edge, tmp_path):
    output, names = tmp_path / "out.csv", ["=1+1", "-5 V rail", 'a,"b"', "data.flow", "running"]
    recorder = record(edge, "--broker", broker.url, "--topic", "plant/+/pump", "-o", output, "--count", 20)
    messages = [
        {
            "time": 1772359200 + n,
            **dict.fromkeys(names[:3], -n / 3),
            "data": {"flow": n or None},
            "running": True,
            "id": "x",
        }
        for n in range(25)
    ]
    broker.client().publish_all("plant/p1/pump", messages)
    assert recorder.wait() == 0
    header, first, *_ = csv.reader(output.read_text().splitlines())
    assert header[0] == "time" and first[0] == "2026-03-01T10:00:00Z"
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    recording = read_recording(output)
    assert (list(recording.channels), recording.period) == (names, 1)
    np.testing.assert_allclose(recording.values, [[-n / 3] * 3 + [n or np.nan, 1] for n in range(20)])


def test_bare_topics_become_the_channels_of_one_stream(broker, edge, tmp_path):
    client, output = broker.client(), tmp_path / "out.csv"
    for name in ("supply", "return"):
        client.publish(f"boiler/{name}/state", "1", retain=True)
    recorder = record(edge, "--broker", broker.url, "--topic", "boiler/+/state", "-o", output, "--count", 1)
    for _ in range(2):
        client.publish("boiler/supply/state", "61.5")
        client.publish("boiler/return/state", "44")
    assert recorder.wait() == 0
    (row,) = csv.DictReader(output.read_text().splitlines())
    assert (row["supply"], row["return"]) == ("61.5", "44.0")


def test_a_config_serves_before_its_artifact_exists_and_each_stream_gets_a_file(broker, edge, tmp_path):
    config = write_config(tmp_path, broker.url, 'topic = "plant/+/pump"\nchannels.flow = "data.q"')
    (tmp_path / "pump.cusum").unlink()
    recorder, client = record(edge, "--config", config, "-o", tmp_path / "out.csv"), broker.client()
    for number in (1, 2):
        client.publish(f"plant/p{number}/pump", {"ts": 1e9, "data": {"q": number}, "bar": 4})
    wait_for((tmp_path / "out.pump-p2.csv").exists)
    assert recorder.stop(signal.SIGINT) == 0
    assert (tmp_path / "out.csv").read_text() == "time,bar,flow\n2001-09-09T01:46:40Z,4.0,1.0\n"
    assert (tmp_path / "out.pump-p2.csv").read_text().endswith(",4.0,2.0\n")


def test_an_earlier_recording_is_replaced_but_never_lost(broker, edge, tmp_path):
    output, beside = tmp_path / "out.csv", tmp_path / "out.stream-p2.csv"
    arguments = ("--broker", broker.url, "--topic", "plant/+/pump", "-o", output)
    for path in (output, beside):
        path.write_text("a week")
    empty = edge("record", *arguments, "--duration", "500ms")
    assert empty.wait() == 1 and output.read_text() == "a week"
    recorder, client = record(edge, *arguments), broker.client()
    for number in (1, 2):
        client.publish(f"plant/p{number}/pump", {"flow": number})
    recorder.wait_log("Writing", 2)
    assert output.read_text().startswith("time,flow\n")
    assert beside.read_text() == (tmp_path / "out.csv.old").read_text() == "a week"


def test_slow_bare_topics_all_become_columns_and_the_printed_config_reads_them(broker, edge, tmp_path):
    output, client = tmp_path / "out.csv", broker.client("cusum/#")
    recorder = record(edge, "--broker", broker.url, "--topic", "esp/+/state", "-o", output, "--count", 2)
    client.publish("esp/flow/state", "32")
    time.sleep(0.7)  # well past --learn
    for name in ("pressure", "flow", "pressure"):
        client.publish(f"esp/{name}/state", "32")
    assert recorder.wait() == 0 and output.read_text().startswith("time,flow,pressure\n")
    save(pump(), tmp_path / "pump.cusum")
    (tmp_path / "edge.toml").write_text(recorder.log[recorder.log.index("[broker]") :])
    service = edge("run", "--config", tmp_path / "edge.toml", "--state-dir", tmp_path / "state")
    client.wait("cusum/+/status", status="online")
    for name in ("flow", "pressure") * 3:
        client.publish(f"esp/{name}/state", "30")
    client.wait("cusum/+/pump/alarm", event="raised", sample=3)
    service.wait_log("pump has its first samples")


@pytest.fixture
def offline(tmp_path, monkeypatch):
    """A subscribed recorder without a broker, and a function that lets seconds pass."""
    clock = [1000.0]
    for name in ("monotonic", "time"):
        monkeypatch.setattr(time, name, lambda: clock[0])
    config = configure(None, {"url": "mqtt://127.0.0.1"}, {"topic": "pump/#"})
    recorder = Recorder(config, tmp_path / "out.csv", Notices(), 2, None, None)
    recorder.on_subscribed()

    def wait(seconds):
        clock[0] += seconds
        recorder.tick(True)

    return recorder, wait


@pytest.mark.parametrize(
    ("message", "cause"),
    [(None, "check the topic"), ((b"flow=3", False), "other formats"), ((b'{"flow": 3}', True), "retained")],
)
def test_an_empty_recording_is_reported_early_with_its_cause(offline, capsys, message, cause):
    recorder, wait = offline
    if message:
        recorder.on_message(b"pump", *message)
    wait(9)
    assert "warning" not in capsys.readouterr().err
    wait(2)
    wait(60)
    log = capsys.readouterr().err
    assert log.count("No sample has come yet") == 1 and cause in log


def test_a_sensor_that_stops_during_a_recording_is_reported(offline, capsys):
    recorder, wait = offline
    recorder.on_message(b"pump", b'{"flow": 3}', False)
    wait(11)
    assert "warning" not in capsys.readouterr().err
    wait(61)
    assert "out.csv has had no sample" in capsys.readouterr().err
    recorder.on_message(b"pump", b'{"flow": 3}', False)
    wait(1)
    assert "out.csv has samples again" in capsys.readouterr().err


def test_a_lost_message_does_not_mix_the_rounds_of_bare_topics(offline, tmp_path):
    recorder, wait = offline
    for number in range(6):
        for topic in (b"pump/a", b"pump/b", b"pump/c"):
            if (number, topic) != (3, b"pump/a"):
                recorder.on_message(topic, b"%d" % number, False)
        wait(60)
    recorder.finish()
    rows = [line.partition(",")[2] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert rows == [f"{'' if n == 3 else float(n)},{n}.0,{n}.0" for n in range(6)]


def test_the_period_of_a_sleeping_device_is_that_of_its_wakes(offline):
    recorder, wait = offline
    for number in range(40):
        recorder.on_message(b"pump", b'{"temp": "20.5 C", "id": "5e2a"}', False)
        wait(298.8 if number % 4 == 3 else 0.4)
    assert "The device wakes every 5 min" in recorder.finish()[0]


def test_milliseconds_since_boot_are_not_recorded_as_the_time(offline, capsys):
    recorder, wait = offline
    for number in range(40):
        recorder.on_message(b"pump", b'{"time": %d, "level": 3}' % (50_000 + 1000 * number), False)
        wait(1)
    assert (
        recorder.finish()[0].endswith("one every 1 s") and '"time" runs far faster' in capsys.readouterr().err
    )


def test_a_recording_has_the_converted_readings(tmp_path):
    keys = 'topic = "t"\nmissing = -127\nchannels.amps.scale = 0.001\nchannels.motor.invert = true'
    config = write_config(tmp_path, monitor=keys)
    (tmp_path / "pump.cusum").unlink()
    recorder = Recorder(configure(config, {}), tmp_path / "out.csv", Notices(), 2, None, None)
    for payload in (b'{"amps": 5100, "motor": "OFF"}', b'{"amps": -127, "motor": 1}'):
        recorder.on_message(b"t", payload, False)
    recorder.finish()
    assert [line.partition(",")[2] for line in (tmp_path / "out.csv").read_text().split()] == [
        "amps,motor",
        "5.1,1.0",
        ",0.0",
    ]


def test_a_broker_that_is_down_is_blamed_rather_than_the_topic(edge, tmp_path):
    url = f"mqtt://127.0.0.1:{free_port()}"
    recorder = edge(
        "record", "--broker", url, "--topic", "a", "-o", tmp_path / "a.csv", "--duration", "300ms"
    )
    assert recorder.wait() == 1 and f"{url} never answered" in recorder.log


def test_without_a_sample_there_is_no_file(broker, edge, tmp_path):
    config = write_config(tmp_path, broker.url)
    recorder = record(edge, "--config", config, "-o", tmp_path / "out.csv", "--duration", "500ms")
    assert recorder.wait() == 1 and "No sample came on plant/+/pump" in recorder.log
    assert not (tmp_path / "out.csv").exists()

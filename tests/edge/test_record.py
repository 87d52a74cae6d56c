import csv
import signal

import numpy as np

from designer.recordings import read_recording
from tests.broker import wait_for
from tests.edge.rig import write_config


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


def test_without_a_sample_the_old_file_stays(broker, edge, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    config = write_config(tmp_path, broker.url)
    recorder = record(edge, "--config", config, "-o", tmp_path / "out.csv", "--duration", "500ms")
    assert recorder.wait() == 1 and "No sample came on plant/+/pump" in recorder.log
    assert (tmp_path / "out.csv").read_text() == "old"

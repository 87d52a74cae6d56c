"""Shared samples, from the service to a subscriber."""

import json
import signal

import numpy as np

from edge_runtime.mqtt.shared_samples import decode
from tests.broker import wait_for
from tests.rig import GOOD, LOW, pump
from tests.simulation import volts

SAMPLES = "cusum/gw/+/samples"


def batches(rig):
    return [decode(json.dumps(payload).encode()) for payload in rig.client.payloads(SAMPLES)]


def test_samples_follow_their_event_at_once_and_the_rest_follow_later(rig, edge):
    options = ["--broker", rig.broker.url, "--topic", "#", "--device", "gw", "--share-samples"]
    edge("run", rig.folder / "pump.cusum", *options)
    rig.client.wait("cusum/gw/status", status="online")
    rows = [GOOD, {"flow": 32.25, "pressure": None}, LOW, LOW, LOW, LOW]
    rig.send(*[{**row, "time": 1e9 + n} for n, row in enumerate(rows)], topic="p")
    first, second = wait_for(lambda: len(batches(rig)) == 2 and batches(rig))
    assert (first.stream, first.artifact, first.channels) == ("pump:p", "pump", ("flow", "pressure"))
    assert (first.samples, second.samples) == (range(1, 6), range(6, 7))
    np.testing.assert_equal(first.values[:3], [[32, 4], [32.25, np.nan], [30, 4]])
    assert first.times[0] == 1e9 and first.expected.shape == (5, 2)
    sent = [(m.topic.rpartition("/")[2], m.qos) for m in rig.client.messages]
    assert sent.index(("alarm", 1)) < sent.index(("samples", 0))
    assert rig.counted(samples=6)["counters"]["messages"] == 6  # it does not read its own batches


def test_sharing_is_off_until_a_reload_and_loses_nothing_at_a_new_artifact_or_a_stop(rig):
    rig.start()
    rig.send(GOOD)
    rig.state(samples=1)
    for number, (artifact, count) in enumerate([(pump(), 2500), (pump(b=2.0), 2)], 1):
        rig.configure(top="share_samples = true", artifact=artifact)
        rig.service.signal(signal.SIGHUP)
        rig.service.wait_log("Reloaded", number)
        rig.send(*[GOOD] * count)
        rig.state(samples=count + (number == 1))
    rig.service.stop()
    rig.client.wait("cusum/gw/status", status="offline")
    assert [number for batch in batches(rig) for number in batch.samples] == [*range(2, 2502), 1, 2]
    assert len({batch.fingerprint for batch in batches(rig)}) == 2


def test_without_a_broker_only_the_newest_samples_are_kept(simulate):
    names = tuple(f"c{n}" for n in range(500))
    service = simulate(volts("c0", channels=names), top="share_samples = true")
    service.send(*[json.dumps(dict.fromkeys(names, 12.5))] * 1000, every=0.001)
    kept = [payload for _, payload, _ in service.service.sharing._closed]
    assert sum(map(len, kept)) <= 4 << 20
    assert 0 < service.counters["dropped_samples"] == decode(kept[0]).first_sample - 1

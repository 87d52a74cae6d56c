"""Brokers that copy messages, and queues that overflow or hold what is out of date."""

import itertools

import pytest

import tests.broker
from designer.deploy import deploy, keygen
from edge_runtime.artifact.file import fingerprint
from edge_runtime.mqtt.topics import disjoint, match
from tests.broker import Broker
from tests.rig import GOOD, LOW, STATUS, Rig, pump

UPDATES = '\n[updates]\npublic_key = "fleet.pub"'


def send(rig, artifact, **options):
    return deploy(artifact, rig.broker.url, rig.folder / "fleet", ["gw"], wait=0, **options)


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"])
def test_overlapping_filters_count_each_message_once(tmp_path, cleanup, edge, monkeypatch, kind):
    if kind == "amqtt":
        monkeypatch.setattr(tests.broker, "MOSQUITTO", None)
    rig = Rig(tmp_path, cleanup.enter_context(Broker(tmp_path / "b", "allow_duplicate_messages true")), edge)
    rig.configure('topic = "a/+/x"\n[[monitor]]\nartifact = "pump.cusum"\nname = "fan"\ntopic = "a/b/+"')
    rig.start()
    rig.send(GOOD, topic="a/neither/y")
    rig.send(*[GOOD] * 10, LOW, LOW, LOW, topic="a/b/x")
    assert [rig.event(stream=name)["sample"] for name in ("pump:b", "fan:x")] == [13, 13]


def test_disjoint_filters_match_each_wanted_topic_exactly_once():
    def spelt(levels, lengths):
        return ["/".join(parts) for size in lengths for parts in itertools.product(levels, repeat=size)]

    filters = [*spelt("ab+", (1, 2)), *(f"{start}/#" for start in spelt("ab+", (1, 2))[::2]), "$S/+", "#"]
    topics = [*spelt("abc", (1, 2, 3)), "$S/a"]
    for chosen in itertools.combinations(filters, 3):
        subscribed = disjoint(chosen)
        for topic in topics:
            wanted, copies = (sum(match(f, topic) is not None for f in some) for some in (chosen, subscribed))
            assert min(wanted, 1) <= copies <= 1, (chosen, topic)


def test_an_update_that_is_undone_while_it_waits_never_runs(rig):
    keygen(rig.folder / "fleet")
    rig.configure(f'topic = "plant/+/pump"{UPDATES}')
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.service.stop()
    send(rig, pump(b=2.0))
    rig.send(*[LOW] * 300)
    send(rig, pump(b=2.0), undo=True)
    rig.start()
    assert rig.client.wait("cusum/gw/pump/answer")["changed"] is False
    rig.send(GOOD, GOOD, GOOD)
    rig.event(event="cleared")
    assert rig.events() == [("raised", 3), ("cleared", 306)] and "warning" not in rig.service.log


@pytest.mark.parametrize(("retained", "queued"), [(100, 1200), (1200, 0)])
def test_an_update_is_taken_however_full_the_queue_was(tmp_path, start_broker, edge, retained, queued):
    rig = Rig(tmp_path, start_broker("max_queued_messages 1000"), edge)
    keygen(rig.folder / "fleet")
    rig.configure(f'topic = "barn/+"{UPDATES}')
    rig.start().stop()
    for number in range(retained):
        rig.client.paho.publish(f"barn/{number}", '{"flow": 32, "pressure": 4}', 1, True)
    rig.send(*[GOOD] * (queued + 1), topic="barn/0")
    send(rig, new := pump(b=2.0))
    rig.start()
    rig.client.wait(STATUS, lambda status: status["artifacts"][0]["fingerprint"] == fingerprint(new))

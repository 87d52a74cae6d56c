"""Signed updates, from `deploy` through Mosquitto to running services."""

import re
import resource
import signal
import sys

import pytest
from click.testing import CliRunner

from designer.cli import main
from designer.deploy import deploy, keygen
from designer.deploy.keys import load_key
from edge_runtime.artifact.file import encode, fingerprint, save
from edge_runtime.artifact.update import Update, sign, update_id
from tests.broker import Process, free_port, wait_for
from tests.rig import GOOD, LOW, STATUS, pump, write_config
from tests.schemas import DOCS

UPDATES = '\n[updates]\npublic_key = "fleet.pub"\n'
MONITOR = 'topic = "plant/+/pump"'
UPDATE, ANSWER = "cusum/gw/pump/update", "cusum/gw/pump/answer"

# The service, killed just before or after a step of the swap.
DOOMED = """
import os, sys
from edge_runtime.cli import main
from edge_runtime.service.service import Service
from edge_runtime.service.store import Store

def kill(*_):
    os.kill(os.getpid(), 9)

moment, apply, put = sys.argv.pop(1), Service.apply, Store.put
if moment == "while storing":  # the update's row is written, and its transaction is open
    Store.put = lambda self, kind, *rest, **options: (
        put(self, kind, *rest, **options), kind == "update" and put(self, "meta", "last", kill)
    )
else:
    Service.apply = kill if moment == "before the swap" else lambda *arguments: kill(apply(*arguments))
main()
"""


@pytest.fixture
def rig(rig):
    keygen(rig.folder / "fleet")
    rig.configure(MONITOR + UPDATES)
    return rig


def design(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def send(rig, artifact, key="fleet", **options):
    return deploy(artifact, rig.broker.url, rig.folder / key, ["gw"], **options)[0]


def signed(rig, artifact, sequence, target="cusum/gw", key="fleet"):
    content = artifact if isinstance(artifact, bytes) else encode(artifact)
    return sign(Update(target, sequence, content), load_key(rig.folder / key))


def answer_to(rig, message, **fields):
    rig.client.publish(UPDATE, message)
    return rig.client.wait(ANSWER, id=update_id(message), **fields)


def threshold(rig, device="gw"):
    """Of the detector that really runs, as a fault on a new machine shows it."""
    machine = f"m{free_port()}"
    rig.send(*[LOW] * 9, topic=f"plant/{machine}/pump")
    return rig.client.wait(f"cusum/{device}/+/alarm", lambda e: e["stream"].endswith(machine))["threshold"]


def test_three_devices_one_of_them_offline_are_updated_and_go_back(rig, edge):
    def start(name):
        rig.client.clear()
        service = edge("run", "--config", rig.folder / name / "edge.toml")
        rig.client.wait(f"cusum/{name}/status", status="online")
        return service

    names, services = ["gw1", "gw2", "hall/3"], []
    levels = [name.replace("/", "%2F") for name in names]
    for name, level in zip(names, levels, strict=True):
        (rig.folder / level).mkdir()
        monitor = MONITOR + UPDATES.replace("fleet", "../fleet")
        write_config(rig.folder / level, rig.broker.url, monitor, f'device = "{name}"')
        services.append(start(level))
    services[2].stop()
    save(new := pump(b=2.0), rig.folder / "v2.cusum")
    command = ["deploy", rig.folder / "v2.cusum", "--broker", rig.broker.url, "--key", rig.folder / "fleet"]

    result = design(*command, "--device", *names, "--wait", "5")
    assert result.exit_code == 1
    assert re.search(f"gw2 +accepted +pump runs {fingerprint(new)}\n", result.stdout)
    assert re.search("hall/3 +waiting +It is offline.*\n2 of 3 accepted", result.stdout)
    start(levels[2])
    rig.client.wait("cusum/hall%2F3/pump/answer", accepted=True)
    assert [threshold(rig, level) for level in levels] == [2, 2, 2]
    watch = edge("watch", "--broker", rig.broker.url)
    wait_for(lambda: watch.output.count(f"runs pump ({fingerprint(new)}, deployed)") == 3)

    assert design(*command, "--undo", *(f"--device={name}" for name in names)).exit_code == 0
    assert [threshold(rig, level) for level in levels] == [3, 3, 3]


def test_an_update_closes_the_incident_once_and_replaces_every_monitor_of_its_name(rig):
    save(pump(b=4.0), rig.folder / "other.cusum")
    save(pump(name="fan"), rig.folder / "fan.cusum")
    more = (
        '[[monitor]]\nartifact = "other.cusum"\nname = "b"\ntopic = "b"\n[[monitor]]\nartifact = "fan.cusum"'
    )
    rig.configure(f'{MONITOR}\n{more}\ntopic = "fan"{UPDATES}')
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.send(LOW, LOW, topic="fan")
    answer = send(rig, new := pump(b=2.0))
    assert answer.text == f"pump runs {fingerprint(new)}, b runs {fingerprint(new)}"
    rig.event(stream="pump:p1", event="cleared", reason="update", sample=3)
    rig.send(LOW, LOW)
    assert send(rig, new).text.endswith("nothing has changed")
    rig.send(LOW, topic="fan")
    rig.event(stream="fan", sample=3, threshold=3.0)
    assert rig.events() == [("raised", 3), ("cleared", 3), ("raised", 2), ("raised", 3)]


def test_each_bad_update_is_refused_with_its_cause_and_the_detector_goes_on(rig):
    keygen(rig.folder / "other")
    rig.start()
    older, bad = signed(rig, pump(b=5.0), 10), pump(b=7.0)
    assert answer_to(rig, older)["accepted"] and answer_to(rig, signed(rig, pump(b=2.0), 11))["accepted"]
    rig.service.kill()
    rig.start()
    rig.send(LOW)
    changed = bytearray(signed(rig, bad, 12))
    changed[-40] ^= 1
    cases = [
        (signed(rig, bad, 12, key="other"), "signature does not match"),
        (bytes(changed), "signature does not match"),
        (older, "older than the last one"),
        (signed(rig, bad, 11), "older than the last one"),
        (signed(rig, bad, 13, "cusum/gw2"), 'signed for "cusum/gw2"'),
        (signed(rig, bad, 13, "site2/gw"), 'signed for "site2/gw"'),
        (signed(rig, encode(bad)[:-5], 13), "cut off"),
        (signed(rig, pump(name="fan"), 13), 'named "fan", only "pump"'),
        (signed(rig, pump(("flow", "heat")), 13), 'needs "heat"'),
        (signed(rig, b"x" * 400_000, 13), "over limits.payload_bytes"),
        (signed(rig, bad, 14).replace(b"update 1", b"update 2"), "Upgrade"),
        (encode(bad), "no update"),
    ]
    for message, words in cases:
        assert words in answer_to(rig, message, accepted=False)["reason"]
    rig.send(LOW)
    rig.event(sample=2, threshold=2.0)
    rig.counted(refused_updates=len(cases), internal_errors=0)
    rig.warning("An update was refused")


@pytest.mark.parametrize("moment", ["while storing", "before the swap", "after the swap"])
def test_a_kill_in_mid_swap_leaves_a_working_detector(rig, cleanup, moment):
    arguments = [moment, "run", "--config", rig.config, "--state-dir", rig.state_dir]
    doomed = cleanup.enter_context(Process([sys.executable, "-c", DOOMED, *arguments], rig.folder / "doomed"))
    rig.client.wait(STATUS, status="online")
    rig.send(LOW, LOW, LOW)
    rig.event()
    rig.client.publish(UPDATE, signed(rig, pump(b=2.0), 1))
    assert doomed.wait() == -signal.SIGKILL
    rig.configure(MONITOR + UPDATES, broker='client_id = "new"')  # so that the update does not come again
    rig.start()
    swapped = moment != "while storing"
    rig.send(GOOD, GOOD, GOOD)
    assert rig.event(event="cleared").get("reason") == ("update" if swapped else None)
    assert threshold(rig) == (2 if swapped else 3)
    assert [event for event, _ in rig.events()] == ["raised", "cleared", "raised"]


def test_whichever_came_last_runs_the_file_or_the_update(rig):
    def reload(b, updates=UPDATES):
        rig.configure(MONITOR + updates, artifact=pump(b=b))
        reloads = rig.service.log.count("Reloaded")
        rig.service.signal(signal.SIGHUP)
        rig.service.wait_log("Reloaded", reloads + 1)
        return threshold(rig)

    rig.start()
    send(rig, pump(b=2.0))
    assert [reload(3.0), reload(3.0, updates=""), reload(4.0), reload(3.0)] == [2, 2, 4, 3]
    send(rig, pump(b=2.0))
    assert threshold(rig) == 2


def test_undo_steps_back_and_spares_a_device_that_never_got_the_artifact(rig):
    rig.start()
    for b in (4.0, 5.0):
        send(rig, pump(b=b))
    for undone, running in [(6.0, 5.0), (5.0, 4.0), (5.0, 4.0), (4.0, 3.0)]:
        assert send(rig, pump(b=undone), undo=True).fingerprints == (fingerprint(pump(b=running)),)
    assert "own file" in send(rig, pump(), undo=True).text


def test_an_update_may_drop_a_channel_and_add_one_when_told_to(rig):
    rig.configure(f'{MONITOR}\nchannels.pressure = "bar"{UPDATES}')
    rig.start()
    rig.send(*[{"flow": 30, "bar": 4}] * 3)
    assert send(rig, pump(("flow",))).status == "accepted"
    rig.event(event="cleared", reason="update")
    assert send(rig, pump(("heat", "flow"))).status == "refused"
    assert send(rig, pump(("heat", "flow")), new_channels=True).status == "accepted"
    rig.send(*[{"heat": 30, "flow": 32}] * 3)
    rig.event(channels=["heat"])


def test_a_stale_stream_stays_stale_over_an_update(rig):
    rig.configure(f'{MONITOR}\nstale_after = "100ms"{UPDATES}')
    rig.start()
    rig.send(GOOD)
    rig.state(stream="pump:p1", state="stale")
    send(rig, pump(b=2.0))
    assert rig.state(stream="pump:p1", samples=0)["state"] == "stale"


def test_a_refused_update_is_withdrawn(rig):
    keygen(rig.folder / "other")
    rig.start()
    assert "Deploy with the key of that pair" in send(rig, pump(b=2.0), key="other").text
    assert not rig.broker.retained(UPDATE)
    rig.service.stop()
    rig.configure(MONITOR)
    rig.start()
    answer = send(rig, pump(b=2.0))
    assert answer.status == "refused" and "Add [updates]" in answer.text
    assert not rig.broker.retained(UPDATE)
    assert threshold(rig) == 3


def test_a_workstation_whose_clock_was_ahead_blocks_no_later_update(rig):
    rig.client.publish(UPDATE, signed(rig, pump(b=5.0), 2**60), retain=True)
    rig.start()
    rig.client.wait(ANSWER, accepted=True)
    assert send(rig, pump(b=2.0)).status == "accepted"
    assert threshold(rig) == 2


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_an_update_that_cannot_be_stored_is_refused(rig):
    pid = rig.start().process.pid
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    assert "could not be stored" in send(rig, pump(b=2.0)).text
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert threshold(rig) == 3
    rig.service.stop()
    rig.start()
    assert threshold(rig) == 3


def test_a_misspelt_device_and_an_absent_broker_are_named(rig):
    rig.start()
    command = ["deploy", rig.folder / "pump.cusum", "--key", rig.folder / "fleet", "--wait", "0", "--broker"]
    result = design(*command, rig.broker.url, "--device", "gww")
    assert result.exit_code == 1 and 'Did you mean "gw"?' in result.stdout
    rig.broker.stop()
    result = design(*command, rig.broker.url, "--device", "gw")
    assert result.exit_code == 1 and "Connection refused" in result.stderr


def test_more_devices_than_the_broker_queues_are_all_sent_however_short_the_wait(start_broker, tmp_path):
    keygen(tmp_path / "fleet")
    broker, names = start_broker("max_queued_messages 100"), [f"gw{n}" for n in range(400)]
    for _ in range(2):  # the second time, the retained updates alone overflow the queue
        answers = deploy(pump(), broker.url, tmp_path / "fleet", names, wait=0)
        assert [(answer.device, answer.status) for answer in answers] == [(name, "waiting") for name in names]


def test_the_python_example_runs(rig, monkeypatch, capsys):
    code = re.search(r"```python\n(.*?)```", (DOCS / "deploy.md").read_text(), re.S)[1]
    (rig.folder / "desk").mkdir()
    monkeypatch.chdir(rig.folder / "desk")
    save(pump(), "pump.cusum")
    exec(code.replace("1883", str(rig.broker.port)).replace("wait=20", "wait=0"), {})
    assert capsys.readouterr().out.startswith("gw1 waiting")

"""fixtures/state-v1 was left by a killed service. Every later release must go on from it."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from edge_runtime.artifact.file import load
from edge_runtime.host.notices import Notices
from edge_runtime.service.store import Store
from tests.rig import ALARM, GOOD, LOW

FIXTURE = Path(__file__).parents[2] / "fixtures/state-v1"


def test_a_store_of_version_1_is_resumed(rig):
    shutil.copytree(FIXTURE, rig.state_dir)
    shutil.copy(FIXTURE / "pump.cusum", rig.folder)
    assert load(FIXTURE / "pump.cusum").detectors[0].b == 3
    rig.start()
    rig.event(stream="pump:p1", event="raised", time="2026-03-01T10:00:02Z")  # from its outbox
    rig.send(GOOD, GOOD, GOOD)
    rig.event(stream="pump:p1", event="cleared", sample=6)
    rig.send({**LOW, "time": 1772359201}, {"pressure": 4, "time": 1772359202}, topic="plant/p2/pump")
    rig.event(stream="pump:p2", event="raised", sample=3, onset_sample=1)
    assert "warning" not in rig.service.log


def test_a_damaged_file_gives_true_rows_or_none_and_can_be_written_again(tmp_path):
    chance, intact = random.Random(0), (FIXTURE / "state.db").read_bytes()
    shutil.copy(FIXTURE / "state.db", tmp_path)
    truth = dict(Store(tmp_path, Notices()).rows("stream"))
    assert len(truth) == 2
    for _ in range(60):
        damaged = bytearray(intact)
        for place in chance.sample([place for place, byte in enumerate(intact) if byte and place > 99], 3):
            damaged[place] = chance.randrange(256)
        (tmp_path / "state.db").write_bytes(damaged)
        store = Store(tmp_path, Notices())
        assert dict(store.rows("stream")).items() <= truth.items()
        store.put("meta", "new", lambda: b"row")
        store.commit(urgent=True)
        assert store.problem or dict(store.rows("meta"))["new"] == b"row"


@pytest.mark.parametrize("name", ["state-v1-fitted", "state-v2"])
def test_an_open_incident_of_a_fitted_artifact_survives_an_upgrade(simulate, capsys, name):
    """The store is of a service that was stopped after the first 130 of these samples."""
    stored = FIXTURE.with_name("v1")
    artifact, rows = load(stored / "pump.cusum"), np.loadtxt(stored / "samples.csv", delimiter=",").tolist()
    service = simulate(artifact, 'topic = "plant/+/pump"')
    shutil.copy(stored / "pump.cusum", service.folder)
    shutil.copytree(FIXTURE.with_name(name), service.folder / "state", dirs_exist_ok=True)
    service.start()
    assert service.state["state"] == "alarm" and service.state["summary"]
    for number, row in enumerate(rows[130:], 130):
        message = {"time": 1772359200 + number, **dict(zip(artifact.channels, row, strict=True))}
        service.send(message, topic="plant/p1/pump")
        if number == 131:
            service.restart()  # from the rows that this version writes
    unbroken = [(event, sample) for event, _, sample, _ in json.loads((stored / "pump.json").read_text())]
    assert [event for event in service.events if event[1] > 130] == unbroken[1:]
    assert "corrupt" not in capsys.readouterr().err


def test_a_store_of_version_3_keeps_its_incident_and_the_offsets_of_a_reset(rig):
    """After a reset, the service took samples 201 to 330 with flow up by 8, the last 30 with outlet up."""
    stored = FIXTURE.with_name("v3")
    shutil.copytree(FIXTURE.with_name("state-v3"), rig.state_dir)
    shutil.copy(stored / "pump.cusum", rig.folder)
    rig.start()
    assert rig.state(samples=131)["summary"].startswith("outlet")
    channels, rows = load(stored / "pump.cusum").channels, np.loadtxt(stored / "samples.csv", delimiter=",")
    rows[:, channels.index("flow")] += 8
    rig.send(
        *(dict(zip(channels, rows[n].tolist(), strict=True), time=1772359200 + n) for n in range(330, 470))
    )
    rig.state(samples=271, state="ok")
    assert not any("flow" in event["channels"] for event in rig.client.payloads(ALARM))


def test_an_open_incident_of_format_2_keeps_its_id_over_an_upgrade(rig):
    """The release with format 2 left the store, after the first 130 samples, and published raised.json."""
    stored, left = FIXTURE.with_name("v2"), FIXTURE.with_name("state-v2-format-2")
    raised, channels = json.loads((left / "raised.json").read_text()), load(stored / "pump.cusum").channels
    shutil.copytree(left, rig.state_dir)
    shutil.copy(stored / "pump.cusum", rig.folder)
    rig.start()
    state = rig.state(samples=130)
    assert (state["state"], state["severity"], state["summary"]) == ("alarm", "major", raised["summary"])
    assert state["current"]["readings"]["flow"]["value"] is not None
    rig.service.kill()
    rig.start()  # after an unclean stop, it sends the open incident's `raised` again
    assert rig.event() == raised

    rows = np.loadtxt(stored / "samples.csv", delimiter=",")[:400]
    rows[135:160, channels.index("flow")] -= 100
    messages = [
        dict(zip(channels, row, strict=True), time=1772359200 + n) for n, row in enumerate(rows.tolist())
    ]
    rig.send(*messages[130:])
    rig.state(samples=400, state="ok")
    _, handover, worse, *_, end = {event["id"]: event for event in rig.client.payloads(ALARM)}.values()
    assert handover["superseded"] and handover["onset_sample"] == raised["onset_sample"]
    assert (worse["follows"], worse["severity"]) == (raised["id"], "major")
    assert end["event"] == "cleared" and not end.keys() & {"superseded", "reason"}
    assert "corrupt" not in rig.service.log

"""fixtures/state-v1 was left by a killed service. Every later release must go on from it."""

import random
import shutil
from pathlib import Path

from edge_runtime.artifact.file import load
from edge_runtime.host.notices import Notices
from edge_runtime.service.store import Store
from tests.rig import GOOD, LOW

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

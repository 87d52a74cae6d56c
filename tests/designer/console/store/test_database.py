"""A data directory of each released version opens whole. The fixtures are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from designer.console.messages import Source
from designer.console.store import outbox
from tests.designer.console.consoles import T0, cleared, raised

FIXTURES = sorted(Path(__file__).parents[3].glob("fixtures/console-v*"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_stored_history_goes_on(make_bench, tmp_path, fixture):
    shutil.copytree(fixture, tmp_path / "data")
    (tmp_path / "urls").write_text("json://127.0.0.1:9/hook")  # nothing is sent
    bench = make_bench("--notify", tmp_path / "urls")
    stored = json.loads((fixture / "incidents.json").read_text())
    assert all(old.items() <= new.items() for old, new in zip(stored, bench.incidents(), strict=True))
    assert outbox.count_waiting(bench.db, bench.console.senders[0].recipient.hash) == 4
    assert outbox.muted_until(bench.db, Source("gw", "fan"), T0 + 2000)
    assert len(bench.page(f"/api/incidents/{raised(10)['id']}/samples.csv").splitlines()) == 41
    assert "concern silent" in bench.page()
    assert "It runs on 1 of 1 device" in bench.page("/lessons/1")
    assert {incident["severity"] for incident in bench.incidents()} == {"major"}
    assert all("Major" in bench.page(path) for path in ("/", "/incidents", "/incidents/1"))
    assert "Minor" not in bench.page("/streams")
    bench.alarms(raised(30), cleared(raised(30), 40))
    assert [incident["ending"] for incident in bench.incidents()] == ["cleared"] * 3

"""Lessons that do not go the straight way. test_browser.py has the one that does."""

import shutil
import threading

import numpy as np
import pytest

from designer.console.store import lessons
from designer.deploy import keygen
from edge_runtime.mqtt.shared_samples import Batch, encode
from edge_runtime.times import rfc3339
from tests.broker import wait_for
from tests.designer.console.consoles import T0, batch, online, raised, state
from tests.designer.console.plant import HIGH_DEMAND, NOISE, USUAL, Plant

TEACH = f"/api/incidents/{raised()['id']}/teach"


def test_the_page_says_what_is_missing(make_bench, tmp_path, fitted):
    def refusal(*options):
        bench = make_bench(*options)
        bench.alarms(raised())
        reply = bench.web.post(TEACH, json={})
        assert reply.status_code == 409
        assert "Teaching is not possible" in bench.page("/incidents/1")
        assert "--key" in bench.page("/incidents/1")
        bench.hear("gw/pump/samples", batch(1, 50))
        return reply.json["error"]

    assert "share_samples" in (first := refusal()) and "--specs" in first
    (specs := tmp_path / "specs").mkdir()
    (specs / "edge.toml").write_text('name = "pump"')
    (specs / "broken.toml").write_bytes(b"\xff[")
    assert refusal("--specs", specs).startswith("No spec in")
    (specs / "mine.toml").write_text('name = "pump"\nchannels = ["flow"]\n[normal]\nmean = [32]')
    assert "written by hand" in refusal("--specs", specs)
    for copy in "ab":
        shutil.copytree(fitted, specs / copy)
    assert "both have the name" in refusal("--specs", specs)


def test_an_artifact_cannot_name_a_path(make_bench, tmp_path, fitted):
    (tmp_path / "specs").mkdir()
    bench = make_bench("--specs", tmp_path / "specs")
    bench.hear("gw/pump/samples", batch(1, 50))
    for number, name in enumerate([str(fitted / "pump"), f"{'../' * 20}{fitted}/pump", "*"]):
        bench.alarms(raised(id=str(number), artifact=name))
        assert "No spec" in bench.web.post(f"/api/incidents/{number}/teach", json={}).json["error"]


@pytest.mark.parametrize("body", [{"fault": " "}, {"falt": "clog"}, {"fault": 1}])
def test_a_fault_without_a_name_is_not_taught_as_normal(bench, body):
    bench.alarms(raised())
    assert bench.web.post(TEACH, json=body).status_code == 400


def test_only_devices_with_the_same_version_are_ticked(make_bench, fitted):
    bench = make_bench("--specs", fitted)
    for device, fingerprint in [("gw", "a"), ("twin", "a"), ("other", "b")]:
        bench.hear(f"{device}/status", online(fingerprint))
        bench.hear(f"{device}/pump/state", state())
    bench.hear("unknown/pump/state", state())
    bench.hear("gw/fan/state", state(artifact="fan"))
    bench.hear("gw/pump/samples", batch(1, 50))
    bench.alarms(raised(), raised(stream="fan", artifact="fan"))
    assert [bench.web.post(TEACH, json={}).json["number"] for _ in range(2)] == [1, 1]  # a double click
    targets = bench.console.teacher.targets(lessons.by_number(bench.db, 1))
    assert [(t.device, t.chosen, len(t.streams), len(t.open_incidents)) for t in targets] == [
        ("gw", True, 1, 1), ("other", False, 1, 0), ("twin", True, 1, 0), ("unknown", False, 1, 0),
    ]  # fmt: skip


def test_a_lesson_through_restarts_an_edit_and_a_refusal(make_bench, tmp_path, broker, edge, fitted):
    plant = Plant(tmp_path, broker, edge, fitted)
    files, first_artifact, spec = plant.files, plant.running, plant.specs / "pump.toml"

    def start(*options):
        return make_bench("--broker", broker.url, "--specs", plant.specs, *options)

    def finish(worker, busy):
        """Run one of the console's threads until the lesson has left this step."""
        (thread := threading.Thread(target=worker.run)).start()
        try:
            wait_for(lambda: bench.web.get("/api/lessons/1").json["status"] != busy, timeout=120)
        finally:
            bench.console.stop.set()
            thread.join()
        return bench.web.get("/api/lessons/1").json

    def ask(step):
        return bench.web.post(f"/api/lessons/1/{step}", json={})

    # The stretch of unfamiliar conditions is over, and is offered all the same.
    bench = start()
    values = np.random.default_rng(2).normal([USUAL] * 300 + [HIGH_DEMAND] * 600 + [USUAL] * 100, NOISE)
    shared = Batch("gw", "pump", "pump", "a", plant.channels, 1, T0 + np.arange(1000.0), values, values)
    bench.hear("gw/pump/samples", encode(shared))
    bench.hear(
        "gw/pump/state",
        state("paused", 800, unfamiliar_since=rfc3339(T0 + 300)),
        state("ok", 899),
        state("ok", 999),
    )
    assert "That was normal" in bench.page("/stream?device=gw&stream=pump")
    assert (
        bench.web.post("/api/teach-unfamiliar", json={"device": "gw", "stream": "pump"}).json["samples"]
        == 600
    )

    bench = start()
    assert (lesson := finish(bench.console.refits, "refitting"))["status"] == "ready", lesson
    assert "--key" in ask("deploy").json["error"] and "--key" in bench.page("/lessons/1")
    assert ask("undo").status_code == 409

    keygen(tmp_path / "wrong")
    bench = start("--key", tmp_path / "wrong")
    spec.write_bytes(files["pump.toml"] + b"# my edit\n")
    assert "has changed" in ask("deploy").json["error"] and "Refit again" in bench.page("/lessons/1")
    spec.write_bytes(files["pump.toml"])
    assert ask("deploy").status_code == 202
    lesson = finish(bench.console.deploys, "deploying")
    assert (lesson["status"], lesson["answers"][0]["status"], plant.files) == ("ready", "refused", files)

    assert ask("deploy").status_code == 202
    bench = start("--key", tmp_path / "key")
    assert "stopped halfway" in bench.page("/lessons/1")
    assert ask("deploy").status_code == 202
    assert finish(bench.console.deploys, "deploying")["status"] == "deployed"
    assert wait_for(lambda: plant.running == plant.compiled != first_artifact)
    spec.write_bytes(spec.read_bytes() + b"# my edit\n")
    assert "has changed" in ask("undo").json["error"]

"""Files written by each released version still work. The fixtures are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

from designer.compile import compile_spec
from edge_runtime import Monitor, load
from edge_runtime.artifact.file import format_of

STORED = pytest.mark.parametrize(
    "artifact",
    sorted(Path(__file__).parent.glob("fixtures/v*/*.cusum")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
SNAPSHOT_AT = 130  # samples, in an incident


def events(monitor, artifact, start=0):
    X = np.loadtxt(artifact.with_name("samples.csv"), delimiter=",")
    found = monitor.update_many(X[start:], 1_772_359_200 + np.arange(start, len(X)))
    return [[e.event, e.change, e.sample, e.onset_sample] for e in found]


def expected(artifact):
    return json.loads(artifact.with_suffix(".json").read_text())


def first_raises(found):
    """When and by what name each incident began. The rest may differ where the rules have been mended."""
    ends = [None, *found]
    return [
        event[1:3]
        for event, before in zip(found, ends, strict=False)
        if event[0] == "raised" and not (before and before[2] == event[2] - 1)
    ]


def assert_same(artifact, found, wanted):
    if format_of(load(artifact)) == 2:
        assert [event[0] for event in found] == [event[0] for event in wanted]
        assert first_raises(found) == first_raises(wanted)
    else:
        assert found == wanted


@STORED
def test_an_artifact_raises_what_it_did(artifact):
    assert_same(artifact, events(Monitor(load(artifact)), artifact), expected(artifact))


@STORED
def test_a_snapshot_goes_on_where_it_was(artifact):
    monitor = Monitor(load(artifact))
    monitor.restore(artifact.with_suffix(".state").read_bytes())
    assert monitor.state == "alarm"
    wanted = [event for event in expected(artifact) if event[2] > SNAPSHOT_AT]
    assert_same(artifact, events(monitor, artifact, SNAPSHOT_AT), wanted)


@STORED
def test_a_spec_compiles_to_the_same_promise_and_finds_the_same_changes_as_soon(artifact):
    old, new = load(artifact), compile_spec(artifact.with_suffix(".toml")).artifact
    for field in ("name", "channels", "guarantee", "sample_period", "condition", "hold"):
        assert getattr(new, field) == getattr(old, field)
    found, wanted = first_raises(events(Monitor(new), artifact)), first_raises(expected(artifact))
    assert [name for name, _ in found] == [name for name, _ in wanted]
    assert all(now <= then for (_, now), (_, then) in zip(found, wanted, strict=True))

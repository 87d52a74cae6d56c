"""Files written by each released version still work. The fixtures are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

from designer.compile import compile_spec
from edge_runtime import Monitor, load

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


@STORED
def test_an_artifact_raises_what_it_did(artifact):
    assert events(Monitor(load(artifact)), artifact) == expected(artifact)


@STORED
def test_a_snapshot_goes_on_where_it_was(artifact):
    monitor = Monitor(load(artifact))
    monitor.restore(artifact.with_suffix(".state").read_bytes())
    assert monitor.state == "alarm"
    assert events(monitor, artifact, SNAPSHOT_AT) == [e for e in expected(artifact) if e[2] > SNAPSHOT_AT]


@STORED
def test_a_spec_compiles_to_the_same_promise_and_finds_the_same_changes(artifact):
    old, new = load(artifact), compile_spec(artifact.with_suffix(".toml")).artifact
    for field in ("name", "channels", "guarantee", "sample_period", "condition", "hold"):
        assert getattr(new, field) == getattr(old, field)
    assert [e[:2] for e in events(Monitor(new), artifact)] == [e[:2] for e in expected(artifact)]

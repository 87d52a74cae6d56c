import hashlib
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from edge_runtime import CusumError, Monitor
from edge_runtime.artifact.fields import to_fields
from edge_runtime.artifact.file import decode, encode
from edge_runtime.artifact.model import Condition
from tests import plants
from tests.edge_runtime.detect.monitor_cases import artifact_of, rise

SMALL = artifact_of([rise(2)], 2)
A, B = SMALL.channels


@pytest.fixture(scope="module")
def artifact():
    return plants.shared(plants.plant).artifact


def opened(fields):
    body = msgpack.packb(fields)
    return decode(msgpack.packb(["robust-cusum", 2, hashlib.sha256(body).digest(), body]), "a")


def holder(fields, path):
    for key in path[:-1]:
        fields = fields[key]
    return fields


def paths(node, path=()):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield (*path, key)
        yield from paths(node[key], (*path, key))


def test_all_that_it_can_hold_survives_the_round_trip(artifact):
    machine = artifact.machine
    assert machine.switches and machine.relations and len(machine.regression.rates) and machine.turn.any()
    assert artifact.condition.also and any(artifact.missing) and artifact.detectors[-1].block > 1
    again, table = decode(encode(artifact), "a"), plants.moved(plants.plant(1, 900), 400, 600, flow=-4)
    assert encode(again) == encode(artifact)
    assert plants.events(again, table) == plants.events(artifact, table) != []


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({}, 1),
        ({"condition": Condition(A, 0.0)}, 1),
        ({"condition": Condition(A, 0.0, also=(Condition(B, 0.0),))}, 2),
        ({"missing": ((-127.0,), ())}, 2),
        ({"given": (B,)}, 2),
        ({"detectors": (replace(SMALL.detectors[0], hysteresis=0.1),)}, 2),
    ],
)
def test_the_oldest_format_that_holds_it_is_written(fields, version):
    assert msgpack.unpackb(encode(replace(SMALL, **fields)))[1] == version


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (("machine", "gears"), 1, 'unknown feature "machine.gears"'),
        (("machine", "turn"), bytes(8), "machine.turn is not a vector"),
        (("machine", "switches", 0, "channel"), 99, r"switches\[0\].channel is not"),
        (("machine", "switches", 0, "high"), -1e9, "high is not above"),
        (("machine", "switches", 0, "run"), 0, "run is not above"),
        (("machine", "switches", 0, "idle"), 1, "unknown feature.*idle"),
        (("machine", "relations", "count"), 10**6, "relations.count is not"),
        (("machine", "relations", "lag"), 1, "unknown feature.*relations.lag"),
        (("machine", "regression", "causes"), np.array([99.0]).tobytes(), "causes is not"),
        (("machine", "regression", "unit"), bytes(8), "unit is not"),
        (("machine", "regression", "radius"), 0, "radius is not above"),
        (("machine", "regression", "kernel"), 1, "unknown feature.*kernel"),
        (("filter",), None, "filter is not a map"),
        (("filter", "bridge"), -1, "bridge is not"),
        (("missing",), [[1.0]], "missing is not"),
        (("missing", 0), [np.nan], "missing is not"),
        (("given",), ["torque"], "given is not a list of channels"),
        (("condition", "also", 0, "channel"), "torque", "not one of the channels"),
        (("condition", "also", 0, "also"), [{}], "unknown feature.*also"),
        (("detectors", -1, 10), 12, "order of their blocks"),
        (("detectors", -1, 10), 0, "block is not"),
    ],
    ids=lambda value: ".".join(map(str, value)) if isinstance(value, tuple) else "",
)
def test_each_refusal_names_its_cause(artifact, path, value, cause):
    fields = to_fields(artifact)
    holder(fields, path)[path[-1]] = value
    with pytest.raises(CusumError, match=cause):
        opened(fields)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # absurd coefficients may overflow
def test_a_mutated_field_is_refused_or_runs(artifact):
    rng, ran = np.random.default_rng(0), 0
    few = replace(artifact, detectors=tuple(replace(d, partner=None) for d in artifact.detectors[::6]))
    X, times = plants.moved(plants.plant(1, 150), 90, flow=-9, outlet=9).to_numpy(), plants.times(150)
    every = [
        path
        for path in paths(to_fields(few))
        if path[0] != "detectors" or path[1:2] in [(0,), (len(few.detectors) - 1,)]
    ]
    for path in every:
        fields = to_fields(few)
        value, number = (
            holder(fields, path)[path[-1]],
            float(rng.choice([0, 1, -1, 2, 0.5, 1e-60, 1e15, 1e60])),
        )
        if isinstance(value, bytes) and value and len(value) % 8 == 0:
            value = np.where(rng.random(len(value) // 8) < 0.5, number, np.frombuffer(value)).tobytes()
        else:
            value = number if isinstance(value, float) else [None, 0, 1][rng.integers(3)]
        holder(fields, path)[path[-1]] = value
        try:
            monitor = Monitor(opened(fields))
        except CusumError:
            continue
        monitor.follow(X[:130], times[:130])
        monitor.restore(monitor.snapshot())
        for x, time in zip(X[130:], times[130:], strict=True):
            monitor.update(x, time)
        assert monitor.samples == 150 and monitor.state and set(monitor.unwatched()) <= set(few.channels), (
            path
        )
        ran += 1
    assert ran > len(every) / 5

"""No recording gives a traceback or a NumPy warning."""

import numpy as np
import pandas as pd
import pytest

from designer.fit import run
from edge_runtime import CusumError
from edge_runtime.artifact.file import decode, encode
from tests.plants import events, fitted, fridge, moved, pump, steady, times

pytestmark = pytest.mark.filterwarnings("error")
RNG, SPEED = np.random.default_rng(0), {"given": ["speed"]}
PUMP, STEADY = pump(0, 900), steady(0, 900)

CASES = {
    "constant given": (STEADY.assign(speed=40.0), SPEED),
    "binary given": (
        STEADY.assign(speed=np.arange(900) // 50 % 2, flow=STEADY.flow + np.arange(900) // 50 % 2 * 9),
        SPEED,
    ),
    "given that moves once": (STEADY.assign(speed=1.0 * (np.arange(900) > 880)), SPEED),
    "given that counts": (STEADY.assign(speed=np.arange(900.0)), SPEED),
    "given half missing": (PUMP.assign(speed=PUMP.speed.where(np.arange(900) > 450)), SPEED),
    "given with a wild reading": (moved(PUMP, 99, 100, speed=1e30), SPEED),
    "given as condition": (PUMP, SPEED | {"when": "speed > 36"}),
    "given angle": (STEADY.assign(speed=RNG.normal(0, 40, 900) % 360), SPEED | {"angles": ["speed"]}),
    "all given but one": (PUMP, {"given": ["speed", "power", "bearing"]}),
    "exact function": (PUMP.assign(flow=2 * PUMP.speed), SPEED),
    "48 rows": (STEADY[:48], {}),
    "48 rows, given": (PUMP[:48], SPEED),
    "huge offsets": (PUMP + 1e12, SPEED),
    "tiny units": (PUMP * 1e-20, SPEED),
    "many gaps": (PUMP.assign(time=times(1)[0] + 60.0 * RNG.choice([1, 1, 1, 2, 50], 900).cumsum()), SPEED),
    "duplicates": (PUMP.assign(again=PUMP.flow, rpm=PUMP.speed), {"given": ["speed", "rpm"]}),
    "never together": (STEADY.assign(temp=STEADY.temp[::2], flow=STEADY.flow[1::2]), {}),
    "clean switches": (fridge(0, 900).round(-1).assign(copy=lambda table: table.power), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_an_artifact_that_is_quiet_on_the_recording(case):
    table, options = CASES[case]
    assert events(decode(encode(fitted(table, **options).artifact), case), table) == []


def test_nothing_but_given_channels_is_refused():
    with pytest.raises(CusumError, match="no channel can be watched"):
        fitted(PUMP, given=list(PUMP))


def test_more_channels_than_rows():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 70))).add_prefix("c")
    assert events(fitted(table).artifact, moved(table, 40, c7=12))[0].channels == ["c7"]


def test_an_excerpt_of_a_long_recording_keeps_its_extremes(monkeypatch):
    monkeypatch.setattr(run, "MOST_VALUES", 12_000)
    table = moved(steady(0, 20_000), 13_333, 13_360, temp=0.8)
    result = fitted(table)
    assert "more than a spec can hold" in result.notes
    assert events(result.artifact, table) == []
    assert events(result.artifact, moved(steady(1, 300), 200, flow=5))[0].channels == ["flow"]

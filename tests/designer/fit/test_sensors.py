"""Sensors that send error codes, wrap, lose messages, or are rounded otherwise than in the recording."""

import numpy as np
import pandas as pd
import pytest

from designer.fit.channels import error_codes, full_turn
from tests.plants import duty, events, fitted, follow, moved, outline, shared, steady, times

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def coded(values, code, starts=(300, 900, 1100, 2500), length=5):
    values = np.array(values)
    for start in starts:
        values[start : start + length] = code
    return values


def test_error_codes_are_named_and_missing_and_hide_no_step():
    result = fitted(pd.DataFrame({"temp": coded(coded(steady(0).temp, -127), 85, (50, 2000), 1)}))
    assert "-127 and 85" in result.notes and "Warning" not in result.notes
    live = pd.DataFrame({"temp": coded(coded(steady(1, 600).temp, -127, [100], 30), 85, [200])})
    (raised,) = events(result.artifact, moved(live, 400, temp=2))
    assert raised.change == "temp rise" and 400 < raised.sample < 410


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        (coded(steady(0).temp, 65535), (65535,)),
        (coded(steady(0).temp, -999, [7, 2000], 1), (-999,)),
        (coded(np.round(steady(0).temp * 2) / 2, -127), (-127,)),
        (coded(np.full(3000, 20.0), -127), (-127,)),
        (coded(steady(0).temp, 0), ()),
        (coded(np.zeros(3000), 1), ()),
        (coded(np.zeros(3000), 100), ()),
        (coded(np.ones(3000), 2), ()),
        (coded(steady(0).temp, 85, range(100, 3000, 300), 2), ()),
        (90 * duty(np.random.default_rng(0), 3000), ()),
    ],
    ids=["high", "twice", "rounded", "constant", "zero", "switch", "valve", "stage", "regular", "cycle"],
)
def test_what_is_an_error_code(column, codes):
    assert error_codes(column) == codes


@pytest.mark.parametrize(
    ("usual", "low", "turn", "options"),
    [(0, 0, 360, {}), (180, -180, 360, {}), (0, 0, 2 * np.pi, {}), (320, 0, 360, {"angles": ["wind"]})],
    ids=["north", "signed", "radians", "stated"],
)
def test_an_angle_wraps(usual, low, turn, options):
    def wind(seed, by):
        degrees = usual + by + np.random.default_rng(seed).normal(0, 8, len(by))
        return pd.DataFrame({"wind": ((degrees - low) % 360 + low) * turn / 360})

    result = fitted(wind(0, np.zeros(2000)), **options)
    assert "taken for an angle" in result.notes
    for by, change in [(90, "wind rise"), (-90, "wind fall"), (180, "wind")]:
        (raised,) = outline(events(result.artifact, wind(1, by * (np.arange(900) >= 600))))
        assert raised.change.startswith(change) and 600 < raised.sample < 610


def test_a_switch_a_sawtooth_or_a_wide_range_is_no_angle():
    rng = np.random.default_rng(0)
    for column in (358 * duty(rng, 3000), np.arange(3000.0) % 360, rng.uniform(0, 360, 3000)):
        assert full_turn(column, False) == 0


def drifting(seed, rows):
    steps, noise = np.random.default_rng(seed).normal(size=(2, rows))
    return pd.DataFrame({"level": 50 + 0.05 * steps.cumsum() + 0.02 * noise, "time": times(rows)})


@pytest.fixture(scope="module")
def level():
    return fitted(drifting(0, 3000)).artifact


@pytest.mark.parametrize("lost", [0, 1, 2, 5])
def test_a_jump_in_a_short_gap_is_raised_and_the_gap_alone_is_not(level, lost):
    table = drifting(1, 500).drop(range(400, 400 + lost))
    assert events(level, table) == []
    assert 400 < events(level, moved(table, 400, level=3))[0].sample < 420


@pytest.mark.parametrize("step", [0.05, 0.2, 0.5, 1])
def test_coarser_live_readings_raise_nothing_and_hide_no_large_step(step):
    table = moved(steady(1, 2000), 1800, temp=5)
    table["temp"] = np.round(table.temp / step) * step
    monitor, found = follow(shared(steady).artifact, table[:1800])
    assert found == []
    if "temp" in monitor.unwatched():
        assert monitor.unwatched()["temp"].kind == "rounding"
    else:
        assert events(shared(steady).artifact, table)[0].channels == ["temp"]


def test_four_decimals_in_the_recording_and_two_live():
    def loop(seed):
        return pd.DataFrame({"loop": np.random.default_rng(seed).normal(4, 0.003, 3000)})

    (raised,) = events(fitted(loop(0).round(4)).artifact, moved(loop(1), 2800, loop=0.1).round(2))
    assert 2800 < raised.sample < 2820

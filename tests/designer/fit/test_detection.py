"""What an artifact fitted with the defaults finds, and what it lets pass."""

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_runtime import Monitor
from edge_runtime.artifact.file import encode
from tests.designer.fit.machines import START, changed, events, fitted, pump, slow
from tests.plants import outline

FAULT = slice(1000, 1600)

STREAMS = {
    "slow": slow,
    "heavy tails": lambda rng, shape: rng.standard_t(3, shape),
    "slow with jolts": lambda rng, shape: lfilter([1], [1, -0.95], rng.standard_t(3, shape), axis=0),
    "very slow": lambda rng, shape: slow(rng, shape, 0.99),
    "coarse": lambda rng, shape: np.round(0.4 * rng.normal(size=shape) + 0.2),
    "daily": lambda rng, shape: rng.normal(size=shape) + 3 * np.sin(np.arange(shape[0]) / 229.18)[:, None],
}


@pytest.fixture(scope="module")
def artifact(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("pump"), pump(0))


@pytest.fixture
def later():
    return pump(1, 2500)


@pytest.mark.parametrize("kind", STREAMS)
def test_the_promise_holds_and_a_step_stays_raised(tmp_path, kind):
    healthy, later = np.split(STREAMS[kind](np.random.default_rng(3), (120_000, 2)), [20_000])
    artifact = fitted(tmp_path, healthy, arl=2000)
    assert len(events(artifact, later, restart=True)) <= len(later) / 2000
    stepped = changed(later[:4000], 0, slice(1000, 3000), 3 * healthy[:, 0].std())
    raised, cleared = outline(events(artifact, stepped))
    assert 1000 < raised.sample < (1500 if "jolts" in kind else 1100)
    assert 3000 < cleared.sample < 3500


@pytest.mark.parametrize(("by", "change"), [(1.5, "flow rise"), (-1.5, "flow fall")])
def test_a_step_is_one_incident_with_its_name_and_onset(artifact, later, by, change):
    raised, cleared = events(artifact, changed(later, 0, FAULT, by))
    assert (raised.change, raised.channels) == (change, ["flow"])
    assert abs(raised.onset_sample - 1001) <= 3
    assert raised.sample < 1020
    assert 1600 < cleared.sample < 1700


def test_more_noise_is_found(artifact, later):
    raised, *_ = events(artifact, changed(later, 0, FAULT, np.random.default_rng(2).normal(0, 1.6, 600)))
    assert (raised.change, raised.channels) == ("flow noise", ["flow"])
    assert 1000 < raised.sample < 1060


def test_a_broken_relation_is_found_while_each_channel_looks_normal(artifact, later):
    later[FAULT, 2] = 60 + (later[FAULT, 2] - 60) * np.linspace(1, -1, 600)
    raised, *_ = events(artifact, later)
    assert "relation" in raised.change
    assert set(raised.channels) <= {"pressure", "temperature"}
    assert 1000 < raised.sample < 1250


def test_a_frozen_channel_is_reported_until_it_moves(artifact, later):
    later[FAULT, 0] = 32.1
    raised, cleared = events(artifact, later)
    assert (raised.change, raised.channels) == ("flow frozen", ["flow"])
    assert raised.sample < 1020
    assert 1600 < cleared.sample < 1620


def test_a_channel_that_rests_when_healthy_is_not_called_frozen(tmp_path):
    X = np.repeat(np.random.default_rng(0).normal(size=(40, 1)), 150, axis=0)
    assert not [d for d in fitted(tmp_path, X).detectors if "frozen" in d.name]


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("spreads", [4, 7, -30, 1e4, -1e300, np.inf])
def test_one_wild_reading_raises_nothing(artifact, later, column, spreads):
    assert events(artifact, changed(later, column, 1000, spreads * later[:, column].std())) == []


def test_missing_readings_raise_nothing_and_blind_nothing(artifact, later):
    later[np.random.default_rng(0).random(later.shape) < 0.2] = np.nan
    later[300:700, 1] = np.nan
    raised, _ = outline(events(artifact, changed(later, 0, FAULT, 2)))
    assert 1000 < raised.sample < 1020


def test_gaps_in_time_raise_nothing_and_a_change_across_one_is_found(artifact):
    X, rows = pump(2, 30_000), np.flatnonzero(np.arange(30_000) % 1000 < 100)
    assert events(artifact, X[rows], START + rows) == []
    raised, *_ = events(artifact, changed(X, 1, slice(15_000, None), 25)[rows], START + rows)
    assert 1500 < raised.sample < 1520


def test_time_stamps_coarser_than_the_period_are_no_gaps(artifact, later):
    X = changed(later, 1, FAULT, 20)
    exact, coarse = (events(artifact, X, START + np.arange(2500) // step * step) for step in (1, 10))
    assert [(e.change, e.sample) for e in coarse] == [(e.change, e.sample) for e in exact]


def test_slow_drift_raises_nothing_where_the_recording_drifts(tmp_path):
    rng = np.random.default_rng(4)
    X = 0.02 * rng.normal(size=(40_000, 1)).cumsum(axis=0) + 0.1 * rng.normal(size=(40_000, 1))
    artifact = fitted(tmp_path, X[:10_000])
    assert events(artifact, X[10_000:] + 5) == []
    assert [event.severity for event in events(artifact, X[10_000:] + 50)] == ["major"]
    raised, *_ = events(artifact, changed(X[10_000:], 0, FAULT, 3))
    assert 1000 < raised.sample < 1010


def test_a_recording_of_a_trend_still_shows_a_step(tmp_path):
    X = np.arange(24_000)[:, None] / 8000 + np.random.default_rng(7).normal(size=(24_000, 1))
    raised, _ = outline(events(fitted(tmp_path, X[:20_000], arl=2000), changed(X[20_000:], 0, FAULT, 6)))
    assert 1000 < raised.sample < 1020


def test_a_lasting_shift_stays_raised_until_a_reset_accepts_it(artifact):
    X, monitor = changed(pump(5, 40_000), 0, slice(1000, None), 3), Monitor(artifact)
    assert [event.event for event in outline(monitor.update_many(X[:30_000]))] == ["raised"]
    assert monitor.reset().reason == "reset"
    assert monitor.update_many(X[30_000:35_000]) == []
    assert monitor.update_many(X[35_000:] - [3, 0, 0])[0].change == "flow fall"


def test_units_change_no_alarm_and_offsets_at_most_its_severity(tmp_path, artifact, later):
    def other_units(X):
        return X * [1e-6, 1e3, 1]

    X = changed(later, 1, FAULT, 20)
    found = events(fitted(tmp_path, other_units(pump(0))), other_units(X))
    assert found
    assert [(e.change, e.sample) for e in found] == [(e.change, e.sample) for e in events(artifact, X)]
    # A major change is at least 2% of the usual reading.
    assert events(fitted(tmp_path, pump(0) + 1e6), X + 1e6)[0].sample == found[0].sample


def test_52_related_channels_fit_in_256_kb(tmp_path):
    rng = np.random.default_rng(6)
    X = slow(rng, (1000, 8)) @ rng.normal(size=(8, 52)) + 0.3 * slow(rng, (1000, 52), 0.8)
    assert len(encode(fitted(tmp_path, X, [f"sensor_{j}" for j in range(52)]))) <= 256_000

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import CusumError, Monitor
from edge_runtime.artifact.model import Condition, Detector
from edge_runtime.artifact.quadratic import Quadratic
from tests.edge_runtime.detect.monitor_cases import (
    artifact_of,
    by_the_book,
    narrow_artifact,
    one_by_one,
    random_artifact,
    rise,
    rough_stream,
)

generators = st.integers(0, 10**9).map(np.random.default_rng)


def column(*values):
    return np.array(values, float)[:, None]


def assert_same(events, expected):
    bare = {"statistic": 0, "readings": {}, "summary": ""}
    assert [replace(e, **bare) for e in events] == [replace(e, **bare) for e in expected]
    assert [e.statistic for e in events] == pytest.approx([e.statistic for e in expected], rel=1e-6)


def test_an_incident_is_raised_once_and_cleared_once():
    monitor = Monitor(artifact_of([rise(1)], 1))
    X = column(0, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0)
    raised, cleared = one_by_one(monitor, X, [100.0 + row for row in range(len(X))])
    assert (raised.event, raised.sample, raised.time) == ("raised", 5, 104)
    assert (raised.onset_sample, raised.onset_time, raised.statistic, raised.threshold) == (3, 102, 6, 6)
    assert (cleared.event, cleared.sample, cleared.change, cleared.channels) == (
        "cleared",
        10,
        "rise",
        ["x1"],
    )


def test_times_may_be_numpy_dates_but_not_words():
    monitor = Monitor(artifact_of([rise(1)], 1))
    with pytest.raises(CusumError, match="epoch seconds"):
        monitor.update_many(column(9), ["noon"])
    (raised,) = monitor.update_many(column(9), np.array(["1970-01-02T00:00:00.5"], "datetime64[ns]"))
    assert raised.time == 86_400.5


def test_a_long_incident_clears_as_fast_as_a_short_one():
    X = np.vstack([np.full((100_000, 1), 5.0), np.zeros((9, 1))])
    assert Monitor(artifact_of([rise(1)], 1)).update_many(X)[-1].sample == 100_003


def test_a_negative_threshold_does_not_alarm_on_every_sample():
    events = Monitor(artifact_of([rise(1, b=-1.0)], 1), restart=True).update_many(
        column(0, np.nan, 0, 0.6, 0)
    )
    assert [(event.sample, event.onset_sample) for event in events] == [(4, 4)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None])
def test_a_bad_value_skips_only_the_detectors_that_need_it(bad):
    monitor = Monitor(artifact_of([rise(2, 0, name="first"), rise(2, 1, name="second")], 2), restart=True)
    events = one_by_one(monitor, [[2, 2], [bad, 2], [bad, 2], [2, 0], [2, 0], [bad, 0], [2, 0]])
    assert [(event.change, event.sample) for event in events] == [("second", 3), ("first", 7)]


def test_an_absurd_reading_gives_an_event_that_is_valid_json():
    noise = Detector("noise", np.zeros(2), Quadratic(full=np.eye(2) + 0.1), -3.0, 5.0, 5.0)
    event = Monitor(artifact_of([noise], 2)).update([1e308, -1e308])
    assert json.loads(json.dumps(event.payload("d", "s", "a"), allow_nan=False))["event"] == "raised"


def test_one_change_on_ten_channels_is_one_incident_that_names_them():
    X = np.zeros((40, 30))
    X[10:20, 5:15] = 3
    events = Monitor(artifact_of([rise(30, j, name=f"up{j}") for j in range(30)], 30)).update_many(X)
    assert [event.event for event in events] == ["raised", "cleared"]
    assert events[0].channels == [f"x{j}" for j in range(6, 16)]


def test_a_detector_of_many_channels_names_those_that_moved():
    X = np.random.default_rng(1).normal(size=(200, 30))
    X[100:, [4, 20]] += [4, 3]
    raised, *_ = Monitor(
        artifact_of([Detector("up", np.full(30, 0.2), None, -0.6, 9.0, 9.0)], 30)
    ).update_many(X)
    assert raised.channels == ["x5", "x21"]


def test_a_quadratic_detector_keeps_its_digits_at_a_large_offset():
    X = np.random.default_rng(2).normal(size=(400, 3)) * np.repeat([1, 2], 200)[:, None]
    noise = Detector("noise", np.zeros(3), Quadratic(full=0.7 * np.eye(3) + 0.02), -2.1, 9.0, 9.0)
    near, far = (
        Monitor(artifact_of([noise], 3, center=np.full(3, at))).update_many(X + at) for at in (0, 1e8)
    )
    assert near
    assert_same(far, near)


def test_samples_outside_the_condition_are_skipped():
    monitor = Monitor(artifact_of([rise(2)], 2, condition=Condition("x2", lower=0.5)))
    assert one_by_one(monitor, [[9, 0], [9, np.nan], [9, 0]]) == []
    assert monitor.state == "paused"
    assert monitor.update([9, 1]).sample == 4


def test_reset_closes_the_incident_with_its_reason():
    monitor = Monitor(artifact_of([rise(1)], 1))
    monitor.update([9])
    assert (monitor.state, monitor.alarmed, monitor.nearness) == ("alarm", ["rise"], 1)
    event = monitor.reset("maintenance", 5.0)
    assert (event.event, event.reason, event.time) == ("cleared", "maintenance", 5)
    assert (monitor.state, monitor.alarmed, monitor.nearness, monitor.reset()) == ("ok", [], 0, None)


@pytest.mark.parametrize("sample", [[1.0], [1, 2, 3], np.zeros(1), np.zeros((2, 2)), 5.0, ["a", 1]])
def test_a_sample_of_the_wrong_shape_is_refused_and_not_counted(sample):
    monitor = Monitor(artifact_of([rise(2)], 2))
    with pytest.raises(CusumError, match=r"2 (values|numbers)"):
        monitor.update(sample)
    assert monitor.samples == 0


@given(generators)
def test_events_follow_the_stated_recursions(rng):
    artifact = replace(random_artifact(rng, filtered=False), condition=None)
    X = rng.normal(size=(120, len(artifact.channels))) * rng.uniform(0.5, 2.5, (120, 1))
    events, expected = one_by_one(Monitor(artifact), X), by_the_book(artifact, X)
    assert [(e.event, e.sample) for e in events] == [row[:2] for row in expected]
    assert all(event.onset_sample in row[2] for event, row in zip(events, expected, strict=True))


@pytest.mark.filterwarnings("error")
@given(generators, st.booleans(), st.booleans())
def test_batches_of_any_size_equal_one_by_one(rng, filtered, restart):
    artifact = random_artifact(rng, filtered)
    X, times = rough_stream(rng, len(artifact.channels))
    single, batch = Monitor(artifact, restart), Monitor(artifact, restart)
    parts = np.split(np.arange(len(X)), np.sort(rng.integers(0, len(X), 3)))
    events = [event for part in parts for event in batch.update_many(X[part], times[part])]
    assert_same(events, one_by_one(single, X, times))
    assert (batch.state, batch.nearness) == (single.state, pytest.approx(single.nearness))


@given(generators, st.booleans())
def test_screened_batches_equal_one_by_one(rng, restart):
    artifact = narrow_artifact(rng)
    X = rng.normal(size=(1500, 8)) * rng.uniform(0.6, 1.1)
    for start in rng.integers(0, len(X), 4):
        X[start : start + rng.integers(3, 200), rng.integers(8)] += rng.normal() * 2
    X[rng.integers(len(X)), rng.integers(8)] = rng.choice([np.nan, 1e30])
    single, batch = Monitor(artifact, restart), Monitor(artifact, restart)
    for part in np.split(X, [rng.integers(len(X))]):
        assert_same(batch.update_many(part), one_by_one(single, part))
        assert batch.nearness == pytest.approx(single.nearness, abs=1e-9)


@given(generators, st.booleans())
def test_a_restored_monitor_goes_on_as_if_unbroken(rng, filtered):
    artifact = random_artifact(rng, filtered)
    X, times = rough_stream(rng, len(artifact.channels), rows=300)
    cut, first, second = rng.integers(len(X)), Monitor(artifact), Monitor(artifact)
    first.update_many(X[:cut], times[:cut])
    second.restore(first.snapshot())
    assert second.update_many(X[cut:], times[cut:]) == first.update_many(X[cut:], times[cut:])


def test_state_that_is_corrupt_or_of_another_artifact_is_refused():
    monitor = Monitor(artifact_of([rise(1)], 1))
    with pytest.raises(CusumError, match="another artifact"):
        monitor.restore(Monitor(artifact_of([rise(1, b=7.0)], 1)).snapshot())
    with pytest.raises(CusumError, match="corrupt"):
        monitor.restore(monitor.snapshot()[:-1])


def test_trace_gives_the_nearness_after_each_row():
    _, path = Monitor(artifact_of([rise(1)], 1)).trace(column(0, 2, 2, 2, 0, 0, 0, 2))
    assert path == pytest.approx([0, 1 / 3, 2 / 3, 1, 1, 1, 0, 1 / 3])

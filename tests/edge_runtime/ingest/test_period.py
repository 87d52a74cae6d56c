import numpy as np
import pytest

from edge_runtime.ingest.period import Period, find_period, first_of_wakes

RNG = np.random.default_rng(0)


def wakes(count, every, steps, jitter=0.0):
    starts = 1772359200 + every * np.arange(count) + RNG.normal(0, jitter, count)
    return np.add.outer(starts, steps).ravel()


def lossy(times, share):
    return times[RNG.random(len(times)) > share]


FOUR = [0, 0.4, 0.8, 1.2]
CASES = {
    "steady, with jitter": (wakes(500, 10, [0], 0.3), Period(10)),
    "a third lost": (lossy(wakes(900, 60, [0]), 0.33), Period(60)),
    "stamps without seconds": (wakes(600, 10, [0]) // 60 * 60, Period(10)),
    "a shift a day": (wakes(20, 86400, 60 * np.arange(480)), Period(60)),
    "a minute of every hour": (wakes(20, 3600, np.arange(60)), Period(1)),
    "ten minutes of every twenty": (wakes(50, 1200, 60 * np.arange(10)), Period(60)),
    "now and then a double": (np.sort([*wakes(500, 60, [0]), *wakes(20, 600, [0.01])]), Period(60)),
    "slow at rest": (wakes(40, 4200, [*range(0, 600, 20), *range(600, 4200, 240)]), Period(20)),
    "brief runs, slow at rest": (wakes(40, 3010, [*range(10), *range(10, 3010, 200)]), Period(200)),
    "deep sleep": (wakes(600, 300, FOUR, 2), Period(300, True)),
    "five wakes": (wakes(5, 300, FOUR), Period(300, True)),
    "pairs": (wakes(100, 60, [0, 0.01]), Period(60, True)),
    "whole seconds": (wakes(600, 300, FOUR, 2).round(), Period(300, True)),
    "lost messages": (lossy(wakes(600, 300, FOUR), 0.3), Period(300, True)),
    "uneven clusters": (wakes(600, 900, [0, 0.001, 0.002, 2, 2.001]), Period(900, True)),
    "asleep at night too": (wakes(9, 86400, wakes(100, 300, FOUR) % 86400), Period(300, True)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_period_is_found(case):
    times, period = CASES[case]
    assert find_period(times) == period


@pytest.mark.parametrize("times", [[], [5.0], [5.0, 5.0]])
def test_times_that_never_advance_have_no_period(times):
    assert find_period(np.array(times)) is None


def test_irregular_reports_are_not_taken_for_wakes():
    for size in (20, 50, 1000):
        assert not any(find_period(RNG.exponential(60, size).cumsum()).clustered for _ in range(50))


def test_a_wake_is_one_sample():
    times = wakes(50, 300, FOUR, 2)
    assert times[first_of_wakes(times, 300)].tolist() == times[::4].tolist()

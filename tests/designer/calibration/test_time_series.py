import numpy as np
import pytest
from scipy.signal import lfilter

from designer.calibration.time_series import (
    autocorrelation_time,
    longest_run,
    robust_spread,
    runs,
    winsorised,
)


@pytest.mark.parametrize("rows", [40_000, 400_000])
@pytest.mark.parametrize("phi", [0, 0.5, 0.95])
def test_the_autocorrelation_time_of_an_autoregression_is_the_textbook_one(phi, rows):
    values = lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=rows))
    assert autocorrelation_time(values) == pytest.approx((1 + phi) / (1 - phi), rel=0.3)


def test_a_slow_wander_under_much_noise_counts():
    values = np.random.default_rng(0).normal(size=20_000) + 0.2 * np.sin(np.arange(20_000) / 3000)
    assert autocorrelation_time(values) > 10


def test_outliers_move_neither_spread():
    values = np.random.default_rng(0).normal(size=5000)
    values[[5, 900]] = 1e12, -1e9
    assert [robust_spread(values), winsorised(values).std()] == pytest.approx([1, 1], rel=0.05)


def test_runs_reach_both_ends():
    flags = np.array([1, 0, 0, 1, 1], bool)
    assert (runs(flags).tolist(), longest_run(flags), longest_run(flags[1:3])) == ([[0, 1], [3, 5]], 2, 0)

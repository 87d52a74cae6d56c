"""`min_samples` with every method and kind of threshold, against simulations."""

import re

import numpy as np
import pytest

from edge_runtime import Monitor
from tests.designer.robust.gaussian import box, design, interval, samples, simulated_time

# The keys of a change, and the mean and the variance of its hardest member.
CHANGES = {
    "louder": ({"covariance": interval(4, 9)}, 0, 4),
    "quieter": ({"covariance": interval(0.05, 0.25)}, 0, 0.25),
    "shifted": ({"mean": box(1)}, 1, 1),
}


def test_a_cap_that_would_turn_the_drift_negative_gets_a_higher_threshold_and_a_warning():
    found = design(arl=1000, covariance=interval(4, 9), min_samples=20)
    length, error = simulated_time(found.artifact, np.random.default_rng(0), 0, 4)
    assert found.outlooks[0].delay == pytest.approx(length, abs=error) and length < 110
    capped, plain = map(
        float, re.search(r"found in about (\d+) samples instead of ([\d.]+)", found.notes[0]).groups()
    )
    assert capped == round(found.outlooks[0].delay)
    assert plain == pytest.approx(design(arl=1000, covariance=interval(4, 9)).outlooks[0].delay, abs=0.1)


def test_a_cap_that_costs_little_gets_no_warning():
    assert design(mean=1, min_samples=3).notes == ()


@pytest.mark.parametrize(
    ("method", "threshold"),
    [("kl", "tight"), ("hellinger", "tight"), ("kl", "analytic"), ("hellinger", "analytic")],
)
@pytest.mark.parametrize("change", CHANGES)
def test_no_higher_level_raises_or_clears_much_sooner(change, method, threshold):
    (keys, *hardest), rng = CHANGES[change], np.random.default_rng(1)
    found = design(arl=100, method=method, threshold=threshold, min_samples=12, **keys)
    detector = found.artifact.detectors[0]
    assert detector.b / detector.cap == pytest.approx(11.5) == detector.clear / detector.clear_cap
    for clearing, level, member in ((False, detector.b, hardest), (True, detector.clear, (0, 1))):
        length, error = simulated_time(found.artifact, rng, *member, clearing=clearing)
        assert clearing or found.outlooks[0].delay == pytest.approx(length, abs=error)
        for factor in (1.3, 2, 4):
            other, _ = simulated_time(found.artifact, rng, *member, 1000, clearing, factor * level)
            assert other > 0.93 * length
    alarms = Monitor(found.artifact, restart=True).update_many(samples(rng, 100_000, 0, 1))
    assert len(alarms) <= 1000 + 4 * 1000**0.5


def test_a_slow_clearing_is_warned_of_too():
    (note, *_) = design(arl=1000, covariance=interval(0, 0.1), min_samples=20).notes
    assert "cleared in about" in note


@pytest.mark.parametrize("change", CHANGES)
def test_the_curve_gives_what_another_target_would(change):
    keys = CHANGES[change][0] | {"min_samples": 20}
    curve = design(arl=1000, **keys).outlooks[0].by_arl()
    assert min(abs(x - 1000) for x in curve.x) < 1e-6 and (np.diff(curve.delay) >= 0).all()
    for end in (0, -1):
        assert curve.delay[end] == pytest.approx(design(arl=curve.x[end], **keys).outlooks[0].delay, rel=0.1)

"""The printed delay is that of the slowest member, by simulations that use none of the designer's maths."""

import numpy as np
import pytest

from tests.designer.robust.drawn import (
    COVARIANCE_KINDS,
    MEAN_KINDS,
    covariance,
    covariance_set,
    mean_set,
    rotation,
    unit,
)
from tests.designer.robust.gaussian import box, coefficients, design, expectation, interval, simulated_time


def test_the_quietest_member_is_the_slowest_at_a_small_shift():
    found = design(0, interval(0.5, 1), arl=300, mean=box(0.1))
    length, error = simulated_time(found.artifact, np.random.default_rng(0), 0.1, 0.5, 20_000)
    assert found.outlooks[0].delay == pytest.approx(length, abs=error) and 160 < length < 180
    assert "50% of its greatest normal variance" in found.outlooks[0].smallest


def test_the_noisiest_member_is_the_slowest_where_a_cap_cuts_its_evidence():
    found = design(0, interval(0.1, 1), arl=300, mean=box(2), min_samples=5)
    length, error = simulated_time(found.artifact, np.random.default_rng(1), 2, 1)
    assert found.outlooks[0].delay == pytest.approx(length, abs=error)


@pytest.mark.parametrize("shift", [0.3, 2, 5])
def test_a_member_without_any_noise_is_no_slower_than_is_printed(shift):
    found = design(0, interval(0, 1), arl=300, mean=box(shift))
    for variance in (0, 0.01, 0.3, 1):
        length, error = simulated_time(found.artifact, np.random.default_rng(2), shift, variance, 1000)
        assert length - error <= 1.05 * found.outlooks[0].delay


def test_the_slowest_member_may_lie_inside_a_very_wide_set():
    found = design(arl=1e7, mean=box(1), covariance=interval(1.5, 1e4), min_samples=20)
    rng = np.random.default_rng(3)
    slowest = max(simulated_time(found.artifact, rng, 1, variance)[0] for variance in (1.5, 3, 5, 10, 1e4))
    assert found.outlooks[0].delay == pytest.approx(slowest, rel=0.04)


def drawn_change(change, number, rng):
    """A compiled spec and the sets of its change. Over the numbers, every kind of set comes up."""
    size = int(rng.integers(1, 4))
    mean_kind, noise_kind = MEAN_KINDS[number], COVARIANCE_KINDS[number % len(COVARIANCE_KINDS)]
    keys = {
        "channels": size,
        "arl": 100,
        "method": ["kl", "hellinger"][number % 2],
        "threshold": "analytic" if number == 4 else "tight",
        "min_samples": 4 if number % 3 == 2 else 1,
    }
    if change == "mean":
        center = (0.3 * size**0.5 + rng.choice([0.2, 0.6, 2])) * unit(rng, size)
        means, noises = (
            mean_set(mean_kind, rng, center, 0.3),
            covariance_set(noise_kind, rng, covariance(rng, size), 0.65),
        )
        return design(0, noises.spec, mean=means.spec, **keys), means, noises
    axes, variances = rotation(rng, size), rng.choice([0.35, 2.5], size)
    means = mean_set(mean_kind, rng, rng.choice([0, 1]) * unit(rng, size), 0.3)
    noises = covariance_set(noise_kind, rng, (axes * variances) @ axes.T, 0.4 * variances.min())
    return design(mean=means.spec, covariance=noises.spec, **keys), means, noises


def hard_members(artifact, means, noises):
    """Of many drawn members: those with the least drift, and the quietest and noisiest of the next few."""
    h, H, _ = coefficients(artifact)

    def variance(member):
        slope, weights = H @ member[0] + h, H @ member[1]
        return np.trace(weights @ weights) / 2 + slope @ member[1] @ slope

    drawn = [noises.member() for _ in range(30)]
    mean = min((means.member() for _ in range(60)), key=lambda each: expectation(artifact, each, drawn[0]))
    members = sorted(((mean, each) for each in drawn), key=lambda member: expectation(artifact, *member))
    near = members[:8] if H.any() else members
    return members[0], min(near, key=variance), max(near, key=variance)


@pytest.mark.parametrize("change", ["mean", "covariance"])
@pytest.mark.parametrize("number", range(len(MEAN_KINDS)))
def test_no_member_is_slower_than_a_within_or_a_tenth_slower_than_an_about(change, number):
    rng = np.random.default_rng([number, change == "mean"])
    found, means, noises = drawn_change(change, number, rng)
    printed = found.outlooks[0]
    times = [
        simulated_time(found.artifact, rng, *member) for member in hard_members(found.artifact, means, noises)
    ]
    length, error = max(times)
    assert length - error <= printed.delay * (1 if printed.kind == "exact" else 1.1)
    assert length > printed.delay / 2  # or the members that were drawn would show nothing

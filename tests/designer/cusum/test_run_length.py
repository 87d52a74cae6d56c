import math

import numpy as np
import pytest
from scipy import stats

from designer.cusum.distributions import Distribution
from designer.cusum.run_length import overshoot, run_length, threshold


def ratio(distance):
    """A log likelihood ratio, under the first of two normal distributions this far apart."""
    return Distribution.normal(-(distance**2) / 2, distance)


@pytest.mark.parametrize(("mean", "published"), [(0, 117.59), (0.5, 17.35), (1.5, 3.75)])
def test_mean_chart_of_the_r_package_spc(mean, published):
    assert run_length(Distribution.normal(mean - 0.5, 1), 3) == pytest.approx(published, abs=0.006)


@pytest.mark.parametrize(("sigma", "published"), [(1, 260.7369), (1.2, 43.6867), (1.5, 13.6268)])
def test_variance_chart_of_the_r_package_spc(sigma, published):
    distribution = Distribution(sigma**2 - 1.46, np.array([2 * sigma**2]), np.zeros(1))
    assert run_length(distribution, 10) == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize(("terms", "shift"), [(1, 0), (2, 0), (1, 1.5), (5, 0.7), (200, 0)])
def test_tails_keep_their_digits_far_out(terms, shift):
    exact = stats.ncx2(terms, terms * shift**2) if shift else stats.chi2(terms)
    distribution = Distribution(exact.mean(), np.full(terms, 2.0), np.full(terms, 2.0 * shift))
    chances = np.array([0.3, 1e-2, 1e-4, 1e-15, 1e-40])
    assert distribution.tails(exact.isf(chances))[1] == pytest.approx(chances, rel=1e-4, abs=0)
    assert distribution.tails(exact.ppf(chances[:3]))[0] == pytest.approx(chances[:3], rel=1e-4, abs=0)


def test_tails_of_a_difference_of_squares_are_those_of_a_laplace_distribution():
    x = np.array([-60, -3, -0.1, 0.1, 3, 60])
    below, above = Distribution(0, np.array([1.0, 1, -1, -1]), np.zeros(4)).tails(x)
    assert np.minimum(below, above) == pytest.approx(stats.laplace.sf(abs(x)), rel=1e-4, abs=0)


def test_a_large_change_has_a_negative_threshold():
    assert threshold(ratio(10), 5000) == pytest.approx(-50 + 10 * stats.norm.isf(1 / 5000), abs=1e-5)


@pytest.mark.parametrize("arl", [1e12, 1e20])
@pytest.mark.parametrize("distance", [0.001, 0.1, 1, 3])
def test_huge_targets_match_renewal_theory(distance, arl):
    """ARL = (exp(b) − b − 1) / (drift · ν²) in the limit, with Siegmund's ν from its series."""
    n = np.arange(1, 200_000)
    series = math.exp(-2 * (stats.norm.cdf(-distance * np.sqrt(n) / 2) / n).sum()) * 2 / distance**2
    nu = series if distance > 0.05 else math.exp(-0.5826 * distance)
    b = threshold(ratio(distance), arl)
    assert (math.exp(b) - b - 1) / (distance**2 / 2 * nu**2) == pytest.approx(arl, rel=1e-3)


@pytest.mark.parametrize("arl", [1.01, 2, 50])
def test_any_target_above_one_is_met(arl):
    assert run_length(ratio(1), threshold(ratio(1), arl)) == pytest.approx(arl, rel=1e-5)


@pytest.mark.parametrize(("b", "cap"), [(3, None), (3, 0.8), (-0.5, None)])
def test_against_a_simulation_with_weights_of_both_signs(b, cap):
    distribution, rng = (
        Distribution(-0.1, np.array([0.9, -0.5, 0]), np.array([0.3, 0, 0.4])),
        np.random.default_rng(1),
    )
    S, lengths, excess = np.zeros(40_000), [], []
    while len(S):
        z = rng.normal(size=(len(S), 3))
        g = distribution.mean + (z**2 - 1) @ distribution.weights / 2 + z @ distribution.slopes
        S = S.clip(0) + g.clip(None, cap)
        lengths.append(len(S))
        excess.extend(S[b <= S] - b)
        S = S[b > S]
    assert run_length(distribution, b, cap) == pytest.approx(sum(lengths) / 40_000, rel=0.02)
    assert cap or overshoot(distribution, b) == pytest.approx(np.mean(excess), rel=0.02)

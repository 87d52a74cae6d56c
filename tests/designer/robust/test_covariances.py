"""Changes of the covariance: reference values, fast paths against SCS, and the promise through Monitor."""

import math
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import chi2

from designer.robust.detectors import hellinger, kl, semidefinite
from designer.robust.detectors.quadratic import certified
from designer.spec.model import Spec
from designer.spec.problem import Problem
from edge_runtime.artifact.file import encode
from tests.designer.robust.drawn import covariance, covariance_set, rotation
from tests.designer.robust.gaussian import (
    box,
    coefficients,
    design,
    expectation,
    interval,
    run_length,
    samples,
)

LAG = np.subtract.outer(np.arange(30), np.arange(30))
V = np.exp(-(LAG**2.0)) - np.eye(30)
FIRST = {"set": "hull", "points": [np.eye(30) + V / 2, np.eye(30) + V]}
SECOND = {"set": "ball", "norm": "spectral", "center": 0, "radius": 0.5}
MIXED = {
    "normal_mean": box(-0.2, 0.2),
    "normal_covariance": interval(0.9, 1.1),
    "channels": 3,
    "mean": box([0.5, -1, -1], [2, 1, 1]),
    "covariance": interval(2.5, 4),
}


def saddle_value(**keys):
    """Read back from the paper's threshold, log γ + log(ε / (1 − ε))."""
    b = design(method="hellinger", threshold="analytic", **keys).artifact.detectors[0].b
    return -math.log1p(5000 * math.exp(-b))


@pytest.mark.parametrize(("changed", "value", "b"), [(FIRST, -0.068486, 2.304), (SECOND, -0.333976, 2.223)])
def test_hellinger_on_the_papers_sets(changed, value, b):
    assert saddle_value(channels=30, covariance=changed) == pytest.approx(value, abs=1e-6)
    found = design(channels=30, method="hellinger", covariance=changed).artifact
    assert found.detectors[0].b == pytest.approx(b, abs=1e-3) and found.guarantee.kind == "exact"


@pytest.mark.parametrize(
    ("changed", "hardest", "b", "size"),
    [(FIRST, np.eye(30) + V / 2, 6.688, 6000), (SECOND, np.eye(30) / 2, 6.994, 1000)],
)
def test_kl_on_the_papers_sets_is_the_likelihood_ratio_of_the_nearest_member(changed, hardest, b, size):
    found = design(channels=30, covariance=changed).artifact
    assert coefficients(found)[1] == pytest.approx(np.eye(30) - np.linalg.inv(hardest), abs=1e-6)
    assert found.detectors[0].b == pytest.approx(b, abs=1e-3) and len(encode(found)) <= size


def test_uncertain_means_and_covariances_on_both_sides():
    assert saddle_value(**MIXED) == pytest.approx(-0.025267, abs=1e-6)
    found = design(threshold="analytic", **MIXED).artifact
    assert found.detectors[0].b == pytest.approx(math.log(5000))
    assert expectation(found, np.array([0.5, 0, 0]), 2.5 * np.eye(3)) > 0.675  # 0.539 with the paper's δ term


def test_the_variance_chart_of_the_r_package_spc():
    found = design(arl=260.7369, covariance=1.5**2)  # its reference value 1.46 is that of σ = 1.5
    _, H, _ = coefficients(found.artifact)
    assert 2 * found.artifact.detectors[0].b / H[0, 0] == pytest.approx(10, rel=1e-3)
    assert found.outlooks[0].delay == pytest.approx(13.6268, rel=1e-3)


@pytest.mark.parametrize(("method", "fast"), [("kl", kl), ("hellinger", hellinger)])
@pytest.mark.parametrize(
    "kinds", [("point", "hull"), ("hull", "interval"), ("interval", "frobenius"), ("box", "spectral")]
)
def test_the_fast_paths_agree_with_scs_where_nothing_commutes(kinds, method, fast):
    rng = np.random.default_rng(len(kinds[0]))
    axes = rotation(rng, 4)
    centers = covariance(rng, 4), (axes * [3, 0.4, 1, 1.5]) @ axes.T
    before, after = (covariance_set(kind, rng, c, 0.2).spec for kind, c in zip(kinds, centers, strict=True))
    change = {"name": "c", "mean": rng.normal(size=4) / 4, "covariance": after}
    spec = Spec(
        name="x",
        channels=4,
        false_alarms={"arl": 9},
        normal={"mean": 0, "covariance": before},
        change=[change],
    )
    problem = Problem.of(spec, Path())
    families = problem.normal, problem.changed(spec.change[0])
    g, value = next(fast.attempts(*families))
    *_, (_, solved) = semidefinite.attempts(*families, method, np.ones(4, bool))
    assert value == pytest.approx(solved, rel=1e-4)
    assert certified(g, *families, method)[1] >= solved * (1 - 1e-4)


def test_cvxpy_constraints_give_the_detector_of_the_same_set_by_name():
    found = design(channels=4, method="hellinger", covariance=lambda X: [cp.norm(X, 2) <= 0.5]).artifact
    named = design(channels=4, method="hellinger", covariance=SECOND).artifact
    assert coefficients(found)[1] == pytest.approx(coefficients(named)[1], abs=1e-5)


def test_only_semidefinite_members_count():
    """Without that, a variance of −1 would be the hardest for a detector of more noise."""
    changed = box([[3, 1.5], [1.5, -1]], [[3, 1.5], [1.5, 0.8]])
    found = design(channels=2, threshold="analytic", covariance=changed).artifact
    assert coefficients(found)[1] == pytest.approx(
        np.eye(2) - np.linalg.inv([[3, 1.5], [1.5, 0.8]]), abs=1e-3
    )


def test_a_channel_whose_normal_mean_is_free_is_left_out():
    noise = covariance(np.random.default_rng(0), 3)
    found = design(
        box({"x1": -0.1}, {"x1": 0.1}), noise, channels=3, threshold="analytic", covariance=3 * noise
    )
    assert found.artifact.detectors[0].places.tolist() == [0]


@pytest.mark.parametrize(
    ("normal_mean", "normal", "changed", "worst"),
    [
        (0, [[1, 0.5], [0.5, 1]], [[2, -0.5], [-0.5, 0.7]], ([0, 0], [[1, 0.5], [0.5, 1]])),
        (0, interval(0.5, 1.2), interval(3, 9), ([0, 0], 1.2 * np.eye(2))),
        (box(-0.2, 0.2), interval(0.8, 2), interval(0, 0.3), ([0, 0], 0.8 * np.eye(2))),
        (0, interval(0.8, 1.2), [3, 0.3], ([0, 0], np.diag([1.2, 0.8]))),
        (box(-0.3, 0.3), 1, interval(3, 9), ([0.3, -0.3], np.eye(2))),
        (box(-0.3, 0.3), interval(0.5, 1.2), interval(4, 9), ([0.3, -0.3], 1.2 * np.eye(2))),
        (box(-0.3, 0.3), interval(0.8, 1.2), [4, 0.2], ([0.3, 0], np.diag([1.2, 0.8]))),
    ],
    ids=["known", "louder", "quieter", "both", "means", "means and louder", "means and both"],
)
def test_a_provably_worst_member_has_exactly_the_run_length_asked_for(normal_mean, normal, changed, worst):
    found = design(normal_mean, normal, channels=2, arl=100, covariance=changed).artifact
    length, error = run_length(found, samples(np.random.default_rng(1), 400_000, *worst))
    assert found.guarantee.kind == "exact" and length == pytest.approx(100, abs=error)


@pytest.mark.parametrize("method", ["kl", "hellinger"])
def test_a_bound_holds_as_members_wander_and_its_slack_is_small_and_reported(method):
    found, rng = design(arl=100, method=method, **MIXED), np.random.default_rng(2)
    slack = float(re.search(r"([\d.]+) times as rare", found.notes[0])[1])
    Z = rng.normal(size=(400_000, 3))
    length, error = run_length(found.artifact, 0.2 + 1.1**0.5 * Z)
    assert found.artifact.guarantee.kind == "bound" and 1 < slack < 2.5
    assert length == pytest.approx(100 * slack, abs=error)
    wandering = rng.choice([-0.2, 0.2], Z.shape) + np.sqrt(rng.uniform(1, 1.1, Z.shape)) * Z
    assert run_length(found.artifact, wandering)[0] > 100


@pytest.mark.parametrize("changed", [interval(4, 9), interval(0.1, 0.4)], ids=["louder", "quieter"])
def test_the_slack_stays_small_when_the_bounds_of_a_hull_are_far_from_its_members(changed):
    hull = {"set": "hull", "points": [[3, 1, 1], [1, 3, 1], [1, 1, 3]]}
    found = design(0, hull, channels=3, arl=100, covariance=changed).artifact
    length, _ = run_length(found, samples(np.random.default_rng(3), 300_000, [0] * 3, np.diag([3, 1, 1])))
    assert 100 < length < 300


def test_the_slack_of_a_ball_is_small_and_a_lopsided_member_keeps_the_promise():
    ball = {"set": "ball", "norm": "frobenius", "center": 1, "radius": 0.5}
    found = design(0, ball, channels=9, arl=200, covariance=interval(2, 4))
    slack = float(re.search(r"([\d.]+) times as rare", found.notes[0])[1])
    Z = np.random.default_rng(5).normal(size=(300_000, 9))
    even, lopsided = (np.sqrt(1 + 0.5 * np.array(unit)) for unit in ([1 / 3] * 9, [0.5] * 4 + [0] * 5))
    length, error = run_length(found.artifact, Z * even)
    assert 1 < slack < 3 and length == pytest.approx(200 * slack, abs=error)
    assert run_length(found.artifact, Z * lopsided)[0] > 200


@pytest.mark.parametrize("method", ["kl", "hellinger"])
def test_channels_that_a_change_leaves_alone_are_left_out(method):
    """With all 80 channels in it, the program would be beyond the solver."""
    noise, keys = np.eye(80), {"method": method, "threshold": "analytic"}
    noise[:2, :2] = [[1, 0.5], [0.5, 1]]
    louder = noise + np.diag([3] + [0] * 79)
    many = design(box(-0.2, 0.2), noise, channels=80, covariance=louder, **keys)
    few = design(box(-0.2, 0.2), noise[:2, :2], channels=2, covariance=louder[:2, :2], **keys)
    assert coefficients(many.artifact)[1] == pytest.approx(np.pad(coefficients(few.artifact)[1], (0, 78)))
    assert many.notes == few.notes


@pytest.mark.parametrize("variance", [1e-6, 1e-12, 1e-30])
def test_a_sensor_that_sticks_keeps_the_promise_however_still_it_is(variance):
    found = design(arl=300, covariance=variance)
    _, H, offset = coefficients(found.artifact)
    b = found.artifact.detectors[0].b
    assert b < 0 and chi2(1).cdf(2 * (b - offset) / H[0, 0]) == pytest.approx(1 / 300, rel=1e-4)
    assert design(arl=1e9, covariance=variance).outlooks[0].delay < 4


def test_a_covering_distribution_that_drifts_upwards_is_passed_over():
    """With the mean far from the vertex, taking the negative terms as centred gives away all the drift."""
    found = design(0, interval(0.9, 1.1), channels=2, arl=1e8, mean=[0, 3], covariance=[1.2, 0.7])
    assert found.outlooks[0].delay < 8


def test_clearing_errs_no_more_often_under_the_change_than_raising_does_without_it():
    detector = design(channels=2, arl=100, covariance=4).artifact.detectors[0]
    X = 2 * np.random.default_rng(4).normal(size=(100_000, 2))
    R, cleared = 0.0, 0
    for g in X**2 @ detector.H.diagonal / 2 + detector.offset:
        R = max(R, 0) - g
        cleared, R = (cleared + 1, 0) if detector.clear <= R else (cleared, R)
    assert len(X) / cleared == pytest.approx(100, rel=0.12)

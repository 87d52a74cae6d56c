"""The route from sets to a detector, as a program calls it."""

import subprocess
import sys

import numpy as np
import pytest

from designer.robust.design import NoDetector, design_detector, set_threshold, solve
from designer.robust.sets import Box, Covariances, Family, Interval, Point


def family(means=(0, 0), variances=(1, 1), size=1):
    low, high = (np.full(size, float(end)) for end in means)
    quiet, loud = (end * np.eye(size) for end in variances)
    return Family(
        Point(low) if means[0] == means[1] else Box(low, high),
        Covariances(Point(quiet) if variances[0] == variances[1] else Interval(quiet, loud)),
    )


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        (family((-1, 1)), "means"),
        (family(variances=(0.5, 2)), "covariances"),
        (family(variances=(2, 2), size=501), "too many channels"),
        (family((1e9, 1e9)), "too far"),
    ],
)
def test_a_refusal_names_its_reason(changed, reason):
    with pytest.raises(NoDetector) as refusal:
        solve(family(size=changed.means.shape[0]), changed)
    assert refusal.value.reason == reason and str(refusal.value).endswith(".")


@pytest.mark.parametrize("min_samples", [1, 4])
@pytest.mark.parametrize(
    "changed",
    [
        family((0.5, np.inf)),
        family(variances=(2, 9)),
        family(variances=(0, 0.3)),
        family(variances=(1.3, 4), size=100),
    ],
)
def test_a_rough_design_is_near_the_precise_one(changed, min_samples):
    normal = family(size=changed.means.shape[0])
    rough = design_detector(normal, changed, 1e5, min_samples=min_samples)
    precise = set_threshold(
        solve(normal, changed, rough=False), normal, changed, 1e5, min_samples, rough=False
    )
    assert (rough.b, rough.clear, rough.delay) == pytest.approx(
        (precise.b, precise.clear, precise.delay), rel=0.08
    )


@pytest.mark.parametrize("variances", [(1.5, 9), (4, 9), (0, 0.3)])
def test_a_wandering_mean_gets_as_quick_a_detector_without_the_solver(variances):
    families = family((-0.4, 0.4), (0.8, 1)), family((-0.4, 0.4), variances)
    rough, solved = (set_threshold(solve(*families, rough=flag), *families, 1e4) for flag in (True, False))
    assert rough.delay <= 1.03 * solved.delay


def test_boxes_of_means_and_intervals_of_variances_need_no_solver():
    script = f"""
import sys
from {__name__} import design_detector, family
design_detector(family((-0.3, 0.3)), family((1, float("inf"))), 1e6, min_samples=3)
for size in (1, 40):
    for variances in ((3, 9), (0, 0.2)):
        for means in ((0, 0), (-0.3, 0.3)):
            design_detector(family(means, (0.7, 1), size), family(means, variances, size), 1e6, min_samples=3)
assert "cvxpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)

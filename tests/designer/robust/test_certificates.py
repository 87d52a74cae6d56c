"""Seeded properties: what is certified for a set holds for members that are drawn from it."""

import math
from pathlib import Path

import numpy as np
import pytest

from designer.robust import certificates as certify
from designer.robust import stochastic_bounds as bounds
from designer.robust.extreme_members import extreme_members
from designer.robust.increment import Increment
from designer.robust.sets.eigenvalue_bounds import majorant
from designer.robust.sets.family import Member
from designer.robust.solver.program import Answer, Program
from designer.spec.model import Spec
from designer.spec.problem import Problem
from tests.designer.robust.drawn import (
    COVARIANCE_KINDS,
    MEAN_KINDS,
    covariance,
    covariance_set,
    mean_set,
    rotation,
    unit,
)
from tests.designer.robust.gaussian import design, expectation, log_mgf


@pytest.mark.parametrize("method", ["kl", "hellinger"])
@pytest.mark.parametrize("number", range(len(MEAN_KINDS)))
def test_each_certificate_holds_for_the_exact_moment_generating_function(number, method):
    """Every kind of mean and of covariance comes up on both sides."""
    rng = np.random.default_rng([number, method == "kl"])
    size = int(rng.integers(2, 4))
    center, axes, kinds = rng.normal(size=size), rotation(rng, size), len(COVARIANCE_KINDS)
    after = (axes * rng.choice([0.3, 3.5], size)) @ axes.T
    means = [
        mean_set(MEAN_KINDS[number], rng, center, 0.15),
        mean_set(MEAN_KINDS[number - 4], rng, center + 0.6 * unit(rng, size), 0.15),
    ]
    noises = [
        covariance_set(COVARIANCE_KINDS[number % kinds], rng, covariance(rng, size), 0.12),
        covariance_set(COVARIANCE_KINDS[(number + 3) % kinds], rng, after, 0.12),
    ]
    keys = {"channels": size, "method": method, "threshold": "analytic"}
    found = design(
        means[0].spec, noises[0].spec, mean=means[1].spec, covariance=noises[1].spec, **keys
    ).artifact
    normal, changed = (
        [(m.member(), n.member()) for _ in range(40)] for m, n in zip(means, noises, strict=True)
    )
    risk = 0 if method == "kl" else -math.log1p(5000 * math.exp(-found.detectors[0].b))
    assert max(log_mgf(found, *member) for member in normal) <= risk + 1e-9
    assert min(expectation(found, *member) for member in changed) > 0
    assert method == "kl" or max(log_mgf(found, *member, tilt=-1) for member in changed) <= risk + 1e-9


def normal_family(mean, noise, size):
    normal, change = {"mean": mean, "covariance": noise}, [{"name": "c", "mean": 0}]
    return Problem.of(
        Spec(name="x", channels=size, false_alarms={"arl": 9}, normal=normal, change=change), Path()
    )


def stop_loss(distribution, x):
    return np.cumsum(distribution.tails(x)[1][::-1])[::-1]


@pytest.mark.parametrize("seed", range(30))
def test_the_covering_distributions_cover_every_member_for_any_increment(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 4))
    means = mean_set(rng.choice(["point", "point", "box", "ball-2", "hull"]), rng, np.zeros(size), 0.3)
    noises = covariance_set(COVARIANCE_KINDS[seed % 6], rng, covariance(rng, size), 0.3)
    problem, axes = normal_family(means.spec, noises.spec, size), rotation(rng, size)
    signs = np.resize([[1], [-3], [1, -2], [-2, 0], [1, 0, -2]][seed % 5], size)
    H = (axes * signs * rng.uniform(0.1, 0.4, size)) @ axes.T
    g = Increment(rng.choice([0, 0.3]) * rng.normal(size=size), (H + H.T) / 2)
    above, convex_order_bounds = (
        bounds.stochastic_bound(g, problem.normal),
        list(bounds.convex_order_bounds(g, problem.normal)),
    )
    x, units = np.linspace(-8, 12, 4000), np.outer(problem.scale, problem.scale)
    drawn = [
        Member((means.member() - problem.center) / problem.scale, noises.member() / units) for _ in range(2)
    ]
    for distribution in map(g.distribution, drawn + extreme_members(g, problem.normal)[:2]):
        assert distribution.cumulant(1) <= certify.log_mgf(g, problem.normal) + 1e-7
        assert not above or (distribution.tails(x)[1] <= above.tails(x)[1] * 1.001 + 1e-5).all()
        assert all(
            (stop_loss(distribution, x) <= stop_loss(e, x) * 1.002 + 0.05).all() for e in convex_order_bounds
        )


@pytest.mark.parametrize("kind", ["box", "spectral", "frobenius", "hull", "interval", "intersection"])
@pytest.mark.parametrize("signs", [[1, 1, 1], [1, 1, -1], [1, -1, -1], [-1, -1, -1], [1, 0, -1]])
def test_no_members_greatest_weights_add_up_to_more_than_the_majorants(kind, signs):
    rng = np.random.default_rng([len(kind), *np.add(signs, 1)])
    noises, axes = covariance_set(kind, rng, covariance(rng, 3), 0.4), rotation(rng, 3)
    problem, H = normal_family(0, noises.spec, 3), (axes * signs * rng.uniform(0.2, 2, 3)) @ axes.T
    sums = np.cumsum(majorant(problem.normal.covariances, H * np.outer(problem.scale, problem.scale)))
    for _ in range(40):
        weights = np.sort(np.linalg.eigvals(noises.member() @ H).real)[::-1]
        assert (np.cumsum(weights[np.not_equal(signs, 0)]) <= sums + 1e-7).all()


@pytest.mark.parametrize("error", [1e-6, 1e-2, 1])
def test_a_support_function_from_a_solver_that_errs_is_still_an_upper_bound(error, monkeypatch):
    rng, honest = np.random.default_rng(0), Program.answers
    means = normal_family(lambda x: [x @ np.ones(3) <= 1, x >= 0, sum(x**2) <= 4], 1, 3)

    def careless(*arguments):
        for answer in honest(*arguments):
            yield Answer(
                "solved", answer.x * 0.9, answer.y * (1 - error) + error * rng.normal(size=len(answer.y))
            )

    monkeypatch.setattr(Program, "answers", careless)
    for direction in rng.normal(size=(5, 3)):
        bound = means.normal.means.support(direction).bound + direction @ means.center
        assert max(direction.max(), 0) - 1e-12 <= bound < math.inf

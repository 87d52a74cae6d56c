"""How bad a family can be for an increment: its extreme members, and distributions that provably cover it.

docs/guarantee.md has the proofs.
"""

import math
from collections.abc import Iterator

import numpy as np

from designer.cusum.distributions import Distribution
from designer.robust.certificates import greatest_mean, smoothed
from designer.robust.chi_squares import ChiSquareSum
from designer.robust.increment import Increment
from designer.robust.matrices import symmetric
from designer.robust.sets.family import Family, Member
from designer.robust.sets.quadratic_maximum import quadratic_maximum
from edge_runtime.arrays import Array

_CLIMBS = 6
_MOST_CLIMBED = 10  # channels, where each step takes a solver


def extreme_members(g: Increment, family: Family) -> list[Member]:
    """The member with the greatest mean of g, and those that give up some of it for more variance."""
    covariances, found = family.covariances, list[Member]()
    spread = covariances.upper_bound if covariances.bounded else covariances.center
    if g.H is None:
        noisiest = covariances.support(np.outer(g.h, g.h)) if not covariances.known else None
        reached = noisiest.member if noisiest and noisiest.bound < math.inf else spread
        return [Member(family.means.support(g.h).member, reached)]
    most = 1 / max(np.abs(g.principal(spread)[0]).max(), 1)
    uneven = np.linspace(1, 0.98, len(g.h))  # of members with one mean of g, lopsided ones spread it most
    for weight in (0.0,) if family.known else (0.0, 0.4 * most, 0.95 * most):
        square, cross = symmetric(g.H @ spread @ g.H), g.H @ spread @ g.h
        mean = quadratic_maximum(family.means, g.H + weight * square, g.h + weight * cross)
        slope = g.slope(mean.member)
        noise = covariances.support(g.H + weight * (square + np.outer(slope, slope)))
        member = Member(mean.member, noise.member)
        new = not any(all(map(np.allclose, member, other)) for other in found)
        if new and (mean.bound + noise.bound < math.inf or not found):
            found.append(member)
            spread = member.covariance * np.outer(uneven, uneven)
    return found


def heavy_tailed_members(g: Increment, family: Family, start: Member) -> Iterator[Member]:
    """False alarms come from the far tail of g. These members put their variance where that is heaviest."""
    covariances, few = family.covariances, len(g.h) <= _MOST_CLIMBED
    if g.H is None or not covariances.narrow or not (family.projectable or few):
        return
    steepest = g.H @ g.principal(covariances.upper_bound)[1][:, -1]
    for covariance in (start.covariance, covariances.support(np.outer(steepest, steepest)).member):
        member = Member(start.mean, covariance)
        for step in range(_CLIMBS):  # each raises log E exp(θg), at the θ where that was zero
            tilted = smoothed(g.times(0.999 * g.distribution(member).exponent), member.covariance)
            if tilted is None or tilted.H is None:
                break
            mean = (
                quadratic_maximum(family.means, tilted.H, tilted.h).member
                if few and not step
                else member.mean
            )
            slope, before = tilted.slope(mean), member
            member = Member(mean, covariances.support(tilted.H + np.outer(slope, slope)).member)
            if np.allclose(before.covariance, member.covariance, atol=1e-3):
                break
        yield member


def stochastic_bound(g: Increment, family: Family) -> Distribution | None:
    """A distribution that is stochastically larger than that of g under every member, if one is known."""
    covariances = family.covariances
    if family.known:
        return g.distribution(Member(family.means.center, covariances.upper_bound))
    if not covariances.bounded:
        return None
    if g.H is None:
        least = math.inf if covariances.known else -covariances.support(-np.outer(g.h, g.h)).bound
        return (
            next(convex_order_bounds(g, family)) if least > covariances.variance(g.h) * (1 - 1e-7) else None
        )
    squares = ChiSquareSum(g, family)
    if covariances.known:
        return squares.over_means()
    if (distribution := squares.over_covariances()) or not squares.falls:
        return distribution
    rest, falling = squares.without_falling()
    return (distribution := stochastic_bound(rest, family)) and _with_squares(distribution, falling)


def convex_order_bounds(g: Increment, family: Family) -> Iterator[Distribution]:
    """Laws that are larger in the increasing convex order: the greatest mean, with the greatest spread."""
    mean = greatest_mean(g, family)
    if g.H is None:
        yield Distribution.normal(mean, math.sqrt(family.covariances.variance(g.h)))
        return
    squares = ChiSquareSum(g, family)
    yield Distribution(mean, squares.weights, squares.widest_slopes())
    if family.covariances.known:
        return
    if majorising := squares.majorising():
        yield majorising
    if squares.falls:
        rest, falling = squares.without_falling()
        yield from (
            _with_squares(distribution, falling) for distribution in convex_order_bounds(rest, family)
        )


def _with_squares(distribution: Distribution, weights: Array) -> Distribution:
    """With independent centred squares added."""
    mean = distribution.mean + float(weights.sum()) / 2
    return Distribution(
        mean, np.append(distribution.weights, weights), np.append(distribution.slopes, 0 * weights)
    )

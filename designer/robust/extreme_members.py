"""Members of a family at which an increment is extreme: where to look for the most or the fewest alarms.

With s = Hμ + h the slope of g at the mean μ, a member N(μ, Θ) gives

    E g = g(μ) + ½ tr HΘ        Var g = ½ tr (HΘ)² + sᵀΘs

(the moments of a Gaussian quadratic form). The gradient of E g + ½ w Var g in Θ is ½ [H + w (HΘH + ssᵀ)],
so the sets' support functions find the members that trade mean for variance at any rate w.
These are searches, and prove nothing; `stochastic_bounds` has the proofs.
"""

import math
from collections.abc import Iterator

import numpy as np

from designer.robust.certificates import smoothed
from designer.robust.increment import Increment
from designer.robust.matrices import product, symmetric
from designer.robust.sets import Family, Member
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
    for rate in (0.0,) if family.known else (0.0, 0.4 * most, 0.95 * most):
        square, cross = symmetric(product(g.H, spread, g.H)), product(g.H, spread) @ g.h
        mean = quadratic_maximum(family.means, g.H + rate * square, g.h + rate * cross)
        slope = g.slope(mean.member)
        noise = covariances.support(g.H + rate * (square + np.outer(slope, slope)))
        member = Member(mean.member, noise.member)
        new = not any(map(member.is_close, found))
        if new and (mean.bound + noise.bound < math.inf or not found):
            found.append(member)
            spread = _uneven(member.covariance)
    return found


def traded(g: Increment, family: Family, start: Member, rate: float) -> Member:
    """The member that is best for E g + ½ rate · Var g, where the variance is linearised at `start`.

    A negative `rate` asks for less variance. Where a set has no limit in that direction, `start` is kept.
    """
    mean, H = start.mean, np.zeros(start.covariance.shape) if g.H is None else g.H
    pulled = product(H, _uneven(start.covariance) if rate > 0 else start.covariance)
    square, slope = symmetric(product(pulled, H)), g.slope(mean)
    if len(mean) <= _MOST_CLIMBED:
        top = quadratic_maximum(family.means, H + rate * square, g.h + rate * pulled @ g.h)
    else:
        top = family.means.support(family.means.admissible(slope + rate * pulled @ slope))
    if top.bound < math.inf:
        mean, slope = top.member, g.slope(top.member)
    noise = family.covariances.support(H + rate * (square + np.outer(slope, slope)))
    return Member(mean, noise.member if noise.bound < math.inf else start.covariance)


def heavy_tailed_members(g: Increment, family: Family, start: Member) -> Iterator[Member]:
    """False alarms come from the far tail of g. These members put their variance where that is heaviest."""
    covariances, few = family.covariances, len(g.h) <= _MOST_CLIMBED
    if g.H is None or not covariances.has_eigenvalue_bounds or not (family.projectable or few):
        return
    steepest = g.H @ g.principal(covariances.upper_bound)[1][:, -1]
    for covariance in (start.covariance, covariances.support(np.outer(steepest, steepest)).member):
        member = Member(start.mean, covariance)
        for step in range(_CLIMBS):  # each raises log E exp(θg), at the θ where that was zero
            tilted = smoothed(g.times(0.999 * g.distribution(member).exponent), member.covariance)
            if tilted is None or tilted.H is None:
                break
            moves = few and not step
            mean = quadratic_maximum(family.means, tilted.H, tilted.h).member if moves else member.mean
            slope, before = tilted.slope(mean), member
            member = Member(mean, covariances.support(tilted.H + np.outer(slope, slope)).member)
            if np.allclose(before.covariance, member.covariance, atol=1e-3):
                break
        yield member


def _uneven(covariance: Array) -> Array:
    """Of members with one mean of g, lopsided ones spread it most. This breaks the tie in their favour."""
    shares = np.linspace(1, 0.98, len(covariance))
    return covariance * np.outer(shares, shares)

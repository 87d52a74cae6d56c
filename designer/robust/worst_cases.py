"""How bad a family can be for an increment: its likeliest worst members, and laws that provably cover it.

docs/guarantee.md has the proofs.
"""

import math
from collections.abc import Iterator

import numpy as np

from designer.cusum.distributions import Law
from designer.robust.certificates import greatest_mean, smoothed
from designer.robust.chi_squares import Squares
from designer.robust.detectors.increment import Increment
from designer.robust.matrices import symmetric
from designer.robust.sets.family import Family, Member
from designer.robust.sets.peak import peak
from edge_runtime.arrays import Array

_CLIMBS = 6
_MOST_CLIMBED = 10  # channels, where each step takes a solver


def suspects(g: Increment, family: Family) -> list[Member]:
    """The member with the greatest mean of g, and those that give up some of it for more variance."""
    covariances, found = family.covariances, list[Member]()
    spread = covariances.ceiling if covariances.bounded else covariances.anchor
    if g.H is None:
        noisiest = covariances.support(np.outer(g.h, g.h)) if not covariances.known else None
        reached = noisiest.member if noisiest and noisiest.bound < math.inf else spread
        return [Member(family.means.support(g.h).member, reached)]
    most = 1 / max(np.abs(g.principal(spread)[0]).max(), 1)
    uneven = np.linspace(1, 0.98, len(g.h))  # of members with one mean of g, lopsided ones spread it most
    for weight in (0.0,) if family.known else (0.0, 0.4 * most, 0.95 * most):
        square, cross = symmetric(g.H @ spread @ g.H), g.H @ spread @ g.h
        mean = peak(family.means, g.H + weight * square, g.h + weight * cross)
        slope = g.slope(mean.member)
        noise = covariances.support(g.H + weight * (square + np.outer(slope, slope)))
        member = Member(mean.member, noise.member)
        new = not any(all(map(np.allclose, member, other)) for other in found)
        if new and (mean.bound + noise.bound < math.inf or not found):
            found.append(member)
            spread = member.covariance * np.outer(uneven, uneven)
    return found


def lopsided(g: Increment, family: Family, start: Member) -> Iterator[Member]:
    """False alarms come from the far tail of g. These members put their variance where that is heaviest."""
    covariances, few = family.covariances, len(g.h) <= _MOST_CLIMBED
    if g.H is None or not covariances.narrow or not (family.projectable or few):
        return
    steepest = g.H @ g.principal(covariances.ceiling)[1][:, -1]
    for covariance in (start.covariance, covariances.support(np.outer(steepest, steepest)).member):
        member = Member(start.mean, covariance)
        for step in range(_CLIMBS):  # each raises log E exp(θg), at the θ where that was zero
            tilted = smoothed(g.times(0.999 * g.law(member).exponent), member.covariance)
            if tilted is None or tilted.H is None:
                break
            mean = peak(family.means, tilted.H, tilted.h).member if few and not step else member.mean
            slope, before = tilted.slope(mean), member
            member = Member(mean, covariances.support(tilted.H + np.outer(slope, slope)).member)
            if np.allclose(before.covariance, member.covariance, atol=1e-3):
                break
        yield member


def dominating(g: Increment, family: Family) -> Law | None:
    """A law that is stochastically larger than that of g under every member, if one is known."""
    covariances = family.covariances
    if family.known:
        return g.law(Member(family.means.anchor, covariances.ceiling))
    if not covariances.bounded:
        return None
    if g.H is None:
        least = math.inf if covariances.known else -covariances.support(-np.outer(g.h, g.h)).bound
        return next(envelopes(g, family)) if least > covariances.variance(g.h) * (1 - 1e-7) else None
    squares = Squares(g, family)
    if covariances.known:
        return squares.over_means()
    if (law := squares.over_covariances()) or not squares.falls:
        return law
    rest, falling = squares.without_falling()
    return (law := dominating(rest, family)) and _with_squares(law, falling)


def envelopes(g: Increment, family: Family) -> Iterator[Law]:
    """Laws that are larger in the increasing convex order: the greatest mean, with the greatest spread."""
    mean = greatest_mean(g, family)
    if g.H is None:
        yield Law.normal(mean, math.sqrt(family.covariances.variance(g.h)))
        return
    squares = Squares(g, family)
    yield Law(mean, squares.weights, squares.widest_slopes())
    if family.covariances.known:
        return
    if majorising := squares.majorising():
        yield majorising
    if squares.falls:
        rest, falling = squares.without_falling()
        yield from (_with_squares(law, falling) for law in envelopes(rest, family))


def _with_squares(law: Law, weights: Array) -> Law:
    """With independent centred squares added."""
    mean = law.mean + float(weights.sum()) / 2
    return Law(mean, np.append(law.weights, weights), np.append(law.slopes, 0 * weights))

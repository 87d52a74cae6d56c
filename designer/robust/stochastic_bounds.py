"""Single distributions that provably cover those of an increment g over a whole family.

X is *stochastically larger* than Y if P(X ≥ x) ≥ P(Y ≥ x) for every x. A CUSUM rises with each increment, so
it then alarms no later under X. X is larger in the *increasing convex order* if E f(X) ≥ E f(Y) for every
increasing convex f: it is higher or more spread. That is weaker, but such an X always exists.
docs/guarantee.md has the proofs ("From one distribution to a set").
"""

import math
from collections.abc import Iterator

import numpy as np

from designer.cusum.distributions import Distribution
from designer.robust.certificates import greatest_mean
from designer.robust.chi_squares import ChiSquareSum
from designer.robust.increment import Increment
from designer.robust.sets.family import Family, Member
from edge_runtime.arrays import Array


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
    terms = ChiSquareSum(g, family)
    if covariances.known:
        return terms.over_means()
    if (distribution := terms.over_covariances()) or not terms.has_negative:
        return distribution
    rest, negative = terms.without_negative()
    return (distribution := stochastic_bound(rest, family)) and _plus_chi_squares(distribution, negative)


def convex_order_bounds(g: Increment, family: Family) -> Iterator[Distribution]:
    """Distributions that are larger in the increasing convex order: the greatest mean and spread at once."""
    mean = greatest_mean(g, family)
    if g.H is None:
        yield Distribution.normal(mean, math.sqrt(family.covariances.variance(g.h)))
        return
    terms = ChiSquareSum(g, family)
    yield Distribution(mean, terms.weights, terms.widest_slopes())
    if family.covariances.known:
        return
    if majorising := terms.majorising():
        yield majorising
    if terms.has_negative:
        rest, negative = terms.without_negative()
        yield from (
            _plus_chi_squares(distribution, negative) for distribution in convex_order_bounds(rest, family)
        )


def _plus_chi_squares(distribution: Distribution, weights: Array) -> Distribution:
    """With independent central χ² terms added, each of them ½ weight · z²."""
    mean = distribution.mean + float(weights.sum()) / 2
    return Distribution(
        mean, np.append(distribution.weights, weights), np.append(distribution.slopes, 0 * weights)
    )

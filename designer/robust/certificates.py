"""Bounds on an increment's moments that hold over a whole family.

They are worked out from the increment's final numbers and the sets' support functions, and use nothing of the
search that found it. So a solver's error can cost delay, but never the promise. docs/guarantee.md has the
argument ("The solver is not trusted").
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from designer.robust.increment import Increment
from designer.robust.matrices import is_semidefinite, product, root, symmetric
from designer.robust.sets.eigenvalue_bounds import majorant
from designer.robust.sets.family import Family
from designer.robust.sets.quadratic_maximum import quadratic_maximum
from edge_runtime.arrays import Array


def greatest_mean(g: Increment, family: Family) -> float:
    """At least E g = g(μ) + ½ tr HΘ, for every member N(μ, Θ)."""
    noise = 0.0 if g.H is None else family.covariances.support(g.H).bound / 2
    return g.offset + quadratic_maximum(family.means, g.H, g.h).bound + noise


def log_mgf(g: Increment, family: Family) -> float:
    """At least log E exp(g), the log moment-generating function at 1, for every member.

    Noise that all members share is integrated exactly, and only the rest is bounded.
    """
    if g.H is None or family.covariances.known:
        return _bound(g, family, None)
    if family.covariances.corners and is_semidefinite(g.H):  # then it is convex in the covariance
        return max(_at_covariance(g, family, corner) for corner in family.covariances.corners)
    lower_bound = family.covariances.lower_bound
    shared = np.isfinite(lower_bound).all() and is_semidefinite(lower_bound)
    bound = _bound(g, family, lower_bound if shared else None)
    return (
        min(bound, _by_spectrum(g, family))
        if family.covariances.has_eigenvalue_bounds and bound < math.inf
        else bound
    )


def paper_bound(g: Increment, family: Family) -> float:
    """The paper's Φ (equation 12) at its greatest over the covariances. It too is at least log E exp(g).

    Its term in δ is δ(2 + δ) ‖A‖²_F / (2 (1 − ‖A‖)), for A = Θ*^½ H Θ*^½.
    """
    delta, bound = family.covariances.delta, _bound(g, family, None)
    if g.H is None or not delta:
        return bound
    values = np.linalg.eigvalsh(family.covariances.metric.whiten_form(g.H))
    room = 1 - np.abs(values).max()
    return bound + float(delta * (2 + delta) * (values @ values) / (2 * room)) if room > 0 else math.inf


def _bound(g: Increment, family: Family, shared: Array | None) -> float:
    """Φ without its δ term, which is not needed. `shared` is a matrix below every covariance.

    Adding noise to bring a covariance up to Θ* spreads g about its mean, and by Jensen's inequality that can
    only raise E exp(g − E g). So

        log E_Θ exp g ≤ log E_Θ* exp g + ½ tr H(Θ − Θ*)
    """
    covariances = family.covariances
    if g.H is None:
        return greatest_mean(g, family) + covariances.variance(g.h) / 2
    level = _at_covariance(g, family, covariances.upper_bound)
    part = g if shared is None else smoothed(g, shared)
    if covariances.known or part is None or part.H is None:
        return level
    return level + (covariances.support(part.H).bound - float(np.vdot(part.H, covariances.upper_bound))) / 2


def _by_spectrum(g: Increment, family: Family) -> float:
    """A bound from the weights w of g's χ² terms, for sets that lie far below their Θ*.

    In log E exp(g), the part −½ Σ log(1 − wᵢ) is Schur-convex and increasing, so weights that majorise every
    member's bound it. The rest grows with Θ, and is taken at Θ*.
    """
    assert g.H is not None
    upper_bound = family.covariances.upper_bound
    weights, at_bound = majorant(family.covariances, g.H), g.principal(upper_bound)[0]
    if weights.max(initial=0) >= 1:
        return math.inf
    return (
        _at_covariance(g, family, upper_bound)
        + float(np.log1p(-at_bound).sum() - np.log1p(-weights).sum()) / 2
    )


def _at_covariance(g: Increment, family: Family, covariance: Array) -> float:
    smooth = smoothed(g, covariance)
    return smooth.offset + quadratic_maximum(family.means, smooth.H, smooth.h).bound if smooth else math.inf


def smoothed(g: Increment, covariance: Array) -> Increment | None:
    """The quadratic z ↦ log E exp g(z + noise), for Gaussian noise of this covariance. None if infinite.

    Completing the square in the Gaussian integral gives, with s = Hz + h and Θ the covariance,

        g(z) + ½ sᵀ(Θ⁻¹ − H)⁻¹ s − ½ log det(I − ΘH)
    """
    assert g.H is not None
    factor = root(covariance)
    try:
        room = np.linalg.cholesky(np.eye(len(factor)) - product(factor.T, g.H, factor))
    except np.linalg.LinAlgError:
        return None
    slopes = solve_triangular(room, factor.T @ np.column_stack([g.H, g.h]), lower=True)
    extra = symmetric(slopes.T @ slopes)  # [H, h]ᵀ (covariance⁻¹ − H)⁻¹ [H, h]
    offset = g.offset + extra[-1, -1] / 2 - np.log(np.diagonal(room)).sum()
    return Increment(g.h + extra[:-1, -1], g.H + extra[:-1, :-1], float(offset))

"""Bounds over a whole family, computed from an increment's final numbers and nothing that found them."""

import math

import numpy as np
from scipy.linalg import cho_solve

from designer.detectors.increment import Increment
from designer.linear import symmetric
from designer.sets.family import Family
from designer.sets.peak import peak


def greatest_mean(g: Increment, family: Family) -> float:
    """At least E g, for every member."""
    return g.offset + peak(family.means, g.H, g.h).bound + _noise_term(g, family)


def log_mgf(g: Increment, family: Family) -> float:
    """At least log E exp(g), for every member.

    This is the paper's Φ without its δ term, which is not needed: adding noise to bring a covariance up to
    Θ* spreads g about its mean, and by Jensen's inequality that can only raise E exp(g − E g).
    """
    if g.H is None:
        return greatest_mean(g, family) + family.covariances.variance(g.h) / 2
    metric = family.covariances.metric
    whitened = metric.whiten_form(g.H)
    try:
        room = np.linalg.cholesky(np.eye(len(whitened)) - whitened)
    except np.linalg.LinAlgError:
        return math.inf
    spread = -np.log(np.diagonal(room)).sum() - np.trace(whitened) / 2
    slopes = metric.factor.T @ np.column_stack([g.H, g.h])
    extra = slopes.T @ cho_solve((room, True), slopes)  # [H, h]ᵀ (Θ*⁻¹ − H)⁻¹ [H, h]
    level = peak(family.means, g.H + symmetric(extra[:-1, :-1]), g.h + extra[:-1, -1]).bound
    return float(g.offset + spread + level + extra[-1, -1] / 2 + _noise_term(g, family))


def paper_bound(g: Increment, family: Family) -> float:
    """The paper's Φ."""
    delta = family.covariances.delta
    if g.H is None or not delta:
        return log_mgf(g, family)
    values = np.linalg.eigvalsh(family.covariances.metric.whiten_form(g.H))
    if (room := 1 - np.abs(values).max()) <= 0:
        return math.inf
    return log_mgf(g, family) + float(delta * (2 + delta) * (values @ values) / (2 * room))


def _noise_term(g: Increment, family: Family) -> float:
    return 0.0 if g.H is None else family.covariances.support(g.H).bound / 2

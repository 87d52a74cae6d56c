"""What a detector adds to its statistic, in standard coordinates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from designer.cusum.distributions import Distribution
from designer.robust.matrices import eigen, product, root, variance_along
from designer.robust.sets.family import Member
from edge_runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Increment:
    """g(z) = ½ zᵀHz + hᵀz + offset."""

    h: Array
    H: Array | None = None
    offset: float = 0.0

    def times(self, factor: float) -> "Increment":
        return Increment(factor * self.h, None if self.H is None else factor * self.H, factor * self.offset)

    def plus(self, constant: float) -> "Increment":
        return replace(self, offset=self.offset + constant)

    def slope(self, z: Array) -> Array:
        return self.h if self.H is None else self.H @ z + self.h

    def distribution(self, member: Member) -> Distribution:
        slope = self.slope(member.mean)
        value = float((slope + self.h) @ member.mean) / 2 + self.offset
        if self.H is None:
            return Distribution.normal(
                value, math.sqrt(max(variance_along(slope, member.covariance), 0))
            ).shared()
        weights, axes = self.principal(member.covariance)
        return Distribution(value + float(weights.sum()) / 2, weights, slope @ axes).shared()

    def principal(self, covariance: Array) -> tuple[Array, Array]:
        """Weights w and axes B such that B Bᵀ is the covariance and BᵀHB = diag(w)."""
        assert self.H is not None
        factor = root(covariance)
        weights, vectors = eigen(product(factor.T, self.H, factor))
        return np.where(np.abs(weights) > 1e-13 * np.abs(weights).max(), weights, 0), product(factor, vectors)


@dataclass(frozen=True)
class Solution:
    """A certified increment: log E exp(g / unit) ≤ log_risk for every normal distribution.

    `log_risk` is the paper's log ε*, or zero where only E exp(g) ≤ 1 was asked for.
    """

    g: Increment
    log_risk: float
    unit: float = 1.0
    pair: tuple[Array, Array] | None = None  # the least favourable means of an affine detector
    note: str | None = None

    def analytic_threshold(self, arl: float) -> float:
        odds = self.log_risk - math.log(-math.expm1(self.log_risk)) if self.log_risk else 0
        return self.unit * (math.log(arl) + odds)

"""The increment: the function of a sample that a detector adds to its CUSUM statistic.

It plays the part of a log likelihood ratio, with a negative mean while all is well and a positive one after
the change. It is affine for a change of the mean, and quadratic for one of the covariance.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from designer.cusum.distributions import Distribution
from designer.robust.matrices import eigen, product, root, variance_along
from designer.robust.sets.family import Member
from edge_runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Increment:
    """g(z) = ½ zᵀHz + hᵀz + offset, for z in standard coordinates. H is symmetric, or None for zero.

    >>> g = Increment(h=np.array([1.0]), offset=-0.5)
    >>> found = g.distribution(Member(np.zeros(1), np.eye(1)))
    >>> found.mean, found.deviation()
    (-0.5, 1.0)
    """

    h: Array
    H: Array | None = None
    offset: float = 0.0

    def times(self, factor: float) -> "Increment":
        """factor · g."""
        return Increment(factor * self.h, None if self.H is None else factor * self.H, factor * self.offset)

    def plus(self, constant: float) -> "Increment":
        """g + constant."""
        return replace(self, offset=self.offset + constant)

    def slope(self, z: Array) -> Array:
        """The gradient of g at z."""
        return self.h if self.H is None else self.H @ z + self.h

    def distribution(self, member: Member) -> Distribution:
        """The distribution of g when z is drawn from `member`.

        Write z = mean + Bu, with the B of `principal` and standard normal u. Then g = g(mean) + slopeᵀBu + ½
        Σ wᵢuᵢ², which has one independent term for each uᵢ.
        """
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
    """A certified increment: log E exp(g / unit) ≤ log_risk for every normal member.

    `log_risk` is the paper's log ε* (equations 8 and 17), or zero where only E exp(g) ≤ 1 was asked for.
    `unit` is 2 where g is the whole log likelihood ratio, of which the paper takes half. `note` is for the
    user.
    """

    g: Increment
    log_risk: float
    unit: float = 1.0
    pair: tuple[Array, Array] | None = None  # the least favourable means of an affine detector
    note: str | None = None

    def analytic_threshold(self, arl: float) -> float:
        """The paper's b = log γ + log(ε* / (1 − ε*)) (Theorem 1, Corollary 1), in the scale of g.

        γ is `arl`. Where only E exp(g) ≤ 1 is known, it is the classic b = log γ (the paper's Remark 1).
        """
        odds = self.log_risk - math.log(-math.expm1(self.log_risk)) if self.log_risk else 0
        return self.unit * (math.log(arl) + odds)

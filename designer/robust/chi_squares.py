"""A quadratic increment as a sum of independent χ² terms, and distributions that cover it over a family.

In the right axes each term depends on one coordinate, so each can be put at its own worst: a term with a
positive weight at the greatest variance and the furthest mean, and one with a negative weight at the least
variance and the nearest mean. docs/guarantee.md has the proofs, in the table under "From one distribution to
a set".
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designer.cusum.distributions import Distribution
from designer.robust.increment import Increment
from designer.robust.matrices import is_semidefinite, root, symmetric
from designer.robust.sets.eigenvalue_bounds import majorant
from designer.robust.sets.family import Family
from designer.robust.sets.quadratic_maximum import quadratic_maximum
from edge_runtime.arrays import Array

_SAME = 1e-9


class ChiSquareSum:
    """g = level + linearᵀx + ½ Σ ±(formᵢᵀ(x − vertex))², in terms that are independent under the family's Θ*.

    Under Θ* a term is ½ weight · z² + a · z + a constant, for a standard normal z. The slope a depends on the
    mean, and vanishes at the vertex, where the term is a central χ².
    """

    def __init__(self, g: Increment, family: Family) -> None:
        assert g.H is not None
        self._g, self._H, self._family = g, g.H, family
        self.weights, self._axes = g.principal(family.covariances.upper_bound)
        self._curved = self.weights != 0
        axes, weights = self._axes[:, self._curved], self.weights[self._curved]
        self._forms, self._positive = g.H @ axes / np.sqrt(np.abs(weights)), weights > 0
        self._vertex = -axes @ (g.h @ axes / weights)
        linear = g.slope(self._vertex)
        self._linear = np.where(np.abs(linear) > _SAME * np.abs(g.h).max(), linear, 0)
        self._level = g.offset + float((g.h - self._linear) @ self._vertex) / 2
        if len(weights) == 1 and not self._linear.any():  # one direction, whose variance Θ* may overstate
            share = min(family.covariances.variance(self._forms[:, 0]) / abs(weights[0]), 1)
            self.weights, self._axes = self.weights * share, self._axes * math.sqrt(share)

    @property
    def has_negative(self) -> bool:
        """Whether any term has a negative weight."""
        return not self._positive.all()

    def slopes(self, greatest: NDArray[np.bool_]) -> Array:
        """The greatest size of each slope where `greatest`, else the least. Equal weights share one norm."""
        weights, slopes = self.weights, np.zeros(len(self.weights))
        for group in np.split(np.arange(len(weights)), np.flatnonzero(_starts(weights))[1:]):
            sign = 1 if greatest[group[0]] else -1
            slopes[group[0]] = math.sqrt(max(sign * self._extreme_square(self._axes[:, group], sign), 0))
        return slopes

    def over_means(self) -> Distribution | None:
        """A stochastic bound where the covariance is known.

        A noncentral χ² grows stochastically with the distance of its mean from the vertex.
        """
        weights, slopes, curved = self.weights, self.slopes(self.weights >= 0), self._curved
        level = self._level + self._family.means.support(self._linear).bound
        mean = level + float((slopes[curved] ** 2 / weights[curved] + weights[curved]).sum()) / 2
        return Distribution(mean, weights, slopes) if math.isfinite(mean) else None

    def over_covariances(self) -> Distribution | None:
        """A stochastic bound where the covariance is uncertain, if one is known.

        Central terms have their greatest positive weights at Θ* and their least negative ones at the set's
        lower bound, by Ostrowski's theorem (Horn and Johnson, Matrix Analysis, section 4.5).
        """
        if not self._largest_at_vertex:
            return self._near_center()
        least = self._least_negative()
        central = self._central(np.append(self.weights[self.weights > 0], least))
        return (
            central if self._positive.any() else min(central, self._off_center(least), key=lambda x: x.mean)
        )

    def majorising(self) -> Distribution | None:
        """A bound in the increasing convex order, from weights that majorise every member's.

        All of the means' distance from the vertex is put on the heaviest term, where it spreads g most.
        """
        if not self._largest_at_vertex and (self._linear.any() or self.has_negative):
            return None
        weights = majorant(self._family.covariances, self._H)
        if self._largest_at_vertex:
            return self._central(weights)
        squared, slopes = self._squared_distance(np.flatnonzero(self._curved)), np.zeros(len(weights))
        slopes[weights.argmax()] = math.sqrt(weights.max() * squared)
        return Distribution(self._level + (float(weights.sum()) + squared) / 2, weights, slopes)

    def widest_slopes(self) -> Array:
        """No mean is at its furthest on all axes at once, and distance spreads g most on the heaviest."""
        slopes = self.slopes(np.ones(len(self.weights), bool))
        for sign in (1, -1):
            axes = np.flatnonzero(sign * self.weights > 0)[::-sign]
            if np.count_nonzero(slopes[axes]) > 1 and np.isfinite(slopes[axes]).all():
                sizes = np.abs(self.weights[axes])
                distances = np.cumsum(slopes[axes] ** 2 / sizes).clip(None, self._squared_distance(axes))
                slopes[axes] = np.sqrt(np.diff(distances, prepend=0) * sizes)
        return slopes

    def without_negative(self) -> tuple[Increment, Array]:
        """g less its negative terms, and the weights of central ones that are stochastically larger.

        By Anderson's inequality a square is least when centred and at its least variance. That must hold
        given the other terms, so the variance is the conditional one, a Schur complement.
        """
        negative, positive = self._forms[:, ~self._positive], self._forms[:, self._positive]
        along = self._vertex @ negative
        H, h = positive @ positive.T, self._linear - positive @ (self._vertex @ positive)
        rest = Increment(h, H if positive.size else None, self._g.offset + float(along @ along) / 2)
        given = np.column_stack([positive, self._linear / (np.linalg.norm(self._linear) or 1)])
        least, count = self._lower_bound(np.column_stack([negative, given])), negative.shape[1]
        explained = (
            least[:count, count:] @ np.linalg.pinv(least[count:, count:], 1e-14) @ least[count:, :count]
        )
        return rest, -np.linalg.eigvalsh(least[:count, :count] - explained).clip(0)

    @cached_property
    def _largest_at_vertex(self) -> bool:
        """Whether g is largest with the mean at the vertex: the mean is there, or no weight is positive."""
        if self._linear.any():
            return False
        return not self._positive.any() or bool(self.slopes(self._curved).max() <= 100 * _SAME)

    def _central(self, weights: Array) -> Distribution:
        return Distribution(self._level + float(weights.sum()) / 2, weights, 0 * weights)

    def _least_negative(self) -> Array:
        factor, signs = root(self._lower_bound(self._forms)), np.where(self._positive, 1, -1)
        return np.linalg.eigvalsh((factor.T * signs) @ factor).clip(None, 0)

    def _off_center(self, weights: Array) -> Distribution:
        """With no positive weight, the means' distance from the vertex counts, up to a standard deviation."""
        weights = np.append(weights[1:], weights[-1])
        top = self._g.offset + quadratic_maximum(self._family.means, self._H, self._g.h).bound
        squared = float(np.clip(2 * (self._level - top), 0, -weights[-1]))
        slopes = np.append(0 * weights[1:], math.sqrt(-weights[-1] * squared))
        return Distribution(self._level + (float(weights.sum()) - squared) / 2, weights, slopes)

    def _near_center(self) -> Distribution | None:
        """(m + σz)² still grows stochastically with σ while |m| ≤ σ, so Θ* is the worst for such means."""
        if self._linear.any() or self.has_negative:
            return None
        squared = self._squared_distance(np.flatnonzero(self._curved))
        if squared > np.linalg.eigvalsh(self._lower_bound(self._forms))[0]:
            return None

        def distribution(weights: Array) -> Distribution:
            heads = _starts(weights)  # the mean may lie along any axis; equal ones are alike
            level = self._level + float(weights.sum() + squared * heads.sum()) / 2
            return Distribution(level, weights, np.sqrt(weights * squared) * heads)

        weights = self.weights[self._curved]
        return min(
            distribution(weights),
            distribution(np.full(len(weights), weights.max())),
            key=lambda found: found.mean,
        )

    def _squared_distance(self, axes: NDArray[np.intp]) -> float:
        """At least the greatest Σ (formᵢᵀ(mean − vertex))² over these axes."""
        return max(self._extreme_square(self._axes[:, axes] / np.sqrt(np.abs(self.weights[axes])), 1), 0)

    def _lower_bound(self, forms: Array) -> Array:
        """Below the covariance of formsᵀx, for every member."""
        covariances, used = self._family.covariances, forms.any(axis=0)
        least: Array
        if used.sum() == 1:
            least = np.diag(used * -covariances.support(-forms @ forms.T).bound)
        else:
            least = symmetric(forms.T @ covariances.lower_bound @ forms)
        return least if np.isfinite(least).all() and is_semidefinite(least) else np.zeros(least.shape)

    def _extreme_square(self, axes: Array, sign: int) -> float:
        """At least the greatest of sign · ‖axesᵀ(H mean + h)‖²."""
        means, forms, start = self._family.means, self._H @ axes, self._g.h @ axes
        forms[np.abs(forms) < 1e-12 * np.abs(self._H).max()] = 0
        high = start + np.array([means.support(form).bound for form in forms.T])
        low = start - np.array([means.support(-form).bound for form in forms.T])
        apart = sign * float(((np.maximum(high, -low) if sign > 0 else np.clip(0, low, high)) ** 2).sum())
        if len(start) == 1 or np.array_equal(low, high):
            return apart
        together = quadratic_maximum(means, 2 * sign * forms @ forms.T, 2 * sign * forms @ start).bound
        return min(apart, sign * float(start @ start) + together)


def _starts(weights: Array) -> NDArray[np.bool_]:
    """Which of the ascending weights differ from the one before."""
    return np.append(True, np.diff(weights) > _SAME * np.maximum(np.abs(weights[1:]), np.abs(weights[:-1])))

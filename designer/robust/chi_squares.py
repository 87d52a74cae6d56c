"""A quadratic increment as a sum of independent squares, and distributions that cover it over a family.

docs/guarantee.md has the proofs.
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
    """g = level + linearᵀx + ½ Σ ±(formᵢᵀ(x − vertex))², in terms that are independent under Θ*.

    Under Θ* a term is ½ weight · z² + a · z + a constant, where the slope a depends on the mean.
    """

    def __init__(self, g: Increment, family: Family) -> None:
        assert g.H is not None
        self._g, self._H, self._family = g, g.H, family
        self.weights, self._axes = g.principal(family.covariances.upper_bound)
        self._curved = self.weights != 0
        axes, weights = self._axes[:, self._curved], self.weights[self._curved]
        self._forms, self._rising = g.H @ axes / np.sqrt(np.abs(weights)), weights > 0
        self._vertex = -axes @ (g.h @ axes / weights)
        linear = g.slope(self._vertex)
        self._linear = np.where(np.abs(linear) > _SAME * np.abs(g.h).max(), linear, 0)
        self._level = g.offset + float((g.h - self._linear) @ self._vertex) / 2
        if len(weights) == 1 and not self._linear.any():  # one direction, whose variance Θ* may overstate
            share = min(family.covariances.variance(self._forms[:, 0]) / abs(weights[0]), 1)
            self.weights, self._axes = self.weights * share, self._axes * math.sqrt(share)

    @property
    def falls(self) -> bool:
        """Whether any square has a negative weight."""
        return not self._rising.all()

    def slopes(self, greatest: NDArray[np.bool_]) -> Array:
        """The greatest or least size of each slope. Of axes with one weight, only the norm counts."""
        weights, slopes = self.weights, np.zeros(len(self.weights))
        for group in np.split(np.arange(len(weights)), np.flatnonzero(_starts(weights))[1:]):
            sign = 1 if greatest[group[0]] else -1
            slopes[group[0]] = math.sqrt(max(sign * self._extreme_square(self._axes[:, group], sign), 0))
        return slopes

    def over_means(self) -> Distribution | None:
        """With a known covariance, each square is stochastically ordered by its distance from the vertex."""
        weights, slopes, curved = self.weights, self.slopes(self.weights >= 0), self._curved
        level = self._level + self._family.means.support(self._linear).bound
        mean = level + float((slopes[curved] ** 2 / weights[curved] + weights[curved]).sum()) / 2
        return Distribution(mean, weights, slopes) if math.isfinite(mean) else None

    def over_covariances(self) -> Distribution | None:
        """Centred squares rise with Θ* and fall with the lower_bound."""
        if not self._centrable:
            return self._near_centre()
        least = self._least_falling()
        centred = self._centred(np.append(self.weights[self.weights > 0], least))
        return centred if self._rising.any() else min(centred, self._off_centre(least), key=lambda x: x.mean)

    def majorising(self) -> Distribution | None:
        """Weights that majorise every member's, with all the means' distance on the heaviest square."""
        if not self._centrable and (self._linear.any() or self.falls):
            return None
        weights = majorant(self._family.covariances, self._H)
        if self._centrable:
            return self._centred(weights)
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

    def without_falling(self) -> tuple[Increment, Array]:
        """g less its falling squares, and the weights of centred ones that are larger given the rest."""
        falling, rising = self._forms[:, ~self._rising], self._forms[:, self._rising]
        along = self._vertex @ falling
        H, h = rising @ rising.T, self._linear - rising @ (self._vertex @ rising)
        rest = Increment(h, H if rising.size else None, self._g.offset + float(along @ along) / 2)
        given = np.column_stack([rising, self._linear / (np.linalg.norm(self._linear) or 1)])
        lower_bound, count = self._lower_bound(np.column_stack([falling, given])), falling.shape[1]
        explained = (
            lower_bound[:count, count:]
            @ np.linalg.pinv(lower_bound[count:, count:], 1e-14)
            @ lower_bound[count:, :count]
        )
        return rest, -np.linalg.eigvalsh(lower_bound[:count, :count] - explained).clip(0)

    @cached_property
    def _centrable(self) -> bool:
        """Whether g is largest with the mean at the vertex: the mean is there, or all squares fall."""
        if self._linear.any():
            return False
        return not self._rising.any() or bool(self.slopes(self._curved).max() <= 100 * _SAME)

    def _centred(self, weights: Array) -> Distribution:
        return Distribution(self._level + float(weights.sum()) / 2, weights, 0 * weights)

    def _least_falling(self) -> Array:
        factor, signs = root(self._lower_bound(self._forms)), np.where(self._rising, 1, -1)
        return np.linalg.eigvalsh((factor.T * signs) @ factor).clip(None, 0)

    def _off_centre(self, weights: Array) -> Distribution:
        """If all squares fall, the means' distance from the vertex counts too, up to a standard deviation."""
        weights = np.append(weights[1:], weights[-1])
        top = self._g.offset + quadratic_maximum(self._family.means, self._H, self._g.h).bound
        squared = float(np.clip(2 * (self._level - top), 0, -weights[-1]))
        slopes = np.append(0 * weights[1:], math.sqrt(-weights[-1] * squared))
        return Distribution(self._level + (float(weights.sum()) - squared) / 2, weights, slopes)

    def _near_centre(self) -> Distribution | None:
        """A rising square still rises with its variance while its mean is within a standard deviation."""
        if self._linear.any() or self.falls:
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
        lower_bound: Array
        if used.sum() == 1:
            lower_bound = np.diag(used * -covariances.support(-forms @ forms.T).bound)
        else:
            lower_bound = symmetric(forms.T @ covariances.lower_bound @ forms)
        return (
            lower_bound
            if np.isfinite(lower_bound).all() and is_semidefinite(lower_bound)
            else np.zeros(lower_bound.shape)
        )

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

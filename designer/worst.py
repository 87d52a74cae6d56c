"""How bad a family can be for an increment: its likeliest worst members, and laws that provably cover it.

docs/guarantee.md has the proofs.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from designer.certify import greatest_mean
from designer.detectors.increment import Increment
from designer.laws import Law
from designer.linear import is_semidefinite, symmetric
from designer.sets.family import Family, Member
from designer.sets.peak import peak
from edge_runtime.quadratic import Array

_SAME = 1e-9


def suspects(g: Increment, family: Family) -> list[Member]:
    """The member with the greatest mean of g, and those that give up some of it for more variance."""
    covariances, found = family.covariances, []
    spread = covariances.ceiling if np.isfinite(covariances.ceiling).all() else covariances.anchor
    if g.H is None:
        noisiest = spread if covariances.known else covariances.support(np.outer(g.h, g.h)).member
        return [Member(family.means.support(g.h).member, noisiest)]
    square, cross = symmetric(g.H @ spread @ g.H), g.H @ spread @ g.h
    most = 1 / max(np.abs(g.principal(spread)[0]).max(), 1)
    for weight in (0.0,) if family.known else (1e-3 * most, 0.4 * most, 0.95 * most):
        mean = peak(family.means, g.H + weight * square, g.h + weight * cross)
        mean = mean if mean.bound < math.inf else peak(family.means, g.H, g.h)
        slope = g.slope(mean.member)
        direction = g.H + weight * (square + np.outer(slope, slope))
        member = Member(mean.member, covariances.support(direction).member)
        if not any(all(map(np.allclose, member, other)) for other in found):
            found.append(member)
    return found


def dominating(g: Increment, family: Family) -> Law | None:
    """A law that is stochastically larger than that of g under every member, if one is known."""
    covariances = family.covariances
    if family.known:
        return g.law(Member(family.means.anchor, covariances.ceiling))
    if g.H is None:
        variance = covariances.variance(g.h)
        steady = covariances.known or -covariances.support(-np.outer(g.h, g.h)).bound > variance * (1 - 1e-7)
        return envelope(g, family) if steady else None
    if not np.isfinite(covariances.ceiling).all():
        return None
    squares = _Squares(g, family)
    return squares.over_means() if covariances.known else squares.over_covariances()


def envelope(g: Increment, family: Family) -> Law:
    """A law that is larger in the increasing convex order: the greatest mean, with the greatest spread."""
    mean = greatest_mean(g, family)
    if g.H is None:
        return Law.normal(mean, math.sqrt(family.covariances.variance(g.h)))
    squares = _Squares(g, family)
    return Law(mean, squares.weights, squares.slopes(np.ones(len(g.h), bool)))


class _Squares:
    """g as a sum over axes that are independent when the covariance is Θ*: Σ ½ wᵢ zᵢ² + aᵢ(mean) zᵢ + …"""

    def __init__(self, g: Increment, family: Family) -> None:
        assert g.H is not None
        self._g, self._H, self._family = g, g.H, family
        self.weights, self._axes = g.principal(family.covariances.ceiling)
        self._curved = self.weights != 0
        along = g.h @ self._axes[:, self._curved]
        self._vertex = -self._axes[:, self._curved] @ (along / self.weights[self._curved])
        self._linear = np.where(
            np.abs(g.slope(self._vertex)) > _SAME * np.abs(g.h).max(), g.slope(self._vertex), 0
        )
        self._level = g.offset + float((g.h - self._linear) @ self._vertex) / 2
        if self._curved.sum() == 1 and not self._linear.any():
            self._narrow()

    def slopes(self, greatest: NDArray[np.bool_]) -> Array:
        """The greatest or least size of a over the means. Of axes with one weight, only the norm counts."""
        slopes = np.zeros(len(self.weights))
        for group in self._groups():
            sign, axes = 1 if greatest[group[0]] else -1, self._axes[:, group]
            slopes[group[0]] = math.sqrt(max(sign * self._extreme_square(axes, sign), 0))
        return slopes

    def over_means(self) -> Law | None:
        """With a known covariance each square is stochastically ordered by its distance from the vertex."""
        weights, slopes, curved = self.weights, self.slopes(self.weights >= 0), self._curved
        level = self._level + self._family.means.support(self._linear).bound
        mean = level + float((slopes[curved] ** 2 / weights[curved] + weights[curved]).sum()) / 2
        return Law(mean, weights, slopes) if math.isfinite(mean) else None

    def over_covariances(self) -> Law | None:
        """Centred squares rise with Θ* and fall with the floor; negative ones are largest when centred."""
        rising = self.weights[self.weights > 0]
        if self._linear.any() or (len(rising) and self.slopes(self._curved).max() > _SAME**0.5 / 100):
            return None
        weights = np.append(rising, self._least_falling())
        return Law(self._level + float(weights.sum()) / 2, weights, np.zeros(len(weights)))

    def _least_falling(self) -> Array:
        covariances, curved = self._family.covariances, self._curved
        weights = self.weights[curved]
        forms = self._H @ self._axes[:, curved] / np.sqrt(np.abs(weights))  # g = ½ Σ ±(formᵀx)²
        if len(weights) == 1:
            floor = np.array([[-covariances.support(-forms @ forms.T).bound]])
        else:
            floor = symmetric(forms.T @ covariances.floor @ forms)
        if not (np.isfinite(floor).all() and is_semidefinite(floor) and floor.any()):
            return np.zeros(1)
        return Increment(weights, np.diag(np.sign(weights))).principal(floor)[0].clip(None, 0)

    def _narrow(self) -> None:
        """g depends on one direction only, whose greatest variance is known better than Θ* tells it."""
        form = (self._H @ self._axes[:, self._curved])[:, 0]
        share = min(self._family.covariances.variance(form) / self.weights.sum() ** 2, 1)
        self.weights, self._axes = self.weights * share, self._axes * math.sqrt(share)

    def _groups(self) -> Iterator[NDArray[np.intp]]:
        steps = np.diff(self.weights) > _SAME * np.maximum(
            np.abs(self.weights[1:]), np.abs(self.weights[:-1])
        )
        yield from np.split(np.arange(len(self.weights)), np.flatnonzero(steps) + 1)

    def _extreme_square(self, axes: Array, sign: int) -> float:
        """At least the greatest of sign · ‖axesᵀ(H mean + h)‖²."""
        means, forms, start = self._family.means, self._H @ axes, self._g.h @ axes
        forms[np.abs(forms) < 1e-12 * np.abs(self._H).max()] = 0
        high = start + [means.support(form).bound for form in forms.T]
        low = start - [means.support(-form).bound for form in forms.T]
        apart = sign * float(((np.maximum(high, -low) if sign > 0 else np.clip(0, low, high)) ** 2).sum())
        if len(start) == 1 or np.array_equal(low, high):
            return apart
        return min(
            apart,
            sign * start @ start + peak(means, 2 * sign * forms @ forms.T, 2 * sign * forms @ start).bound,
        )

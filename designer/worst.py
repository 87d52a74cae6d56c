"""How bad a family can be for an increment: its likeliest worst members, and laws that provably cover it.

docs/guarantee.md has the proofs.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designer.certify import greatest_mean
from designer.detectors.increment import Increment
from designer.laws import Law
from designer.linear import is_semidefinite, root, symmetric
from designer.sets.family import Family, Member
from designer.sets.peak import peak
from edge_runtime.quadratic import Array

_SAME = 1e-9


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
    squares = _Squares(g, family)
    return squares.over_means() if covariances.known else squares.over_covariances()


def envelopes(g: Increment, family: Family) -> Iterator[Law]:
    """Laws that are larger in the increasing convex order: the greatest mean, with the greatest spread."""
    mean = greatest_mean(g, family)
    if g.H is None:
        yield Law.normal(mean, math.sqrt(family.covariances.variance(g.h)))
        return
    squares = _Squares(g, family)
    yield Law(mean, squares.weights, squares.slopes(np.ones(len(g.h), bool)))
    if family.covariances.known:
        return
    if majorising := squares.majorising():
        yield majorising
    if squares.weights.min() < 0:
        rest, falling = squares.without_falling()
        law = next(envelopes(rest, family))
        yield Law(
            law.mean + float(falling.sum()) / 2,
            np.append(law.weights, falling),
            np.append(law.slopes, 0 * falling),
        )


class _Squares:
    """g = level + linearᵀx + ½ Σ ±(formᵢᵀ(x − vertex))², in terms that are independent under Θ*.

    Under Θ* a term is ½ weight · z² + a · z + a constant, where the slope a depends on the mean.
    """

    def __init__(self, g: Increment, family: Family) -> None:
        assert g.H is not None
        self._g, self._H, self._family = g, g.H, family
        self.weights, self._axes = g.principal(family.covariances.ceiling)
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

    def slopes(self, greatest: NDArray[np.bool_]) -> Array:
        """The greatest or least size of each slope. Of axes with one weight, only the norm counts."""
        weights, slopes = self.weights, np.zeros(len(self.weights))
        steps = np.diff(weights) > _SAME * np.maximum(np.abs(weights[1:]), np.abs(weights[:-1]))
        for group in np.split(np.arange(len(weights)), np.flatnonzero(steps) + 1):
            sign = 1 if greatest[group[0]] else -1
            slopes[group[0]] = math.sqrt(max(sign * self._extreme_square(self._axes[:, group], sign), 0))
        return slopes

    def over_means(self) -> Law | None:
        """With a known covariance, each square is stochastically ordered by its distance from the vertex."""
        weights, slopes, curved = self.weights, self.slopes(self.weights >= 0), self._curved
        level = self._level + self._family.means.support(self._linear).bound
        mean = level + float((slopes[curved] ** 2 / weights[curved] + weights[curved]).sum()) / 2
        return Law(mean, weights, slopes) if math.isfinite(mean) else None

    def over_covariances(self) -> Law | None:
        """Centred squares rise with Θ* and fall with the floor."""
        if not self._centrable:
            return None
        least = self._least_falling()
        centred = self._centred(np.append(self.weights[self.weights > 0], least))
        return centred if self._rising.any() else min(centred, self._off_centre(least), key=lambda x: x.mean)

    def majorising(self) -> Law | None:
        """For squares of one sign: no member's k greatest weights add up to more than the first k here."""
        covariances, rising = self._family.covariances, self._rising.any()
        if not self._centrable or (rising and not self._rising.all()):
            return None
        spectra = [self._g.principal(corner)[0] for corner in covariances.corners]
        spectra = spectra or [self.weights if rising else self._least_falling()]
        sums = np.max([np.cumsum(spectrum[::-1]) for spectrum in spectra], axis=0)
        limited = slice(None) if rising else slice(-1, None)
        sums[limited] = sums[limited].clip(None, covariances.support(self._H).bound)
        return self._centred(np.diff(sums, prepend=0))

    def without_falling(self) -> tuple[Increment, Array]:
        """g less its falling squares, and the weights of centred ones that are larger given the rest."""
        falling, rising = self._forms[:, ~self._rising], self._forms[:, self._rising]
        along = self._vertex @ falling
        H, h = rising @ rising.T, self._linear - rising @ (self._vertex @ rising)
        rest = Increment(h, H if rising.size else None, self._g.offset + float(along @ along) / 2)
        given = np.column_stack([rising, self._linear / (np.linalg.norm(self._linear) or 1)])
        floor, count = self._floor(np.column_stack([falling, given])), falling.shape[1]
        explained = (
            floor[:count, count:] @ np.linalg.pinv(floor[count:, count:], 1e-14) @ floor[count:, :count]
        )
        return rest, -np.linalg.eigvalsh(floor[:count, :count] - explained).clip(0)

    @cached_property
    def _centrable(self) -> bool:
        """Whether g is largest with the mean at the vertex: the mean is there, or all squares fall."""
        if self._linear.any():
            return False
        return not self._rising.any() or bool(self.slopes(self._curved).max() <= 100 * _SAME)

    def _centred(self, weights: Array) -> Law:
        return Law(self._level + float(weights.sum()) / 2, weights, 0 * weights)

    def _least_falling(self) -> Array:
        factor, signs = root(self._floor(self._forms)), np.where(self._rising, 1, -1)
        return np.linalg.eigvalsh((factor.T * signs) @ factor).clip(None, 0)

    def _off_centre(self, weights: Array) -> Law:
        """If all squares fall, the means' distance from the vertex counts too, up to a standard deviation."""
        weights = np.append(weights[1:], weights[-1])
        top = self._g.offset + peak(self._family.means, self._H, self._g.h).bound
        squared = float(np.clip(2 * (self._level - top), 0, -weights[-1]))
        slopes = np.append(0 * weights[1:], math.sqrt(-weights[-1] * squared))
        return Law(self._level + (float(weights.sum()) - squared) / 2, weights, slopes)

    def _floor(self, forms: Array) -> Array:
        """Below the covariance of formsᵀx, for every member."""
        covariances, used = self._family.covariances, forms.any(axis=0)
        floor: Array
        if used.sum() == 1:
            floor = np.diag(used * -covariances.support(-forms @ forms.T).bound)
        else:
            floor = symmetric(forms.T @ covariances.floor @ forms)
        return floor if np.isfinite(floor).all() and is_semidefinite(floor) else np.zeros(floor.shape)

    def _extreme_square(self, axes: Array, sign: int) -> float:
        """At least the greatest of sign · ‖axesᵀ(H mean + h)‖²."""
        means, forms, start = self._family.means, self._H @ axes, self._g.h @ axes
        forms[np.abs(forms) < 1e-12 * np.abs(self._H).max()] = 0
        high = start + np.array([means.support(form).bound for form in forms.T])
        low = start - np.array([means.support(-form).bound for form in forms.T])
        apart = sign * float(((np.maximum(high, -low) if sign > 0 else np.clip(0, low, high)) ** 2).sum())
        if len(start) == 1 or np.array_equal(low, high):
            return apart
        together = peak(means, 2 * sign * forms @ forms.T, 2 * sign * forms @ start).bound
        return min(apart, sign * float(start @ start) + together)

"""Balls, ellipsoids and intervals of matrices. A ball has a radius for each entry, as units differ.

The support function of a ball is the dual norm of the direction, so all of these have closed forms.
`ConvexSet` explains the methods.
"""

from functools import cached_property
from typing import Any

import numpy as np

from designer.robust.matrices import product, root, spectral, symmetric
from designer.robust.sets.base import ConvexSet, Parametrisation
from designer.robust.sets.extreme import Extreme
from designer.robust.sets.polyhedra import soft_threshold
from edge_runtime.arrays import Array


class Ball(ConvexSet):
    """‖(x − center) / radii‖ ≤ 1 in the Euclidean norm, which for matrices is the Frobenius norm."""

    def __init__(self, center: Array, radii: Array) -> None:
        self.shape, self.center, self.radii = center.shape, center, radii
        self.extent = center - radii, center + radii

    def standardised(self, center: Array, scale: Array) -> "Ball":
        return type(self)((self.center - center) / scale, self.radii / scale)

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm(cp.vec((x - self.center) / self.radii, order="C")) <= 1]

    def support(self, direction: Array) -> Extreme:
        reach = float(np.linalg.norm(direction * self.radii))
        member = self.center + direction * self.radii**2 / (reach or 1)
        return Extreme(float(np.vdot(direction, self.center)) + reach, member)

    def parametrisation(self) -> Parametrisation:
        return Parametrisation(
            self.center, lambda x: self.center + _into_ellipsoid(x - self.center, self.radii)
        )

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        return _within(np.diag(self.radii**-2.0), self.center, mean, square)

    def upper_bounds(self) -> list[Array]:
        return [self.center + np.diag(np.diagonal(self.radii))]

    def lower_bounds(self) -> list[Array]:
        return [self.center - np.diag(np.diagonal(self.radii))]

    def enclosing_balls(self) -> list[tuple[Array, Array]]:
        return [(self.center, np.sqrt(np.diagonal(self.radii)))]


class L1Ball(Ball):
    """‖(x − center) / radii‖₁ ≤ 1, for vectors."""

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm1((x - self.center) / self.radii) <= 1]

    def support(self, direction: Array) -> Extreme:
        tip, member = np.abs(direction * self.radii).argmax(), self.center.copy()
        member[tip] += np.sign(direction[tip]) * self.radii[tip]
        return Extreme(float(direction @ member), member)

    def parametrisation(self) -> Parametrisation:
        def project(x: Array) -> Array:
            offset = x - self.center
            level = max(soft_threshold(np.abs(offset), 1 / self.radii, 1), 0)
            return self.center + np.sign(offset) * (np.abs(offset) - level / self.radii).clip(0)

        return Parametrisation(self.center, project)

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        """With u = (x − center) / radii, uuᵀ is below diag(|u|), whose trace is at most 1."""
        import cvxpy as cp

        share, cross = cp.Variable(self.shape), mean[:, None] @ self.center[None, :]
        about_center = square - cross - cross.T + np.outer(self.center, self.center)
        room = cp.diag(share) - about_center / np.outer(self.radii, self.radii)
        return [cp.abs(mean - self.center) / self.radii <= share, cp.sum(share) <= 1, room >> 0]


class Ellipsoid(ConvexSet):
    """center + factor · u, for ‖u‖ ≤ 1."""

    def __init__(self, center: Array, factor: Array) -> None:
        self.shape, self.center, self.factor = center.shape, center, factor
        reach = np.linalg.norm(factor, axis=1)
        self.extent = center - reach, center + reach

    def standardised(self, center: Array, scale: Array) -> "Ellipsoid":
        return Ellipsoid((self.center - center) / scale, self.factor / scale[:, None])

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        u = cp.Variable(self.shape)
        return [x == self.center + self.factor @ u, cp.norm(u) <= 1]

    def support(self, direction: Array) -> Extreme:
        u = direction @ self.factor
        reach = float(np.linalg.norm(u))
        return Extreme(float(direction @ self.center) + reach, self.center + self.factor @ u / (reach or 1))

    def parametrisation(self) -> Parametrisation:
        axes, radii, _ = np.linalg.svd(self.factor)
        return Parametrisation(
            np.zeros(self.shape),
            lambda along: _into_ellipsoid(along, radii.clip(1e-100)),
            lambda along: self.center + axes @ along,
            lambda gradient: gradient @ axes,
        )

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        inverse = np.linalg.inv(self.factor)
        return _within(inverse.T @ inverse, self.center, mean, square)


class Interval(ConvexSet):
    """lower ⪯ X ⪯ upper: that is lower + F Y Fᵀ for 0 ⪯ Y ⪯ I, where F Fᵀ = upper − lower."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.shape, self.lower, self.upper, self.center = lower.shape, lower, upper, (lower + upper) / 2

    @cached_property
    def _factor(self) -> Array:
        return root(self.upper - self.lower)

    def standardised(self, center: Array, scale: Array) -> "Interval":
        return Interval((self.lower - center) / scale, (self.upper - center) / scale)

    def part(self, entries: Any) -> "Interval":
        return Interval(self.lower[entries], self.upper[entries])

    def constraints(self, x: Any) -> list[Any]:
        return [x >> self.lower, x << self.upper]

    def support(self, direction: Array) -> Extreme:
        """tr(Fᵀ direction F Y) is greatest where Y projects on the eigenvectors of positive eigenvalues."""
        inner = product(self._factor.T, direction, self._factor)
        member = self._member(spectral(lambda values: 1.0 * (values >= -1e-14 * abs(values).max()), inner))
        return Extreme(float(np.vdot(direction, member)), member)

    def parametrisation(self) -> Parametrisation:
        width = np.diagonal(self.upper - self.lower).max()  # Y is scaled by this, to be of a size with X
        return Parametrisation(
            np.eye(self.shape[0]) * width / 2,
            lambda inner: spectral(lambda values: values.clip(0, width), inner),
            lambda inner: self._member(inner / width),
            lambda gradient: symmetric(product(self._factor.T, gradient, self._factor)) / width,
        )

    def upper_bounds(self) -> list[Array]:
        return [self.upper]

    def lower_bounds(self) -> list[Array]:
        return [self.lower]

    def _member(self, inner: Array) -> Array:
        return self.lower + symmetric(product(self._factor, inner, self._factor.T))


def _into_ellipsoid(x: Array, radii: Array) -> Array:
    """The nearest point with ‖x / radii‖ ≤ 1, by Newton's method on the multiplier."""
    multiplier = 0.0
    for _ in range(100):
        u = x * radii / (radii**2 + multiplier)
        norm = float(np.linalg.norm(u))
        if norm <= 1 + 1e-14:
            break
        multiplier += (norm - 1) * norm**2 / float((u**2 / (radii**2 + multiplier)).sum())
    return u * radii / max(norm, 1)


def _within(form: Array, center: Array, mean: Any, square: Any) -> list[Any]:
    """(x − center)ᵀ form (x − center) ≤ 1."""
    import cvxpy as cp

    return [cp.sum(cp.multiply(form, square)) - 2 * (form @ center) @ mean + center @ form @ center <= 1]

"""Sets with flat sides: a point, a box, the hull of some points, a polytope.

A linear function is greatest at a corner, so the first three have support functions in closed form. A
polytope is given by its sides, and needs the solver. `ConvexSet` explains the methods.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import nnls

from designer.robust.matrices import Metric, positive_part, sizes, spectral, symmetric
from designer.robust.sets.base import ConvexSet, Parametrisation
from designer.robust.sets.extreme import Extreme
from edge_runtime.arrays import Array

_WIDE = 1e6  # standard deviations: a side this far away is a way of writing "no limit"
_MOST_PRODUCTS = 80  # sides of a polytope whose products are still worth a constraint each


class Point(ConvexSet):
    """The one vector or matrix `value`."""

    def __init__(self, value: Array) -> None:
        self.shape, self.center, self.extent = value.shape, value, (value, value)

    def standardised(self, center: Array, scale: Array) -> "Point":
        return Point((self.center - center) / scale)

    def part(self, entries: Any) -> "Point":
        return Point(self.center[entries])

    def constraints(self, x: Any) -> list[Any]:
        return [x == self.center]

    def support(self, direction: Array) -> Extreme:
        return Extreme(float(np.vdot(direction, self.center)), self.center)

    def parametrisation(self) -> Parametrisation:
        nothing = np.zeros(0)
        return Parametrisation(nothing, lambda p: p, lambda p: self.center, lambda gradient: nothing)

    def upper_bounds(self) -> list[Array]:
        return [self.center]

    lower_bounds = upper_bounds


class Box(ConvexSet):
    """lower ≤ x ≤ upper, entry by entry. For vectors, a side may be infinite.

    >>> bound, member = Box(np.array([-1.0, 0]), np.array([2.0, 3])).support(np.array([1.0, -1]))
    >>> bound, member.tolist()
    (2.0, [2.0, 0.0])
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self.shape, self.lower, self.upper, self.extent = lower.shape, lower, upper, (lower, upper)

    @cached_property
    def center(self) -> Array:
        wide, center = self.upper - self.lower > _WIDE, np.zeros(self.shape)
        center[wide] = np.clip(0, self.lower[wide] + 1, self.upper[wide] - 1)
        center[~wide] = (self.lower[~wide] + self.upper[~wide]) / 2
        return center

    def standardised(self, center: Array, scale: Array) -> "Box":
        return Box((self.lower - center) / scale, (self.upper - center) / scale)

    def part(self, entries: Any) -> "Box":
        return Box(self.lower[entries], self.upper[entries])

    def constraints(self, x: Any) -> list[Any]:
        own = np.triu(np.ones(self.shape, bool)) if len(self.shape) == 2 else True
        fixed = self.lower == self.upper
        low, high = (np.isfinite(side) & own & ~fixed for side in self.extent)
        found = [x[low] >= self.lower[low]] if low.any() else []
        found += [x[high] <= self.upper[high]] if high.any() else []
        return found + ([x[fixed & own] == self.lower[fixed & own]] if fixed.any() else [])

    def support(self, direction: Array) -> Extreme:
        corner = np.select([direction > 0, direction < 0], [self.upper, self.lower], self.center)
        return Extreme(float(np.vdot(direction, corner)), np.where(np.isinf(corner), self.center, corner))

    def admissible(self, direction: Array) -> Array:
        return np.where(np.isinf(np.where(direction > 0, self.upper, self.lower)), 0, direction)

    def parametrisation(self) -> Parametrisation:
        return Parametrisation(self.center, lambda x: x.clip(self.lower, self.upper))

    def enclosing_balls(self) -> list[tuple[Array, Array]]:
        middle, size = (self.lower + self.upper) / 2, sizes(self.upper)
        return [(middle, size * np.linalg.norm((self.upper - middle) / np.outer(size, size)) ** 0.5)]


class Hull(ConvexSet):
    """Every weighted average of `points`, whose first axis counts them."""

    def __init__(self, points: Array) -> None:
        self.shape, self.points, self.center = points.shape[1:], points, points.mean(axis=0)
        self.extent = points.min(axis=0), points.max(axis=0)
        self._rows = points.reshape(len(points), -1)

    def standardised(self, center: Array, scale: Array) -> "Hull":
        return Hull((self.points - center) / scale)

    def part(self, entries: Any) -> "Hull":
        return Hull(np.array([point[entries] for point in self.points]))

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        weights = cp.Variable(len(self.points))
        return [cp.vec(x, order="C") == self._rows.T @ weights, weights >= 0, cp.sum(weights) == 1]

    def support(self, direction: Array) -> Extreme:
        values = self._rows @ direction.ravel()
        return Extreme(float(values.max()), self.points[values.argmax()])

    def parametrisation(self) -> Parametrisation:
        spokes = self._rows - self.center.ravel()
        width = np.linalg.norm(spokes, axis=1).max()  # the weights add up to this, to be of a size with x
        return Parametrisation(
            np.full(len(spokes), width / len(spokes)),
            lambda weights: (weights - soft_threshold(weights, np.ones(len(weights)), width)).clip(0),
            lambda weights: (weights / width @ self._rows).reshape(self.shape),
            lambda gradient: spokes @ gradient.ravel() / width,
        )

    def span(self) -> Array | None:
        _, widths, axes = np.linalg.svd(self.points - self.center, full_matrices=False)
        kept = widths > 1e-12 * widths[0]
        return None if kept.sum() == self.shape[0] else axes[kept].T * widths[kept]

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        """By Jensen's inequality, xxᵀ is below the same average of the points' own squares."""
        import cvxpy as cp

        weights, span = cp.Variable(len(self.points)), self.span()
        onto = np.eye(self.shape[0]) if span is None else np.linalg.pinv(span)
        points = self.points @ onto.T
        room = points.T @ cp.diag(weights) @ points - onto @ square @ onto.T
        return [onto @ mean == points.T @ weights, weights >= 0, cp.sum(weights) == 1, room >> 0]

    def upper_bounds(self) -> list[Array]:
        return [common_upper_bound(list(self.points))]

    def lower_bounds(self) -> list[Array]:
        return list(self.points)


class Polytope(ConvexSet):
    """The vectors x with Ax ≤ b."""

    def __init__(self, A: Array, b: Array) -> None:
        norms = np.linalg.norm(A, axis=1)
        norms[norms == 0] = 1
        self.shape, self.A, self.b = A.shape[1:], A / norms[:, None], b / norms

    def standardised(self, center: Array, scale: Array) -> "Polytope":
        return Polytope(self.A * scale, self.b - self.A @ center)

    def constraints(self, x: Any) -> list[Any]:
        return [self.A @ x <= self.b]

    def admissible(self, direction: Array) -> Array:
        """By Farkas' lemma the bounded directions are the sums of rows of A with weights ≥ 0."""
        return self.A.T @ nnls(self.A.T, direction, maxiter=30 * len(self.A))[0]

    def guess(self) -> Array:
        return np.linalg.lstsq(self.A, self.b)[0]

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        """The product of any two slacks is not negative."""
        if not 1 < len(self.b) <= _MOST_PRODUCTS:
            return []
        cross = (self.A @ mean)[:, None] @ self.b[None, :]
        products = np.outer(self.b, self.b) - cross - cross.T + self.A @ square @ self.A.T
        size = 1 + np.abs(self.b)
        return [(products / np.outer(size, size))[np.triu_indices(len(self.b), 1)] >= 0]


def soft_threshold(values: Array, weights: Array, total: float) -> float:
    """The t at which Σ weight · max(value − t · weight, 0) is `total`: the projection on a simplex."""
    order = np.argsort(-values / weights)
    levels = (np.cumsum((weights * values)[order]) - total) / np.cumsum(weights[order] ** 2)
    return float(levels.max())


def common_upper_bound(matrices: list[Array]) -> Array:
    """A small matrix above them all, whatever the units: the least one, if they have a common eigenbasis.

    Each step takes A + (B − A)₊, which is above both A and B.
    """
    if len(matrices) == 1:
        return matrices[0]
    middle = np.mean(matrices, axis=0)
    size = np.outer(sizes(middle), sizes(middle))
    metric = Metric(spectral(lambda values: np.abs(values).clip(1e-9), middle / size))
    top, *others = sorted((metric.whiten(matrix / size) for matrix in matrices), key=np.trace, reverse=True)
    for other in others:
        top = top + positive_part(other - top)
    return symmetric(metric.factor @ top @ metric.factor.T) * size

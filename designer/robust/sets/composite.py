"""Sets that only a solver can explore: intersections, and any cvxpy constraints.

Their support functions come from `conic`. Bounds on their matrices are borrowed from a part or from a stated
constraint where possible, since derived ones are far looser.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from designer.robust.sets.balls import Ball, Ellipsoid, Interval
from designer.robust.sets.base import ConvexSet, Empty
from designer.robust.sets.polyhedra import Box, Hull, Point, Polytope
from edge_runtime.arrays import Array

Constraints = Callable[[Any], Iterable[Any]]

_MOST_SEARCHED = 30  # channels


def intersect(parts: list[ConvexSet]) -> ConvexSet:
    """The simplest set that is the intersection. Raises Empty if boxes do not meet."""
    if all(isinstance(part, Box) for part in parts):
        lower, upper = _common_extent(parts)
        if (lower > upper).any():
            raise Empty
        return Box(lower, upper)
    if all(isinstance(part, Box | Polytope) for part in parts):
        A, b = zip(*map(_sides, parts), strict=True)
        return Polytope(np.vstack(A), np.concatenate(b))
    return parts[0] if len(parts) == 1 else Intersection(parts)


def simplified(found: ConvexSet) -> ConvexSet:
    """A set that has shrunk to a point is known exactly, however it was written."""
    if isinstance(found, Interval):
        return Point(found.lower) if (found.lower == found.upper).all() else found
    explicit = isinstance(found, Box | Ball | Ellipsoid | Hull)
    return Point(found.extent[0]) if explicit and np.array_equal(*found.extent) else found


class Intersection(ConvexSet):
    """What lies in each of `parts`."""

    def __init__(self, parts: list[ConvexSet]) -> None:
        self.shape, self.parts = parts[0].shape, parts

    def standardised(self, center: Array, scale: Array) -> "Intersection":
        return Intersection([part.standardised(center, scale) for part in self.parts])

    def constraints(self, x: Any) -> list[Any]:
        return [constraint for part in self.parts for constraint in part.constraints(x)]

    def guess(self) -> Array:
        return min(self.parts, key=lambda part: isinstance(part, Box | Polytope | ConstraintSet)).guess()

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        return [cut for part in self.parts for cut in part.cuts(mean, square)]

    def span(self) -> Array | None:
        return next((span for part in self.parts if (span := part.span()) is not None), None)

    def upper_bounds(self) -> list[Array]:
        return [upper_bound for part in self._bounding for upper_bound in part.upper_bounds()]

    def lower_bounds(self) -> list[Array]:
        choices = [part.lower_bounds() for part in self._bounding]
        return max(
            choices,
            key=lambda lower_bounds: min(np.linalg.eigvalsh(lower_bound)[0] for lower_bound in lower_bounds),
        )

    def enclosing_balls(self) -> list[tuple[Array, Array]]:
        return [enclosure for part in self.parts for enclosure in part.enclosing_balls()]

    @property
    def _bounding(self) -> list[ConvexSet]:
        """The parts whose bounds come cheaply; if there is none, the whole as one set of constraints."""
        explicit = [part for part in self.parts if not isinstance(part, ConstraintSet)]
        return explicit or [ConstraintSet(self.constraints, np.zeros(self.shape), np.ones(self.shape))]


class ConstraintSet(ConvexSet):
    """The x for which center + scale · x satisfies the user's constraints."""

    def __init__(self, given: Constraints, center: Array, scale: Array) -> None:
        self.shape, self._given, self._center, self._scale = center.shape, given, center, scale

    def standardised(self, center: Array, scale: Array) -> "ConstraintSet":
        return ConstraintSet(self._given, self._center + self._scale * center, self._scale * scale)

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return list(self._given(self._center + cp.multiply(self._scale, x)))

    def guess(self) -> Array:
        return np.zeros(self.shape)

    def upper_bounds(self) -> list[Array]:
        return self._stated(-1) or [self._by_trace, *(super().upper_bounds() if self._searchable else [])]

    def lower_bounds(self) -> list[Array]:
        stated = self._stated(+1)[:1]
        return stated or (super().lower_bounds() if self._searchable else [np.zeros(self.shape)])

    def enclosing_balls(self) -> list[tuple[Array, Array]]:
        return Box(*self.extent).enclosing_balls() if self._searchable else []

    def _stated(self, sign: int) -> list[Array]:
        from designer.robust.sets.constraint_bounds import stated_bounds

        bounds = stated_bounds(self._given, self._scale, sign)
        return [(bound - self._center) / self._scale for bound in bounds]

    @cached_property
    def _by_trace(self) -> Array:
        """A semidefinite X is below trace(B⁻¹X) · B. Here B is the diagonal of the greatest variances."""
        from designer.robust.sets.conic import ConicSet

        members = ConicSet(lambda x: [*self.constraints(x), x >> 0], self.shape)
        greatest = np.array([members.support(np.diag(unit)).bound for unit in np.eye(self.shape[0])])
        if not (np.isfinite(greatest).all() and greatest.min() > 0):
            return np.diag(greatest)
        return np.diag(greatest) * members.support(np.diag(1 / greatest)).bound

    @cached_property
    def _searchable(self) -> bool:
        """Whether to take bounds from the range of each entry, at two solves an entry."""
        size = self.shape[0]
        if size > (_MOST_SEARCHED // 3 if self._stated(-1) else _MOST_SEARCHED):
            return False
        return self.support(np.ones(self.shape)).bound < np.inf and bool(np.isfinite(self.extent).all())


def _common_extent(parts: list[ConvexSet]) -> tuple[Array, Array]:
    lowers, uppers = zip(*(part.extent for part in parts), strict=True)
    return reduce(np.maximum, lowers), reduce(np.minimum, uppers)


def _sides(part: ConvexSet) -> tuple[Array, Array]:
    if isinstance(part, Polytope):
        return part.A, part.b
    lower, upper = part.extent
    A, b = np.vstack([np.eye(len(upper)), -np.eye(len(lower))]), np.append(upper, -lower)
    return A[np.isfinite(b)], b[np.isfinite(b)]

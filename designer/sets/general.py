"""Sets that only a solver can explore: intersections, and any cvxpy constraints."""

from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from designer.sets.base import ConvexSet, Empty
from designer.sets.flat import Box, Polytope
from designer.sets.round import Interval
from edge_runtime.quadratic import Array

Constraints = Callable[[Any], Iterable[Any]]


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


class Intersection(ConvexSet):
    def __init__(self, parts: list[ConvexSet]) -> None:
        self.shape, self.parts = parts[0].shape, parts

    def standardised(self, center: Array, scale: Array) -> "Intersection":
        return Intersection([part.standardised(center, scale) for part in self.parts])

    def constraints(self, x: Any) -> list[Any]:
        return [constraint for part in self.parts for constraint in part.constraints(x)]

    def hint(self) -> Array:
        return min(self.parts, key=lambda part: isinstance(part, Box | Polytope | Custom)).hint()

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        return [cut for part in self.parts for cut in part.cuts(mean, square)]

    def span(self) -> Array | None:
        return next((span for part in self.parts if (span := part.span()) is not None), None)

    def ceilings(self) -> list[Array]:
        return [ceiling for part in self._explicit for ceiling in part.ceilings()] or super().ceilings()

    def floors(self) -> list[Array]:
        choices = [part.floors() for part in self._explicit] or [super().floors()]
        return max(choices, key=lambda floors: min(np.linalg.eigvalsh(floor)[0] for floor in floors))

    @property
    def _explicit(self) -> list[ConvexSet]:
        return [part for part in self.parts if not isinstance(part, Custom)]


class Custom(ConvexSet):
    """The x for which center + scale · x satisfies the user's constraints."""

    def __init__(self, given: Constraints, center: Array, scale: Array) -> None:
        self.shape, self._given, self._center, self._scale = center.shape, given, center, scale

    def standardised(self, center: Array, scale: Array) -> "Custom":
        return Custom(self._given, self._center + self._scale * center, self._scale * scale)

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        found = list(self._given(self._center + cp.multiply(self._scale, x)))
        return [*found, x >> 0] if len(self.shape) == 2 else found

    def hint(self) -> Array:
        return np.zeros(self.shape)

    def ceilings(self) -> list[Array]:
        return self._stated(-1) or self._searched.ceilings()

    def floors(self) -> list[Array]:
        return self._stated(+1)[:1] or self._searched.floors()

    @cached_property
    def _searched(self) -> Interval:
        """Bounds from the range of each entry, which take a solve each."""
        with np.errstate(invalid="ignore"):
            return Interval(super().floors()[0], super().ceilings()[0])

    def _stated(self, sign: int) -> list[Array]:
        """Each B that the user wrote as `X << B` (sign −1) or `X >> B` (sign +1)."""
        import cvxpy as cp

        X, found = cp.Variable(self.shape), []
        probe = np.random.default_rng(0).normal(size=self.shape)
        for constraint in self._given(X):
            slack = constraint.expr if isinstance(constraint, cp.PSD) else None
            if slack is None or slack.shape != self.shape or [v.id for v in slack.variables()] != [X.id]:
                continue
            X.value = np.zeros(self.shape)
            bound = -sign * np.array(slack.value)
            X.value = (probe + probe.T) * self._scale
            if np.allclose((sign * slack.value + bound) / self._scale, probe + probe.T, 0, 1e-9):
                found.append((bound - self._center) / self._scale)
        return found


def _common_extent(parts: list[ConvexSet]) -> tuple[Array, Array]:
    lowers, uppers = zip(*(part.extent for part in parts), strict=True)
    return reduce(np.maximum, lowers), reduce(np.minimum, uppers)


def _sides(part: ConvexSet) -> tuple[Array, Array]:
    if isinstance(part, Polytope):
        return part.A, part.b
    lower, upper = part.extent
    A, b = np.vstack([np.eye(len(upper)), -np.eye(len(lower))]), np.append(upper, -lower)
    return A[np.isfinite(b)], b[np.isfinite(b)]

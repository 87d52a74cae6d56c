"""What every set offers. The defaults use a solver; a kind overrides them where it has a closed form.

The designer knows a set mainly by its support function, the greatest inner product of a member with a
direction. Every certificate rests on an upper bound on that, so a bound is always kept apart from the member
that a search found.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from designer.progress import stage
from designer.robust.matrices import sizes
from designer.robust.sets.extreme import Extreme
from edge_runtime.arrays import Array

if TYPE_CHECKING:
    from designer.robust.sets.conic import ConicSet

MOST_SOLVED = 60  # channels, up to which a semidefinite program is solved in reasonable time


class Empty(Exception):
    """The set has no member."""


def _same(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class Parametrisation:
    """A set as the affine image `member` of one that is easy to `project` on. `pull` is the adjoint."""

    start: Array
    project: Callable[[Array], Array]
    member: Callable[[Array], Array] = _same
    pull: Callable[[Array], Array] = _same


class ConvexSet(ABC):
    """A closed convex set of vectors, or of symmetric matrices."""

    shape: tuple[int, ...]

    @abstractmethod
    def standardised(self, center: Array, scale: Array) -> "ConvexSet":
        """The set of (x − center) / scale, entry by entry."""

    @abstractmethod
    def constraints(self, x: Any) -> list[Any]:
        """cvxpy constraints that hold the expression x in the set."""

    def shifted(self, center: Array) -> "ConvexSet":
        """The set of x − center."""
        return self.standardised(center, np.ones(self.shape))

    def support(self, direction: Array) -> Extreme:
        """The greatest inner product of a member with `direction`."""
        return self.conic.support(direction)

    def admissible(self, direction: Array) -> Array:
        """The nearest direction in which the set is bounded, as far as that can be told without a solver."""
        return direction

    def part(self, entries: Any) -> "ConvexSet | None":
        """The set of x[entries], where that is as simple as this one."""
        return None

    def parametrisation(self) -> Parametrisation | None:
        """A form in which the set is easy to project on, if it has one."""
        return None

    @cached_property
    def center(self) -> Array:
        """A point in the middle. Raises Empty."""
        point = self.guess()
        for _ in range(2):  # a solver's error is relative, so a large offset takes a second pass
            if (step := self.shifted(point).conic.member()) is None:
                raise Empty
            point = point + step
        return point

    def guess(self) -> Array:
        """A point in or near the set, found without a solver."""
        return self.center

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """Lower and upper bounds on each entry."""
        lower, upper = np.empty(self.shape), np.empty(self.shape)
        places = [place for place in np.ndindex(self.shape) if place <= place[::-1]]
        with stage("Exploring a set", total=len(places)) as advance:
            for place in places:
                unit = np.zeros(self.shape)
                unit[place] = 1
                lower[place] = lower[place[::-1]] = -self.support(-unit).bound
                upper[place] = upper[place[::-1]] = self.support(unit).bound
                advance(1)
        return lower, upper

    @cached_property
    def conic(self) -> "ConicSet":
        """The set in a solver's form. This imports cvxpy."""
        from designer.robust.sets.conic import ConicSet

        return ConicSet(self.constraints, self.shape)

    # For sets of vectors

    @property
    def limited(self) -> NDArray[np.bool_]:
        """Which channels have both a lower and an upper limit."""
        return np.isfinite(self.extent[0]) & np.isfinite(self.extent[1])

    def span(self) -> Array | None:
        """Columns that span the differences of members, if the set lies askew in fewer dimensions."""
        return None

    def cuts(self, mean: Any, square: Any) -> list[Any]:
        """Constraints beyond the bounding box that hold whenever `mean` is a member x and `square` is xxᵀ."""
        return []

    # For sets of matrices

    def upper_bounds(self) -> list[Array]:
        """Matrices that are each above every member, in the positive semidefinite order."""
        middle, margin = self._gershgorin()
        return [middle + margin]

    def lower_bounds(self) -> list[Array]:
        """Every member is above some average of these matrices."""
        middle, margin = self._gershgorin()
        return [middle - margin]

    def enclosing_balls(self) -> list[tuple[Array, Array]]:
        """Pairs (C, t) with ‖(X − C) / ttᵀ‖ ≤ 1 in the Frobenius norm for every member X."""
        return []

    def _gershgorin(self) -> tuple[Array, Array]:
        """The middle of the entries' ranges, and a diagonal that dominates any deviation (Gershgorin)."""
        lower, upper = self.extent
        size = sizes(upper)
        return (lower + upper) / 2, np.diag((upper - lower) / 2 @ (1 / size) * size)

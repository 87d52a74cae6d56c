"""The positive semidefinite members of a set of matrices, and the bounds on them that the methods need.

Above and below are meant in the semidefinite order: A is above B if no direction has more variance under B.
The bounds need not be members, and the further they are from the members, the looser the proofs.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from designer.robust.matrices import Metric, is_definite, is_semidefinite, positive_part, variance_along
from designer.robust.sets.base import MOST_SOLVED, ConvexSet, Empty
from designer.robust.sets.extreme import Extreme
from designer.robust.sets.polyhedra import Hull, Point, common_upper_bound
from edge_runtime.arrays import Array

if TYPE_CHECKING:
    from designer.robust.sets.conic import ConicSet


class Covariances:
    """The covariances among `matrices`, a set of symmetric matrices."""

    def __init__(self, matrices: ConvexSet) -> None:
        self.matrices = matrices

    @property
    def known(self) -> bool:
        """Whether there is just one."""
        return isinstance(self.matrices, Point)

    @property
    def bounded(self) -> bool:
        """Whether a finite matrix is above them all."""
        return bool(np.isfinite(self.upper_bound).all())

    def same_as(self, other: "Covariances") -> bool:
        """Whether the two are one object, or one known matrix."""
        both_known = self.known and other.known
        return self is other or (both_known and np.array_equal(self.upper_bound, other.upper_bound))

    def scaled(self, scale: Array) -> "Covariances":
        """The covariances of x / scale."""
        return Covariances(self.matrices.standardised(np.zeros(self.matrices.shape), np.outer(scale, scale)))

    def constraints(self, x: Any) -> list[Any]:
        """cvxpy constraints that hold the expression x in the set."""
        return self.matrices.constraints(x) + ([] if self._all_semidefinite else [x >> 0])

    def support(self, direction: Array) -> Extreme:
        """The greatest tr(direction · Θ) of a member Θ."""
        if self.matrices.parametrisation() is None:
            extreme = self.conic.support(direction)
        else:
            extreme = self.matrices.support(direction)
            if self._all_semidefinite or is_semidefinite(extreme.member):
                return extreme
            if len(direction) <= MOST_SOLVED:  # else the bound that ignores semidefiniteness has to do
                extreme = min(extreme, self.conic.support(direction), key=lambda found: found.bound)
        return Extreme(extreme.bound, positive_part(extreme.member))

    def variance(self, direction: Array) -> float:
        """The greatest variance of directionᵀx."""
        if self.known:
            return variance_along(direction, self.upper_bound)
        return self.support(np.outer(direction, direction)).bound

    def support_of(self, direction: Any) -> Any:
        """The support function as a cvxpy expression."""
        import cvxpy as cp

        if isinstance(self.matrices, Point | Hull) and self._all_semidefinite:
            rows = np.array([point.ravel() for point in self.matrices.lower_bounds()])
            return cp.max(rows @ cp.vec(direction, order="C"))
        return self.conic.support_of(direction)

    @cached_property
    def center(self) -> Array:
        """A member. Raises Empty."""
        if is_semidefinite(self.matrices.center):
            return self.matrices.center
        if not is_semidefinite(self.upper_bound) or (member := self.conic.member()) is None:
            raise Empty
        return positive_part(member)

    @cached_property
    def upper_bound(self) -> Array:
        """The paper's Θ*: above every member. It is not finite unless the set is `bounded`."""
        upper_bounds = self.matrices.upper_bounds()
        return upper_bounds[0] if len(upper_bounds) == 1 else min(upper_bounds, key=_volume)

    @property
    def corners(self) -> list[Array]:
        """The matrices of which the set is the hull, if it was given so."""
        return (
            list(self.matrices.points) if isinstance(self.matrices, Hull) and self._all_semidefinite else []
        )

    @property
    def has_eigenvalue_bounds(self) -> bool:
        """Whether more is known of the members than that they lie between the two bounds."""
        return bool(self.corners or self.matrices.enclosing_balls())

    @cached_property
    def lower_bound(self) -> Array:
        """Below every member."""
        return -common_upper_bound([-each for each in self.matrices.lower_bounds()])

    @cached_property
    def metric(self) -> Metric:
        """Mahalanobis distances under the upper bound."""
        return Metric(self.upper_bound)

    @cached_property
    def delta(self) -> float:
        """The δ of the paper's equation 9, as 1 − √λ for a member's least eigenvalue λ where Θ* = I."""
        if self.known:
            return 0.0
        least = min(
            np.linalg.eigvalsh(self.metric.whiten(lower_bound))[0]
            for lower_bound in self.matrices.lower_bounds()
        )
        return 1 - math.sqrt(np.clip(least, 0, 1))

    @cached_property
    def conic(self) -> "ConicSet":
        """The set in a solver's form. This imports cvxpy."""
        from designer.robust.sets.conic import ConicSet

        return ConicSet(self.constraints, self.matrices.shape)

    @cached_property
    def _all_semidefinite(self) -> bool:
        return self.matrices.parametrisation() is not None and all(
            map(is_semidefinite, self.matrices.lower_bounds())
        )


def _volume(matrix: Array) -> float:
    return float(np.linalg.slogdet(matrix)[1]) if is_definite(matrix) else -math.inf

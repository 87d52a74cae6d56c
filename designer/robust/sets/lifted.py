"""The paper's lifted set Z (equations 10 and 13): convex, and holding (x, xxᵀ) for every mean x.

A quadratic in x is linear in (x, xxᵀ), so its maximum over Z is a convex problem. Z also holds pairs that
come from no x, so that maximum is an upper bound: the usual semidefinite relaxation.
"""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from designer.robust.sets.base import ConvexSet
from designer.robust.sets.conic import ConicSet
from designer.robust.sets.extreme import Extreme
from designer.robust.sets.projected_gradient import projected_gradient
from designer.robust.solver.program import unpacking
from edge_runtime.arrays import Array

_FLAT = 1e-9  # standard deviations


def lift(means: ConvexSet, curved: NDArray[np.bool_]) -> "Lifted":
    """For quadratics that are linear in the channels outside `curved`."""
    return _lift(means, tuple((curved | means.limited.all()).tolist()))


class Lifted:
    """Pairs (v, uuᵀ), where x = base + v, and v = frame · u on the curved channels.

    The frame leaves out directions in which the set is flat, for solvers need room inside a set.
    """

    def __init__(self, means: ConvexSet, curved: NDArray[np.bool_]) -> None:
        parametrisation, (lower, upper) = means.parametrisation(), means.extent
        self.base = (
            projected_gradient(lambda x: (x @ x / 2, [x]), [parametrisation], 1e-3, 50)[0]
            if parametrisation
            else means.center
        )
        self._moved, self._sides = means.shifted(self.base), (lower - self.base, upper - self.base)
        self._limited = means.limited
        flat = upper - lower < _FLAT
        self._varying, self._whole = curved & ~flat, bool((curved | flat).all())
        span = means.span()
        self.frame = np.diag(np.minimum((upper - lower) / 2, 1))[:, self._varying] if span is None else span
        self.inverse = np.linalg.pinv(self.frame)
        self._unpack = unpacking((self.frame.shape[1],) * 2)
        self._conic = ConicSet(self._constraints, (len(self.base) + self._unpack.shape[1],))

    def quadratic_maximum(self, H: Array, h: Array) -> Extreme:
        """The greatest ½ xᵀHx + hᵀx."""
        curve = self._unpack.T @ (self.frame.T @ H @ self.frame).ravel() / 2
        bound, point = self._conic.support(np.append(H @ self.base + h, curve))
        level = self.base @ H @ self.base / 2 + h @ self.base
        return Extreme(float(level + bound), self.base + point[: len(h)])

    def quadratic_maximum_of(self, curve: Any, slope: Any) -> Any:
        """The greatest ½ uᵀ curve u + slopeᵀv, as a cvxpy expression."""
        packed = [self._unpack.T @ cp.vec(curve, order="C") / 2] if self.frame.size else []
        return self._conic.support_of(cp.hstack([slope, *packed]))

    def _constraints(self, point: Any) -> list[Any]:
        size, rank = self.frame.shape
        v = point[:size]
        if not rank:
            return self._moved.constraints(v)
        inner, u = cp.reshape(self._unpack @ point[size:], (rank, rank), order="C"), self.inverse @ v
        square = self.frame @ inner @ self.frame.T
        return [
            *self._moved.constraints(v),
            cp.bmat([[inner, u[:, None]], [u[None, :], np.ones((1, 1))]]) >> 0,
            *self._between_sides(v, square),
            *(self._moved.cuts(v, square) if self._whole else []),
        ]

    def _between_sides(self, v: Any, square: Any) -> list[Any]:
        """(v − lower)(upper − v) ≥ 0, for each channel that has both."""
        both = np.flatnonzero(self._varying & self._limited)
        if not len(both):
            return []
        lower, upper = self._sides[0][both], self._sides[1][both]
        room = cp.multiply(lower + upper, v[both]) - lower * upper - square[both, both]
        return [room / ((upper - lower) * np.minimum(upper - lower, 1)) >= 0]


@lru_cache(maxsize=8)
def _lift(means: ConvexSet, curved: tuple[bool, ...]) -> Lifted:
    return Lifted(means, np.array(curved))

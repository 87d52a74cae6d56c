"""The support function of any set of cvxpy constraints, from a dual solution that is checked here.

By weak duality any point of the dual cone gives an upper bound, however it was found. So the solver's answer
is projected into that cone, and what it leaves unsatisfied is added to the bound.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.transforms.suppfunc import SuppFunc
from scipy import sparse
from scipy.sparse.linalg import splu

from designer.robust.sets.extreme import Extreme
from designer.robust.solver.program import Answer, Program, unpacking
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_REACH = 1000.0  # in standard deviations: see ConicSet._bound
_TOLERANCE = 1e-10
_CLOSE = 1e-7  # a bound this near to the value at the solver's own point needs no second opinion


class ConicSet:
    """The set of vectors or symmetric matrices x of one `shape` that satisfy `constraints(x)`."""

    def __init__(self, constraints: Callable[[Any], list[Any]], shape: tuple[int, ...]) -> None:
        self._shape, self._unpack = shape, unpacking(shape)
        self._free = cp.Variable(self._unpack.shape[1])
        self._constraints = constraints(cp.reshape(self._unpack @ self._free, shape, order="C"))

    def member(self) -> Array | None:
        """A point well inside the set, or None if it is empty."""
        for answer in self._program.answers(1e-8, np.zeros(len(self._program.c)), interior=True):
            if answer.usable or answer.status == "empty":
                return self._point(answer) if answer.usable else None
        return None

    def support(self, direction: Array) -> Extreme:
        """The greatest inner product with `direction`. If the bound is infinite, the member means nothing."""
        size, cost = np.abs(direction).max() or 1.0, np.zeros(len(self._program.c))
        cost[self._program.columns] = -self._unpack.T @ direction.ravel() / size
        best = Extreme(math.inf, np.zeros(self._shape))
        for answer in self._program.answers(_TOLERANCE, cost):
            if answer.usable and (bound := self._bound(cost, answer)) * size < best.bound:
                best = Extreme(bound * size, self._point(answer))
                if abs(bound + cost @ answer.x) < _CLOSE * (1 + abs(bound)):
                    break
        return best

    def support_of(self, direction: Any) -> Any:
        """The support function as a cvxpy expression."""
        if self._program.cones.p3d:
            raise CusumError("has a set with a power cone, which cvxpy cannot dualise. Use norms or squares.")
        return SuppFunc(self._free, self._constraints)(self._unpack.T @ cp.vec(direction, order="C"))

    @cached_property
    def _program(self) -> Program:
        return Program(cp.sum(self._free), self._constraints, self._free)

    @cached_property
    def _normal_equations(self) -> Any:
        A = self._program.A
        gram = A.T @ A
        return splu(sparse.csc_matrix(gram + sparse.diags(1e-12 * (gram.diagonal() + 1))))

    def _point(self, answer: Answer) -> Array:
        return (self._unpack @ answer.x[self._program.columns]).reshape(self._shape)

    def _bound(self, cost: Array, answer: Answer) -> float:
        """For y in the dual cone, every member has −cᵀx ≤ bᵀy − (c + Aᵀy)ᵀx.

        The residual c + Aᵀy is polished down to rounding error, and what is left is charged as if each
        variable could go _REACH beyond ten times its value at the solver's point.
        """
        A, y, bounds = self._program.A, answer.y, []
        reach = _REACH + 10 * np.abs(answer.x)
        for _ in range(30):
            y = _into_dual_cone(y, self._program.cones)
            residual = cost + A.T @ y
            charge = np.abs(residual) @ reach
            bounds.append(float(self._program.b @ y + charge))
            if charge < 1e-10:
                break
            y = y - A @ self._normal_equations.solve(residual)
        return min(bounds)


def _into_dual_cone(y: Array, cones: Any) -> Array:
    """A nearby point of the dual cone. The blocks come in SCS's order."""
    y = y.copy()
    repairs: list[tuple[int, Callable[[Array], Any]]] = [
        (cones.zero, lambda part: part),
        (cones.nonneg, lambda part: part.clip(0)),
        *((size, _second_order) for size in cones.soc),
        *((size * (size + 1) // 2, _semidefinite) for size in cones.psd),
        *[(3, _exponential)] * cones.exp,
        *((3, _power(exponent)) for exponent in cones.p3d),
    ]
    start = 0
    for size, repair in repairs:
        y[start : start + size] = repair(y[start : start + size])
        start += size
    return y


def _second_order(y: Array) -> Array:
    """The projection on ‖y[1:]‖ ≤ y[0], a cone that is its own dual."""
    norm = np.linalg.norm(y[1:])
    if norm <= y[0]:
        return y
    return np.append(1, y[1:] / norm) * (y[0] + norm) / 2 if norm > -y[0] else np.zeros(len(y))


def _semidefinite(y: Array) -> Array:
    """The projection of a triangle, whose entries off the diagonal carry √2."""
    size = math.isqrt(2 * len(y))
    rows, columns = np.triu_indices(size)
    weight, matrix = np.where(rows == columns, 1, math.sqrt(2)), np.zeros((size, size))
    matrix[rows, columns] = y / weight
    values, vectors = np.linalg.eigh(matrix, "U")
    return ((vectors * values.clip(0)) @ vectors.T)[rows, columns] * weight


def _exponential(y: Array) -> tuple[float, float, float]:
    """Into the dual exponential cone: −u exp(v / u − 1) ≤ w with u < 0, or its closure."""
    u, v, w = y
    if u >= 0 or v < 20 * u:
        return 0.0, max(v, 0), max(w, 0)
    return u, v, max(w, -u * math.exp(v / u - 1))


def _power(a: float) -> Callable[[Array], tuple[float, float, float]]:
    """Into the dual power cone: (u / a)ᵃ (v / (1 − a))¹⁻ᵃ ≥ |w|."""

    def repair(y: Array) -> tuple[float, float, float]:
        u, v = y[:2].clip(0)
        most = (u / a) ** a * (v / (1 - a)) ** (1 - a)
        return u, v, float(np.clip(y[2], -most, most))

    return repair

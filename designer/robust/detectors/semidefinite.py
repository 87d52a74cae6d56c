"""Both methods as semidefinite programs: the general path, for every kind of set.

The inner maximum over covariances is the support function of their set, and the one over means is that of the
lifted set, so the paper's saddle problem (equation 14) is one convex program. For `kl`, the changed side's Φ
gives way to the greatest mean of −g.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from designer.progress import stage
from designer.robust.increment import Increment
from designer.robust.matrices import Metric, symmetric
from designer.robust.sets.family import Family
from designer.robust.sets.lifted import lift
from designer.robust.sets.polyhedra import Point
from designer.robust.solver.program import Program, unpacking
from edge_runtime.arrays import Array


def attempts(
    normal: Family, changed: Family, method: str, curved: NDArray[np.bool_]
) -> Iterator[tuple[Increment, float]]:
    """Increments without their offset, whose H is zero outside `curved`, each with the solver's value."""
    with stage("Solving the semidefinite program"):
        model = _Model(normal, curved)
        if method == "kl":
            objective = model.log_mgf(normal, 1, 0) + model.greatest_mean(changed, -1)
        else:
            sides = (normal, 1), (changed, -1)
            objective = sum(model.log_mgf(f, sign, f.covariances.delta) for f, sign in sides) / 2
        program = Program(objective, model.constraints, model.free)
        for answer in program.answers(1e-8 if program.small else 1e-6):
            if answer.usable:
                yield model.increment(answer.x[program.columns]), program.claim(answer)


class _Model:
    """The unknowns are h, and K in H = basis · K · basisᵀ, which is H where the normal Θ* is the identity."""

    def __init__(self, normal: Family, curved: NDArray[np.bool_]) -> None:
        self._curved, self._size, self._rank = curved, len(curved), max(int(curved.sum()), 1)
        self._basis = np.zeros((self._size, self._rank))
        if curved.any():
            self._basis[curved] = Metric(normal.covariances.upper_bound[np.ix_(curved, curved)]).whitener.T
        self._unpack = unpacking((self._rank, self._rank))
        self.free = cp.Variable(self._size + self._unpack.shape[1])
        self._h = self.free[: self._size]
        self._K = cp.reshape(self._unpack @ self.free[self._size :], (self._rank, self._rank), order="C")
        self.constraints: list[Any] = []

    def increment(self, free: Array) -> Increment:
        """The increment that a solver's values of `free` stand for."""
        K = (self._unpack @ free[self._size :]).reshape(self._rank, self._rank)
        return Increment(free[: self._size], symmetric(self._basis @ K @ self._basis.T))

    def greatest_mean(self, family: Family, sign: int, extra: Any = None) -> Any:
        """Of sign · g, plus ½ [u; 1]ᵀ extra [u; 1] in the coordinates of the lifted set."""
        base, frame, inverse = self._frame(family)
        slope = sign * (self._form(np.eye(self._size), base[:, None])[:, 0] + self._h)
        value = (slope + sign * self._h) @ base / 2 + (0 if extra is None else extra[-1, -1] / 2)
        value += family.covariances.support_of(sign * self._form(np.eye(self._size), np.eye(self._size))) / 2
        if isinstance(family.means, Point):
            return value
        curve = sign * self._form(frame, frame) if frame.size else None
        if extra is not None and frame.size:
            curve, slope = curve + extra[:-1, :-1], slope + inverse.T @ extra[:-1, -1]
        return value + lift(family.means, self._curved).quadratic_maximum_of(curve, slope)

    def log_mgf(self, family: Family, sign: int, delta: float) -> Any:
        """The paper's Φ (equation 12) of sign · g. The term in (Θ*⁻¹ − H)⁻¹ is a Schur complement."""
        factor, (base, frame, _) = family.covariances.metric.factor, self._frame(family)
        A, identity = sign * self._form(factor, factor), np.eye(self._size)
        last = np.eye(frame.shape[1] + 1)[-1:]
        slopes = self._form(factor, np.column_stack([frame, base])) + (factor.T @ self._h)[:, None] @ last
        extra = cp.Variable((last.size, last.size), symmetric=True)
        self.constraints.append(cp.bmat([[extra, slopes.T], [slopes, identity - A]]) >> 0)
        value = self.greatest_mean(family, sign, extra) - (cp.log_det(identity - A) + cp.trace(A)) / 2
        if not delta:
            return value
        norm = cp.Variable()
        self.constraints += [A << norm * identity, A >> -norm * identity]
        return value + delta * (2 + delta) / 2 * cp.quad_over_lin(cp.vec(A, order="C"), 1 - norm)

    def _frame(self, family: Family) -> tuple[Array, Array, Array]:
        if isinstance(family.means, Point):
            return family.means.center, np.zeros((self._size, 0)), np.zeros((0, self._size))
        lifted = lift(family.means, self._curved)
        return lifted.base, lifted.frame, lifted.inverse

    def _form(self, left: Array, right: Array) -> Any:
        """leftᵀ H right, with no rounding error left in to spoil its sparsity."""
        ends = [end.T @ self._basis for end in (left, right)]
        left, right = (sparse.csr_matrix(end * (np.abs(end) > 1e-13 * np.abs(end).max())) for end in ends)
        return left @ self._K @ right.T

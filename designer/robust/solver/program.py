"""A cvxpy problem in conic form: minimise cᵀx subject to b − Ax in a cone.

cvxpy only translates. The solvers get the matrices directly, so that one translation serves many costs, and
the dual solution y is at hand to be checked.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from designer.robust.solver.worker import Worker
from edge_runtime.arrays import Array

_INTERIOR_POINT_LIMIT = 1.5e6  # entries in the dense blocks that Clarabel must factorise at every step

_worker = Worker()


@dataclass(frozen=True)
class Answer:
    """Never to be trusted. `status` is "solved", "rough", "unbounded", "empty" or "failed"."""

    status: str
    x: Array
    y: Array

    @property
    def usable(self) -> bool:
        """Whether x and y are worth checking."""
        return self.status in ("solved", "rough") and bool(np.isfinite(np.append(self.x, self.y)).all())


class Program:
    """`variable` is a plain vector, whose entries are `x[self.columns]` in an answer."""

    def __init__(self, objective: Any, constraints: list[Any], variable: cp.Variable) -> None:
        problem = cp.Problem(cp.Minimize(objective), [*constraints, 0 * cp.sum(variable) <= 1])
        with warnings.catch_warnings(action="ignore"):
            data, _, inverse = problem.get_problem_data(cp.SCS, solver_opts={"use_quad_obj": False})
        self._offset = float(inverse[-1]["offset"])
        self.A, self.b, self.c, self.cones = sparse.csc_matrix(data["A"]), data["b"], data["c"], data["dims"]
        start = data["param_prob"].var_id_to_col[variable.id]
        self.columns = slice(start, start + variable.size)
        self.small = sum(size**4 / 4 for size in self.cones.psd) < _INTERIOR_POINT_LIMIT

    def answers(
        self, tolerance: float, cost: Array | None = None, interior: bool = False
    ) -> Iterator[Answer]:
        """SCS's answer and then, if the program is small enough, Clarabel's. `interior` turns the order."""
        solvers, most = (["scs", "clarabel"], 3000) if self.small else (["scs"], 10_000)
        request = self._request(self.c if cost is None else cost)
        for solver in reversed(solvers) if interior else solvers:
            settings = {"solver": solver, "tolerance": tolerance, "iterations": most}
            answer = _worker.ask(request | settings) or {"status": "failed"}
            yield Answer(str(answer["status"]), answer.get("x", self.c), answer.get("y", self.b))

    def claim(self, answer: Answer) -> float:
        """Minus the optimal value, as the solver has it; infinity where a second opinion should be heard."""
        settled = answer.status == "solved" or not self.small
        return -float(self.c @ answer.x) - self._offset if settled else math.inf

    def _request(self, cost: Array) -> dict[str, Any]:
        A, cones = self.A, self.cones
        return {
            "values": A.data,
            "rows": A.indices,
            "starts": A.indptr,
            "b": self.b,
            "c": cost,
            "z": cones.zero,
            "l": cones.nonneg,
            "q": np.array(cones.soc, int),
            "s": np.array(cones.psd, int),
            "ep": cones.exp,
            "p": np.array(cones.p3d, float),
        }


def unpacking(shape: tuple[int, ...]) -> sparse.csr_matrix:
    """Takes free numbers to the entries of a vector or, from one triangle, of a symmetric matrix."""
    if len(shape) == 1:
        return sparse.identity(shape[0], format="csr")
    rows, columns = np.triu_indices(shape[0])
    place = np.zeros(shape, int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return sparse.csr_matrix(
        (np.ones(place.size), (np.arange(place.size), place.ravel())), (place.size, len(rows))
    )

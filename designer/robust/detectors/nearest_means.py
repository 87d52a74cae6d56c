"""The least favourable pair: the means of two sets that are nearest in Mahalanobis distance.

This is the paper's equation 5, a convex problem. If the distance is zero, the pair is a point that the sets
share, which a refusal can name.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designer.robust.matrices import Metric
from designer.robust.sets.base import ConvexSet
from designer.robust.sets.projected_gradient import projected_gradient
from edge_runtime.arrays import Array

TOUCHING = 1e-6  # standard deviations


@dataclass(frozen=True)
class Pair:
    """A normal mean and a changed one."""

    before: Array
    after: Array
    direction: Array  # Σ⁻¹ (after − before)

    @classmethod
    def of(cls, before: Array, after: Array, metric: Metric) -> "Pair":
        """The pair, with its direction under the covariance of `metric`."""
        return cls(before, after, metric.solve(after - before))

    @property
    def distance(self) -> float:
        """The Mahalanobis distance, in standard deviations."""
        return max(float(self.direction @ (self.after - self.before)), 0) ** 0.5


def pairs(normal: ConvexSet, changed: ConvexSet, metric: Metric) -> Iterator[Pair]:
    """Attempts at the pair, cheapest first: by projections if both sets have them, then by the solvers."""
    parametrisations = normal.parametrisation(), changed.parametrisation()

    def objective(before: Array, after: Array) -> tuple[float, list[Array]]:
        pair = Pair.of(before, after, metric)
        return pair.distance**2 / 2, [-pair.direction, pair.direction]

    if parametrisations[0] and parametrisations[1]:
        before, after = projected_gradient(objective, [parametrisations[0], parametrisations[1]], 1e-11, 2000)
        yield Pair.of(before, after, metric)
    yield from solved_pairs(normal, changed, metric)


def solved_pairs(normal: ConvexSet, changed: ConvexSet, metric: Metric) -> Iterator[Pair]:
    """The pair as a conic program, for any kind of set: one answer from each solver."""
    import cvxpy as cp
    from scipy import sparse

    from designer.robust.solver.program import Program

    size = len(metric.covariance)
    both = cp.Variable(2 * size)
    before, after = both[:size], both[size:]
    gap, whitener = cp.Variable(size), sparse.csr_matrix(metric.whitener * (np.abs(metric.whitener) > 1e-13))
    constraints = [gap == after - before, *normal.constraints(before), *changed.constraints(after)]
    program = Program(cp.norm(whitener @ gap), constraints, both)
    for answer in program.answers(1e-10):
        if answer.usable:
            found = answer.x[program.columns]
            yield Pair.of(found[:size], found[size:], metric)


def common_point(normal: ConvexSet, changed: ConvexSet, metric: Metric) -> Array | None:
    """A mean that lies in both sets, or None if none is found."""
    found = next((pair for pair in pairs(normal, changed, metric) if pair.distance < TOUCHING), None)
    return None if found is None else (found.before + found.after) / 2


def only_touch(normal: ConvexSet, changed: ConvexSet, metric: Metric, common: Array) -> bool:
    """Whether sets with a common point come apart when each shrinks very slightly towards its middle."""

    def shrunk(means: ConvexSet) -> ConvexSet:
        share = 1e-3 / max(1, float(np.linalg.norm(common - means.center)))
        return means.standardised(-share / (1 - share) * means.center, np.full(len(common), 1 / (1 - share)))

    return common_point(shrunk(normal), shrunk(changed), metric) is None

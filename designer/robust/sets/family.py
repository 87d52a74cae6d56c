"""Gaussian distributions, one or many."""

from dataclasses import dataclass
from typing import NamedTuple

from designer.robust.sets.base import ConvexSet
from designer.robust.sets.covariances import Covariances
from designer.robust.sets.polyhedra import Point
from edge_runtime.arrays import Array


class Member(NamedTuple):
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Family:
    """The distributions with a mean in one set and a covariance in the other."""

    means: ConvexSet
    covariances: Covariances

    @property
    def known(self) -> bool:
        return isinstance(self.means, Point) and self.covariances.known

    @property
    def projectable(self) -> bool:
        """Whether the covariances are easy to project on, as the fast paths need."""
        return self.covariances.matrices.parametrisation() is not None

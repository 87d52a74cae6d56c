"""Gaussian distributions, one or many: a member and a family."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from designer.robust.sets.base import ConvexSet
from designer.robust.sets.covariances import Covariances
from designer.robust.sets.polyhedra import Point
from edge_runtime.arrays import Array


class Member(NamedTuple):
    """One Gaussian distribution of a family."""

    mean: Array
    covariance: Array

    def is_close(self, other: "Member") -> bool:
        """Whether the two are the same, but for a solver's error."""
        return np.allclose(self.mean, other.mean) and np.allclose(self.covariance, other.covariance)

    def towards(self, other: "Member", share: float) -> "Member":
        """A `share` of the way to `other`, which is a member of any family that holds both."""
        return Member(*((1 - share) * own + share * end for own, end in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Family:
    """All Gaussians with a mean in one set and a covariance in the other (the paper's equation 13).

    A level within ±0.5 and a variance from 0.8 to 1:

    >>> from designer.robust.sets import Box, Interval
    >>> means = Box(np.array([-0.5]), np.array([0.5]))
    >>> Family(means, Covariances(Interval(0.8 * np.eye(1), np.eye(1)))).known
    False
    """

    means: ConvexSet
    covariances: Covariances

    @property
    def known(self) -> bool:
        """Whether there is just one member."""
        return isinstance(self.means, Point) and self.covariances.known

    @property
    def projectable(self) -> bool:
        """Whether the covariances are easy to project on, as the fast paths need."""
        return self.covariances.matrices.parametrisation() is not None

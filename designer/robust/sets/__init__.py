"""Convex sets of means and of covariances. They know nothing of the methods that use them.

A `Family` is all Gaussian distributions with a mean in one set and a covariance in another. Everything
here is in standard coordinates, in which the noise is of about unit size and normal means are near zero.
"""

from designer.robust.sets.balls import Ball, Ellipsoid, Interval, L1Ball
from designer.robust.sets.base import ConvexSet
from designer.robust.sets.covariances import Covariances
from designer.robust.sets.family import Family, Member
from designer.robust.sets.polyhedra import Box, Hull, Point, Polytope

__all__ = [
    "Ball",
    "Box",
    "ConvexSet",
    "Covariances",
    "Ellipsoid",
    "Family",
    "Hull",
    "Interval",
    "L1Ball",
    "Member",
    "Point",
    "Polytope",
]

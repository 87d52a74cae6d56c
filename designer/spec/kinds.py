"""The kinds of set that a spec can name, with their keys.

Each kind is a table of keys that builds a `ConvexSet` in the user's units, or says why it is empty.
"""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from designer.robust.matrices import is_semidefinite, root, sizes
from designer.robust.sets.balls import Ball, Ellipsoid, Interval, L1Ball
from designer.robust.sets.base import ConvexSet, Empty
from designer.robust.sets.composite import ConstraintSet, intersect, simplified
from designer.robust.sets.polyhedra import Box, Hull, Point, Polytope
from designer.spec.validation import Number, Table, shown, validate
from designer.spec.values import LARGEST, Values, numbers
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, suggest


def read_set(value: Any, key: str, values: Values, role: str) -> ConvexSet:
    """The set that a spec's value stands for. Mistakes raise CusumError.

    Args:
        value: A table with the key `set`, a function that gives cvxpy constraints, or one vector or matrix.
        key: Its place in the spec, for messages.
        values: Reads the arrays in it.
        role: "mean" or "covariance".
    """
    if callable(value):
        return _custom(value, key, (len(values.channels),) * (1 if role == "mean" else 2))
    if not (isinstance(value, Mapping) and isinstance(value.get("set"), str)):
        return Point(values.vector(value, key) if role == "mean" else values.definite(value, key))
    name, keys = value["set"], {word: each for word, each in value.items() if word != "set"}
    kinds = [word for word, kind in _KINDS.items() if role in kind.roles]
    if name not in kinds:
        raise CusumError(
            f"{key}.set: {shown(name)} is not a kind of set for a {role}. {suggest(name, kinds)}"
        )
    return validate(_KINDS[name], keys, key).build(key, values, role)


class _Kind(Table):
    roles: ClassVar[tuple[str, ...]] = ("mean", "covariance")

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        raise NotImplementedError


class _Box(_Kind):
    lower: Any = None
    upper: Any = None

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        lower, upper = (self._side(side, key, values, role) for side in ("lower", "upper"))
        for place in np.argwhere(lower > upper)[:1]:
            names = " with ".join(dict.fromkeys(shown(values.channels[i]) for i in place))
            raise CusumError(
                f"{key} is empty: for {names}, lower is {lower[*place]:.10g} and upper is "
                f"{upper[*place]:.10g}. Make lower at most upper."
            )
        return Box(lower, upper)

    def _side(self, side: str, key: str, values: Values, role: str) -> Array:
        value = getattr(self, side)
        if role == "mean":
            missing = -math.inf if side == "lower" else math.inf
            return values.vector(missing if value is None else value, f"{key}.{side}", missing)
        if value is None:
            raise CusumError(f"{key}.{side} is missing. Add it: a box of covariances needs both sides.")
        return values.matrix(value, f"{key}.{side}")


class _Ball(_Kind):
    center: Any = Field(description="center = 0")
    radius: Number = Field(ge=0, le=LARGEST, description="radius = 1.5")
    norm: Any = None

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        center = _element(self.center, f"{key}.center", values, role)
        radii = np.full(center.shape, self.radius)
        match role, None if isinstance(self.norm, bool) else self.norm:
            case "mean", 1 | "1":
                return L1Ball(center, radii)
            case ("mean", 2 | "2") | ("covariance", "frobenius"):
                return Ball(center, radii)
            case "mean", "inf" | math.inf:
                return Box(center - radii, center + radii)
            case "covariance", "spectral":
                step = self.radius * np.eye(len(center))
                return _interval(center - step, center + step)
        norms = '1, 2 or "inf"' if role == "mean" else '"spectral" or "frobenius"'
        problem = "is missing" if self.norm is None else f"cannot be {shown(self.norm)}"
        raise CusumError(f"{key}.norm {problem}. For a {role}, choose {norms}.")


class _Ellipsoid(_Kind):
    roles = ("mean",)
    center: Any = Field(description="center = 0")
    shape: Any = Field(description="shape = [4, 0.25]")
    radius: Number = Field(ge=0, le=LARGEST, description="radius = 1")

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        factor = self.radius * root(values.definite(self.shape, f"{key}.shape"))
        return Ellipsoid(values.vector(self.center, f"{key}.center"), factor)


class _Polytope(_Kind):
    roles = ("mean",)
    A: Any = Field(description="A = [[1, -1]]")
    b: Any = Field(description="b = [0]")

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        A = values.rows(self.A, f"{key}.A")
        b = values.vector(self.b, f"{key}.b") if isinstance(self.b, Mapping) else numbers(self.b, f"{key}.b")
        if b.shape not in ((), (len(A),)):
            raise CusumError(
                f"{key}.b has {b.size} numbers, but A has {len(A)} rows. Give one for each row. "
                "A flat list as A means a diagonal matrix; write a single row as [[1, -1]]."
            )
        return Polytope(A, np.broadcast_to(b, len(A)))


class _Hull(_Kind):
    points: Any = Field(description="points = [[0, 1], [1, 0]]")

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        points = self.points
        if role == "mean" and isinstance(points, str | PathLike):
            points = values.rows(points, f"{key}.points")
        if not (isinstance(points, list | tuple) or np.ndim(points) > 0) or not len(points):
            raise CusumError(f"{key} is empty: points is {shown(points)}. Give a list of one or more points.")
        read = [_element(point, f"{key}.points[{n}]", values, role) for n, point in enumerate(points, 1)]
        return Hull(np.array(read))


class _Interval(_Kind):
    roles = ("covariance",)
    lower: Any = Field(description="lower = 0.5")
    upper: Any = Field(description="upper = 2")

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        lower, upper = values.matrix(self.lower, f"{key}.lower"), values.matrix(self.upper, f"{key}.upper")
        gap = (upper - lower) / np.outer(sizes(upper), sizes(upper))
        if not is_semidefinite(gap) and np.linalg.eigvalsh(gap)[0] < -1e-12:
            raise CusumError(
                f"{key} is empty: upper − lower is not positive semidefinite. Raise upper or reduce lower, "
                'or use set = "box" for limits entry by entry.'
            )
        return _interval(lower, upper)


class _Intersection(_Kind):
    of: list[Any] = Field(min_length=1, description='of = [{ set = "box", lower = 0 }, { set = "ball", … }]')

    def build(self, key: str, values: Values, role: str) -> ConvexSet:
        parts = [read_set(part, f"{key}.of[{n}]", values, role) for n, part in enumerate(self.of, 1)]
        try:
            return intersect([simplified(part) if len(parts) == 1 else _rigid(part) for part in parts])
        except Empty:
            raise CusumError(
                f"{key} is empty: its boxes have no point in common. Widen one of them."
            ) from None


_KINDS: dict[str, type[_Kind]] = {
    "box": _Box,
    "ball": _Ball,
    "ellipsoid": _Ellipsoid,
    "polytope": _Polytope,
    "hull": _Hull,
    "interval": _Interval,
    "intersection": _Intersection,
}


def _rigid(part: ConvexSet) -> ConvexSet:
    """A flat box stays a box, so that boxes can be intersected without a solver."""
    return part if isinstance(part, Box) else simplified(part)


def _interval(lower: Array, upper: Array) -> Interval:
    """A lower end below zero is as good as zero, which has closed forms."""
    return Interval(0 * lower if is_semidefinite(-lower) and is_semidefinite(upper) else lower, upper)


def _element(value: Any, key: str, values: Values, role: str) -> Array:
    return values.vector(value, key) if role == "mean" else values.matrix(value, key)


def _custom(given: Any, key: str, shape: tuple[int, ...]) -> ConstraintSet:
    import cvxpy as cp

    def constraints(x: Any) -> list[Any]:
        found = given(x)
        return list(found) if isinstance(found, list | tuple) else [found]

    for each in constraints(cp.Variable(shape, symmetric=len(shape) == 2)):
        if not isinstance(each, cp.Constraint):
            raise CusumError(f"{key} gave {shown(each)}. Make it return a list of cvxpy constraints.")
        if not each.is_dcp() or cp.Problem(cp.Minimize(0), [each]).is_mixed_integer():
            raise CusumError(
                f"{key} has a constraint that cvxpy cannot see to be convex. "
                "Rewrite it by the DCP rules, or split the set into several changes."
            )
    return ConstraintSet(constraints, np.zeros(shape), np.ones(shape))

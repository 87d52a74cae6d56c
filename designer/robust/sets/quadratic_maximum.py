"""The greatest value of ½ xᵀHx + hᵀx over a set of means: an upper bound, and a member near it.

That is hard in general. It is exact for a concave function, for a convex one on a hull, and for a diagonal H
on a box. Otherwise the bound comes from the lifted set, and the member from a local climb.
"""

import math

import numpy as np

from designer.robust.matrices import is_semidefinite
from designer.robust.sets.base import MOST_SOLVED, ConvexSet
from designer.robust.sets.extreme import Extreme
from designer.robust.sets.polyhedra import Box, Hull, Point
from designer.robust.sets.projected_gradient import projected_gradient
from edge_runtime.arrays import Array

_CLOSE = 1e-8


def quadratic_maximum(means: ConvexSet, H: Array | None, h: Array) -> Extreme:
    """The greatest ½ xᵀHx + hᵀx for x in `means`. H may be None for zero."""
    if H is None or not H.any():
        return means.support(h)
    if isinstance(means, Point):
        return _at(means.center, H, h)
    if isinstance(means, Hull) and is_semidefinite(H):
        return max((_at(point, H, h) for point in means.points), key=lambda found: found.bound)
    return _over_box(means, H, h) if isinstance(means, Box) else _relaxed(means, H, h)


def _at(x: Array, H: Array, h: Array) -> Extreme:
    return Extreme(float(x @ H @ x / 2 + h @ x), x)


def _over_box(box: Box, H: Array, h: Array) -> Extreme:
    """A channel that H does not tie to another is a problem of its own, in one variable."""
    curve = np.diagonal(H)
    tied = (H - np.diag(curve)).any(axis=0)
    lower, upper, curve, slope = box.lower[~tied], box.upper[~tied], curve[~tied], h[~tied]
    inside = np.divide(-slope, curve, out=box.center[~tied], where=curve < 0).clip(lower, upper)
    places = np.array([inside, lower.clip(-1e100), upper.clip(None, 1e100)])
    values, member = curve * places**2 / 2 + slope * places, np.empty(len(h))
    member[~tied] = np.choose(values.argmax(axis=0), places)
    bound = float(values.max(axis=0).sum())
    if tied.any():
        rest = _relaxed(box if tied.all() else box.part(tied), H[np.ix_(tied, tied)], h[tied])
        bound, member[tied] = bound + rest.bound, rest.member
    return Extreme(bound, member) if np.abs(member).max() < 1e100 else Extreme(math.inf, box.center)


def _relaxed(means: ConvexSet, H: Array, h: Array) -> Extreme:
    if (found := _tangent(means, H, h)) is not None:
        return found
    bound, start = _lifted(means, H, h) if len(h) <= MOST_SOLVED else _by_eigenvalue(means, H, h)
    starts = [start]
    if bound - _at(start, H, h).bound > 1e-6 * (1 + abs(bound)):
        steepest = np.linalg.eigh(H)[1][:, -1]
        starts += [end.member for end in map(means.support, (steepest, -steepest)) if end.bound < math.inf]
    return Extreme(bound, max((_climb(means, H, h, x) for x in starts), key=lambda top: top.bound).member)


def _lifted(means: ConvexSet, H: Array, h: Array) -> Extreme:
    from designer.robust.sets.lifted import lift

    return lift(means, np.abs(H).max(axis=0) > 0).quadratic_maximum(H, h)


def _by_eigenvalue(means: ConvexSet, H: Array, h: Array) -> Extreme:
    """A rougher bound that needs no solver: on a box of half-widths w, vᵀHv ≤ len(w) · λmax(w H w)."""
    (lower, upper), used = means.extent, H.any(axis=0)
    if not np.isfinite(upper - lower)[used].all():
        return Extreme(math.inf, means.center)
    middle, width = means.center.copy(), (upper - lower)[used] / 2
    middle[used] = lower[used] + width
    steepest = np.linalg.eigvalsh(H[np.ix_(used, used)] * np.outer(width, width))[-1]
    tangent = means.support(H @ middle + h).bound - middle @ H @ middle / 2
    return Extreme(float(tangent + np.count_nonzero(width) * max(steepest, 0) / 2), means.center)


def _tangent(means: ConvexSet, H: Array, h: Array) -> Extreme | None:
    """A concave function is below its tangent plane, which at the top is tight."""
    parametrisation = means.parametrisation()
    if parametrisation is None or not is_semidefinite(-H):
        return None
    (x,) = projected_gradient(lambda x: (-_at(x, H, h).bound, [-(H @ x + h)]), [parametrisation], 1e-12, 1000)
    slope, value = H @ x + h, _at(x, H, h).bound
    bounded = means.admissible(slope)
    rise = means.support(bounded).bound - bounded @ x + 1000 * np.abs(slope - bounded).sum()
    return Extreme(value + max(rise, 0), x) if rise < _CLOSE * (1 + abs(value)) else None


def _climb(means: ConvexSet, H: Array, h: Array, x: Array) -> Extreme:
    """Conditional gradient steps, towards a local top."""
    for _ in range(12):
        slope = H @ x + h
        far = means.support(slope)
        move = far.member - x
        rise, bend = slope @ move, move @ H @ move
        if far.bound == math.inf or rise < _CLOSE:
            break
        x = x + move * (1 if bend >= -rise else -rise / bend)
    return _at(x, H, h)

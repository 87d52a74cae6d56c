"""The detector for a change of the mean alone: the log likelihood ratio of the least favourable pair.

The pair is the two means that are nearest in Mahalanobis distance D (the paper's equation 5). Their ratio is
g = D (hᵀx − edge − D / 2), where hᵀx has unit variance and `edge` is its greatest normal mean. So g is
N(−D²/2, D²) at the normal one of the pair and N(D²/2, D²) at the changed one.

The search supplies only the direction h. The edge and D are worked out again from the support functions.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designer.robust.detectors.nearest_means import TOUCHING, Pair, pairs
from designer.robust.increment import Increment, Solution
from designer.robust.matrices import Metric, is_definite
from designer.robust.sets.base import MOST_SOLVED
from designer.robust.sets.family import Family
from edge_runtime.arrays import Array

_NEGLIGIBLE = 1e-6  # an entry of h this small beside the largest is the solver's noise
_GAP = 1e-6


@dataclass(frozen=True)
class _Separation:
    """hᵀx has variance at most 1, a mean of at most `edge` if normal, and `distance` more if changed."""

    h: Array
    edge: float
    distance: float
    pair: Pair


def design_affine(normal: Family, changed: Family, method: str) -> Solution | None:
    """The increment for families that share their covariances. None if they cannot be shown to lie apart.

    `method` only sets the scale: "kl" takes the ratio, and "hellinger" half of it (the paper's equation 6).
    """
    best = None
    for pair, direction, at_most in _attempts(normal, changed):
        if pair.distance < TOUCHING:
            return None
        for h in _cleaned(direction, normal, changed):
            found = _separation(h, pair, normal, changed)
            if found.distance > (best.distance * (1 + _GAP) if best else TOUCHING):
                best = found
            if best and best.distance >= at_most * (1 - _GAP):
                return _solution(best, method)
    return _solution(best, method) if best else None


def _solution(found: _Separation, method: str) -> Solution:
    """The risk is ε* = exp(−D²/8), the paper's equation 8."""
    D, unit = found.distance, 2.0 if method == "kl" else 1.0
    ratio = Increment(D * found.h, None, -D * (found.edge + D / 2))
    return Solution(ratio.times(unit / 2), -D * D / 8, unit, (found.pair.before, found.pair.after))


def _separation(h: Array, pair: Pair, normal: Family, changed: Family) -> _Separation:
    """The certificate: all of it comes from h and the sets' support functions."""
    variance = normal.covariances.variance(h)
    if not 0 < variance < math.inf:
        return _Separation(h, 0, 0, pair)
    h = h / math.sqrt(variance)
    edge = normal.means.support(h).bound
    return _Separation(h, edge, -changed.means.support(-h).bound - edge, pair)


def _cleaned(direction: Array, normal: Family, changed: Family) -> Iterator[Array]:
    """A stray 10⁻¹⁴ along an unbounded side would make an extreme infinite."""
    for negligible in (_NEGLIGIBLE, 1e-10):
        h = np.where(np.abs(direction) > negligible * np.abs(direction).max(), direction, 0)
        for _ in range(100):
            h, before = normal.means.admissible(-changed.means.admissible(-h)), h
            if np.abs(h - before).max() <= 1e-15 * np.abs(h).max():
                break
        yield np.where(np.abs(h) > 1e-14 * np.abs(h).max(), h, 0)


def _attempts(normal: Family, changed: Family) -> Iterator[tuple[Pair, Array, float]]:
    """A pair, a direction for h, and a distance that no direction can beat."""
    covariances = normal.covariances
    for pair in pairs(normal.means, changed.means, covariances.metric):
        yield pair, pair.direction, pair.distance if covariances.known else _at_noisiest(pair, normal)
        if not covariances.known and len(pair.direction) <= MOST_SOLVED:
            yield from ((pair, *found) for found in _against_the_noise(normal, changed))


def _at_noisiest(pair: Pair, normal: Family) -> float:
    """The pair's distance under one noisy member, which no direction can beat."""
    h = pair.direction
    noisiest = normal.covariances.support(np.outer(h, h) + 1e-9 * (h @ h) * np.eye(len(h))).member
    return Pair.of(pair.before, pair.after, Metric(noisiest)).distance if is_definite(noisiest) else math.inf


def _against_the_noise(normal: Family, changed: Family) -> Iterator[tuple[Array, float]]:
    """Where Θ* is not a member, a better h gives up some distance for a smaller greatest variance.

    It maximises (the gap between the sets along h) − ½ (the greatest hᵀΘh), whose optimum is D²/2.
    """
    import cvxpy as cp

    from designer.robust.solver.program import Program

    size = normal.means.shape[0]
    h, square = cp.Variable(size), cp.Variable((size, size), symmetric=True)
    overlap = normal.means.conic.support_of(h) + changed.means.conic.support_of(-h)
    above = cp.bmat([[square, h[:, None]], [h[None, :], np.ones((1, 1))]]) >> 0
    program = Program(overlap + normal.covariances.support_of(square) / 2, [above], h)
    for answer in program.answers(1e-9):
        if answer.usable:
            yield answer.x[program.columns], math.sqrt(max(2 * program.claim(answer), 0))

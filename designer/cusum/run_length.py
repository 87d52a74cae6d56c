"""Mean run lengths of the CUSUM S ← max(S, 0) + g from S = 0 until S ≥ b, for independent increments g.

A run is a string of excursions above zero, so its mean length is that of one excursion over the chance that
one reaches b (Page, "Continuous inspection schemes", 1954). From a start s, with f the density of g,

    length(s) = 1            + ∫₀ᵇ length(y) f(y − s) dy
    chance(s) = P(g ≥ b − s) + ∫₀ᵇ chance(y) f(y − s) dy

Both are solved on a grid. All their terms are positive, so the chance keeps its digits at 10⁻¹² and far
below, where the equation for the run length itself has lost them all.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import solve, toeplitz
from scipy.optimize import brentq

from designer.cusum.distributions import Distribution
from edge_runtime.arrays import Array

Tails = Callable[[Array], Array]  # x → the rows P(g < x) and P(g ≥ x)

_TOLERANCE = 1e-5  # on the logarithm of a run length
_ROUGH_TOLERANCE = 5e-3
_MOST_CELLS = 1024
_FAR = 24  # steps between 0 and b, beyond which the run length follows its asymptote
_NEVER = 1e300  # samples: stands for a run that does not end
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@lru_cache(maxsize=256)
def run_length(distribution: Distribution, b: float, cap: float | None = None) -> float:
    """The mean run length: the ARL under a normal distribution, and the delay under a changed one.

    Args:
        distribution: That of each increment.
        b: The threshold. At zero or below, each sample is judged alone.
        cap: If given, each increment is limited to at most this.

    The textbook chart with k = 0.5 and h = 3, in control:

    >>> round(run_length(Distribution.normal(-0.5, 1), 3), 1)
    117.6
    """
    far = _FAR * _stride(distribution)
    if b > far and (cap is None or cap > far / 3):  # a cap of eight long steps is as good as none
        return _extrapolated(distribution, b, far)

    def tails(x: Array) -> Array:
        return np.where(
            x > (math.inf if cap is None else cap * (1 + 1e-9)), [[1.0], [0.0]], distribution.tails(x)
        )

    if b <= 0:
        return 1 / max(float(tails(np.array([b]))[1, 0]), 1 / _NEVER)
    if cap is None:
        return _refined(_halving(tails, b, _cells(distribution, b)), distribution.rough)
    # The run length jumps at b − cap, b − 2 cap, …. With nodes there, the error is of the first order.
    parts = Fraction(cap / b).limit_denominator(64).denominator
    least = min(_cells(distribution, b), _MOST_CELLS // 8) // (2 if distribution.rough else 1)
    logs = _halving(tails, b, parts * math.ceil(least / parts))
    return _refined((2 * fine - coarse for coarse, fine in pairwise(logs)), distribution.rough)


@lru_cache(maxsize=16)
def threshold(distribution: Distribution, arl: float) -> float:
    """The b whose run length is `arl`. It is zero or less if one sample is enough to tell.

    >>> round(threshold(Distribution.normal(-0.5, 1), 117.6), 3)
    3.0
    """

    def excess(b: float) -> float:
        return _excess(run_length(distribution, b), arl, distribution.rough)

    if excess(0) >= 0:
        near, far = 0.0, -distribution.deviation()
    else:
        near, far = (
            0.0,
            math.log(arl) / distribution.exponent if distribution.exponent > 0 else distribution.deviation(),
        )
    while excess(far) * far < 0:
        near, far = far, 2 * far
    return float(brentq(excess, near, far, xtol=1e-15 * abs(far), rtol=1e-7 if far > 0 else 1e-14))


def capped_threshold(distribution: Distribution, arl: float, share: float, low: float, high: float) -> float:
    """The b between `low` and `high` whose run length is `arl`, with increments capped at share · b."""

    def excess(b: float) -> float:
        return _excess(run_length(distribution, b, share * b), arl, distribution.rough)

    if excess(low) >= 0 or excess(high) <= 0:
        return low if excess(low) >= 0 else high
    return float(brentq(excess, low, high, rtol=1e-7))


def overshoot(distribution: Distribution, b: float) -> float:
    """The mean of S − b at the alarm. Its equation is that of `chance`, with E max(s + g − b, 0) first."""
    b = min(b, _FAR * _stride(distribution))
    if b <= 0:
        return _stop_loss(distribution, b) / max(float(distribution.tails([b])[1][0]), 1 / _NEVER)
    cells = min(8 * _cells(distribution, b), _MOST_CELLS // 2)
    kernel, crossing, by_cell = _excursion(lambda x: np.array(distribution.tails(x)), b, cells)
    beyond = _stop_loss(distribution, b) + np.append(0, np.cumsum(by_cell[::-1])) * b / cells
    chance, excess = solve(np.eye(cells + 1) - kernel, np.column_stack([crossing, beyond]))[0]
    return float(excess / chance)


def _excess(length: float, arl: float, rough: bool) -> float:
    """Zero once the two are as near as they are known, which ends a search."""
    excess = math.log(length / arl)
    return excess if abs(excess) > (_ROUGH_TOLERANCE if rough else _TOLERANCE) / 5 else 0.0


def _stride(distribution: Distribution) -> float:
    """A long step of S, on an ordinary excursion or on a rare one."""
    return abs(distribution.mean) + max(
        distribution.deviation(), distribution.deviation(distribution.exponent)
    )


def _cells(distribution: Distribution, b: float) -> int:
    """For the first grid: two to a standard deviation."""
    return int(np.clip(2 ** math.ceil(math.log2(2 * b / distribution.deviation())), 32, _MOST_CELLS // 4))


def _halving(tails: Tails, b: float, cells: int) -> Iterator[float]:
    """Logarithms of the run length, on finer and finer grids."""
    while cells < 1.5 * _MOST_CELLS:
        yield _log_run_length(tails, b, cells)
        cells *= 2


def _refined(logs: Iterator[float], rough: bool) -> float:
    """Go on until Richardson's extrapolation settles. If it never does, err on the low side.

    The error is of the second order in the cell's width, so (4 · fine − coarse) / 3 cancels its leading term.
    """
    estimates = ((4 * fine - coarse) / 3 for coarse, fine in pairwise(logs))
    if rough:
        return _bounded(next(estimates))
    for before, estimate in pairwise(estimates):
        if abs(estimate - before) < _TOLERANCE:
            return _bounded(estimate)
    return _bounded(estimate - abs(estimate - before) / 2)


def _bounded(log_length: float) -> float:
    return math.exp(max(min(log_length, math.log(_NEVER)), 0))


def _log_run_length(tails: Tails, b: float, cells: int) -> float:
    kernel, crossing, _ = _excursion(tails, b, cells)
    sides = np.column_stack([np.ones(cells + 1), crossing])
    length, chance = np.linalg.solve(np.eye(cells + 1) - kernel, sides)[0]
    return math.log(length / max(chance, length / _NEVER))


def _excursion(tails: Tails, b: float, cells: int) -> tuple[Array, Array, Array]:
    """One step from each node of a grid on [0, b], for functions that are linear between the nodes.

    Returns the weights of the next node, the chance of reaching b, and the mean of P(g ≥ x) over each cell.
    """
    edges = np.linspace(-b, b, 2 * cells + 1)
    inside = edges[:-1, None] + (_NODES + 1) / 2 * (b / cells)
    at_edge, in_cell = tails(edges), tails(inside.ravel()).reshape(2, *inside.shape) @ _WEIGHTS / 2
    hats = np.pad(_between(in_cell[:, :-1], in_cell[:, 1:]), 1)
    kernel = toeplitz(hats[cells::-1], hats[cells:])
    kernel[:, 0] = _between(at_edge[:, :-1], in_cell)[cells::-1]
    kernel[:, -1] = _between(in_cell, at_edge[:, 1:])[cells - 1 :][::-1]
    return kernel, at_edge[1, cells:][::-1], in_cell[1, cells:]


def _between(low: Array, high: Array) -> Array:
    """The mass between two points, as a difference of whichever tail is smaller."""
    return np.where(high[0] < 0.5, high[0] - low[0], low[1] - high[1]).clip(0)


def _stop_loss(distribution: Distribution, x: float) -> float:
    """E max(g − x, 0)."""
    size = distribution.deviation()
    gaps = np.append(0, np.geomspace(1e-9 * size, max(distribution.mean - x, 0) + 200 * size, 2000))
    above = distribution.tails(x + gaps)[1]
    return float(np.diff(gaps) @ (above[:-1] + above[1:]) / 2)


def _extrapolated(distribution: Distribution, b: float, far: float) -> float:
    """By renewal theory the run length tends to A exp(θb) + b / mean + C. Two solutions give A and C.

    It is written in differences from the first solution, which stay finite as the mean and θ go to zero.
    There it becomes the (b / σ)² of a random walk without drift.
    """
    start, theta = 0.6 * far, distribution.exponent
    first, second = run_length(distribution, start), run_length(distribution, far)
    if second > _NEVER / 10 or theta * (b - start) > 600:
        return _NEVER

    def growth(x: float) -> float:
        return math.expm1(theta * x) / theta if theta else x

    def bend(x: float) -> float:
        if abs(theta * x) > 1e-5:
            return (x - growth(x)) / distribution.mean
        return (x / distribution.deviation()) ** 2

    slope = (second - first - bend(far - start)) / growth(far - start)
    return min(first + bend(b - start) + slope * growth(b - start), _NEVER)

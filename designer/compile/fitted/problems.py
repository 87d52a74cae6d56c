"""The questions that a fitted spec puts to the designer, and its answers as candidates for calibration.

In standard coordinates, hundreds of signals pose the same few problems, such as "a mean of at most 0 against
one of at least 2". So each is solved once, and its increment is scaled to every signal that poses it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from designer.calibration.candidate import Candidate
from designer.robust.design import set_threshold, solve
from designer.robust.increment import Increment
from designer.robust.sets import Box, Covariances, Family, Interval, Point
from edge_runtime.arrays import Array
from edge_runtime.artifact.quadratic import Quadratic

_ANY_MORE = 1e3  # times the least changed variance: the changed set needs an end, which does not matter


@dataclass(frozen=True)
class Solved:
    """The designer's increment, and its threshold as a function of the ARL."""

    g: Increment
    threshold: Callable[[float], float]

    @classmethod
    def of(cls, normal: Family, changed: Family) -> "Solved":
        solution = solve(normal, changed)
        # Calibration caps the increment afterwards, which can only make false alarms rarer.
        return cls(solution.g, cache(lambda arl: set_threshold(solution, normal, changed, arl).b))

    def candidate(
        self, name: str, inputs: list[int], center: Array, whitening: Array, slowness: float = 1, **more: Any
    ) -> Candidate:
        """For signals x, where the standard coordinates are z = `whitening` (x − `center`).

        `slowness` is an autocorrelation time that the sets leave out. The threshold is that many times
        higher.
        """
        g, origin = self.g, -whitening @ center
        h = g.slope(origin) @ whitening
        offset = g.offset + float((g.slope(origin) + g.h) @ origin) / 2
        H = None if g.H is None else _factored(g.H, whitening)
        return Candidate(
            name,
            inputs,
            h / slowness,
            H and _scaled(H, 1 / slowness),
            offset / slowness,
            self.threshold,
            **more,
        )


def shift(
    name: str, signal: int, sign: int, normal: float, changed: float, noise: float, **more: Any
) -> Candidate:
    """`sign` times the signal's mean goes from at most `normal` to at least `changed`."""
    solved = _shift(float(f"{(changed - normal) / noise:.6g}"))
    return solved.candidate(name, [signal], np.array([sign * normal]), np.array([[sign / noise]]), **more)


def variance(
    name: str, inputs: list[int], whitening: Array, normal: float, changed: float, **more: Any
) -> Candidate:
    """The whitened signals' covariance goes from `normal` times the identity to `changed` times or beyond."""
    solved = _variance(len(inputs), float(f"{changed / normal:.6g}"))
    return solved.candidate(name, inputs, np.zeros(len(inputs)), whitening / normal**0.5, **more)


def whitening_of(covariance: Array) -> Array:
    """W with W Σ Wᵀ = I. It is triangular, which halves the artifact."""
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))


@lru_cache(maxsize=1024)
def _shift(separation: float) -> Solved:
    noise = Covariances(Point(np.eye(1)))
    below, above = Box(np.full(1, -np.inf), np.zeros(1)), Box(np.full(1, separation), np.full(1, np.inf))
    return Solved.of(Family(below, noise), Family(above, noise))


@lru_cache(maxsize=64)
def _variance(size: int, ratio: float) -> Solved:
    """The normal member that is nearest to the change is the worst for it, and stands for its whole set."""
    mean, identity = Point(np.zeros(size)), np.eye(size)
    ends = (ratio, ratio * _ANY_MORE) if ratio > 1 else (ratio / _ANY_MORE, ratio)
    changed = Covariances(Interval(ends[0] * identity, ends[1] * identity))
    return Solved.of(Family(mean, Covariances(Point(identity))), Family(mean, changed))


def _factored(H: Array, whitening: Array) -> Quadratic:
    """Wᵀ H W as weighted squares of factors. Detectors with the same W and a multiple of I share them."""
    if np.allclose(H, H[0, 0] * np.eye(len(H)), atol=1e-6 * abs(H[0, 0])):
        weights, factors = np.full(len(H), H[0, 0]), whitening
    else:
        weights, axes = np.linalg.eigh(H)
        kept = np.abs(weights) > 1e-6 * np.abs(weights).max()
        weights, factors = weights[kept], axes[:, kept].T @ whitening
    if len(H) == 1:
        return Quadratic(diagonal=weights * factors[0] ** 2)
    sizes = np.abs(factors).max(axis=1)
    return Quadratic(factors=(factors / sizes[:, None]).round(9), weights=weights * sizes**2)


def _scaled(H: Quadratic, factor: float) -> Quadratic:
    diagonal, weights = (part if part is None else part * factor for part in (H.diagonal, H.weights))
    return Quadratic(diagonal, H.factors, weights)


def with_normal_drift(candidate: Candidate, covariance: Array) -> Candidate:
    """Told the mean of its increment, offset + ½ tr(HΣ), for signals of mean zero and this covariance."""
    H = candidate.H.dense(len(covariance)) if candidate.H else 0.0
    return replace(candidate, normal_drift=candidate.offset + float(np.sum(H * covariance)) / 2)

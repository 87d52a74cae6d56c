"""The paper's saddle problem (equation 14), for known means and sets that are easy to project on.

It is solved by the method of multipliers. Φ (equation 12) has two kinks: the support function of the
covariance set, and the spectral norm in the δ term. Each is rounded off about a multiplier, the smooth
problem is solved by descent, and the multipliers move. A step costs a few eigendecompositions, where a step
of SCS costs a solve with d² unknowns. SV is the paper's name for the saddle value.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from designer.progress import stage
from designer.robust.certificates import paper_bound
from designer.robust.increment import Increment
from designer.robust.matrices import is_semidefinite, spectral, symmetric
from designer.robust.sets.base import Parametrisation
from designer.robust.sets.family import Family
from designer.robust.sets.polyhedra import Point
from designer.robust.sets.projected_gradient import projected_gradient
from edge_runtime.arrays import Array

_ROUNDS = 60
_GAP = 1e-7
_WIDEST_GAP = 5e-5  # accepted once it is clear that the gap closes slowly


def attempts(normal: Family, changed: Family) -> Iterator[tuple[Increment, float]]:
    """An increment without its offset, and a value of −SV that none can beat."""
    if not all(isinstance(f.means, Point) and f.projectable for f in (normal, changed)):
        return
    # In this basis one Θ* is the identity and the other is diagonal, so the curvature is nearly entrywise.
    ratios, basis = eigh(changed.covariances.upper_bound, normal.covariances.upper_bound)
    sides = _Side(normal, 1, basis, np.ones(len(ratios))), _Side(changed, -1, basis, np.sqrt(ratios))
    yield _Saddle(sides, basis).solve()


class _Side:
    """Φ(sign · g) for one family, where H = basis · K · basisᵀ and h = basis · k."""

    def __init__(self, family: Family, sign: int, basis: Array, roots: Array) -> None:
        parametrisation, delta = family.covariances.matrices.parametrisation(), family.covariances.delta
        assert parametrisation
        self.family, self.sign, self.roots, self.kappa = family, sign, roots, delta * (2 + delta)
        self._basis, self._parametrisation, self._mean = basis, parametrisation, family.means.center @ basis
        self._stretch = sign * np.outer(roots, roots)
        self._place, self._multiplier = parametrisation.start, np.zeros(basis.shape)
        self._proposed = self._place, self._multiplier
        self._stride, self._stiffness = 1.0, 1 + self.kappa

    @property
    def member(self) -> Array:
        """The covariance that the multiplier now holds to be the worst."""
        return self._parametrisation.member(self._place)

    def tune(self, scale: Array) -> None:
        """Round the support function off just so much that it bends about as much as the rest."""
        parametrisation, K, bend = (
            self._parametrisation,
            symmetric(np.random.default_rng(0).normal(size=scale.shape)),
            0.0,
        )
        origin = parametrisation.member(0 * parametrisation.start)
        for _ in range(5):
            pulled = parametrisation.pull(self._basis @ (scale * K / np.linalg.norm(K)) @ self._basis.T)
            K = scale * (self._basis.T @ (parametrisation.member(pulled) - origin) @ self._basis)
            if not (bend := float(np.linalg.norm(K))):
                return
        self._stride = 4 / bend

    def advance(self) -> None:
        """End a round: move the multipliers, and round the kinks off a little less."""
        self._place, self._multiplier = self._proposed
        self._stride, self._stiffness = 1.15 * self._stride, 1.1 * self._stiffness

    def __call__(self, K: Array, k: Array, limit: float) -> tuple[float, Array, Array, float] | None:
        """The value and its three gradients. `limit` stands for the spectral norm. None off the domain."""
        A = self._stretch * K
        values, vectors = np.linalg.eigh(A)
        if values[-1] >= 1 or limit >= 1:
            return None
        inverse, mean = (vectors / (1 - values)) @ vectors.T, self._mean
        slope = self.sign * self.roots * (K @ mean + k)
        tilt = inverse @ slope
        value = -(np.log1p(-values) + values).sum() / 2 + slope @ tilt / 2
        value += self.sign * (mean @ K @ mean / 2 + k @ mean)
        moved = mean + self.roots * tilt
        by_K = self._stretch * (inverse - np.eye(len(k))) / 2 + self.sign * np.outer(moved, moved) / 2
        support, place, member = self._support(K)
        penalty, by_A, by_limit, multiplier = self._delta_term(A, limit)
        self._proposed = place, multiplier
        by_K += self.sign * member / 2 + self._stretch * by_A
        return value + support / 2 + penalty, by_K, self.sign * moved, by_limit

    def _support(self, K: Array) -> tuple[float, Array, Array]:
        """The support function less a squared distance from the last member, which makes it smooth."""
        H = self.sign * symmetric(self._basis @ K @ self._basis.T)
        place = self._parametrisation.project(self._place + self._stride * self._parametrisation.pull(H))
        member = self._parametrisation.member(place)
        value = np.vdot(member, H) - ((place - self._place) ** 2).sum() / (2 * self._stride)
        return float(value), place, symmetric(self._basis.T @ member @ self._basis)

    def _delta_term(self, A: Array, limit: float) -> tuple[float, Array, float, Array]:
        """The δ term with ‖A‖ ≤ limit as an augmented Lagrangian: value, two gradients, next multiplier."""
        if not self.kappa:
            return 0.0, 0 * A, 0.0, self._multiplier
        rho, weight = self._stiffness, self.kappa / (1 - limit)
        outside = rho * spectral(
            lambda values: values - values.clip(-limit, limit), A + self._multiplier / rho
        )
        value = weight * (A**2).sum() / 2
        by_limit = value / (1 - limit) - np.abs(np.linalg.eigvalsh(outside)).sum()
        value += ((outside**2).sum() - (self._multiplier**2).sum()) / (2 * rho)
        return float(value), weight * A + outside, float(by_limit), outside


class _Saddle:
    """The sum of both sides, in unknowns that are scaled to about unit curvature."""

    def __init__(self, sides: tuple[_Side, _Side], basis: Array) -> None:
        self._sides, self._basis, size = sides, basis, len(basis)
        curvature = sum((0.5 + side.kappa) * np.outer(side.roots, side.roots) ** 2 for side in sides)
        limit_scale = [(size * (1 + side.kappa)) ** -0.5 for side in sides]
        self._scales = curvature**-0.5, sum(side.roots**2 for side in sides) ** -0.5, np.array(limit_scale)
        for side in sides:
            side.tune(self._scales[0])

    def solve(self) -> tuple[Increment, float]:
        """The smooth problem's least value is below the true one, so their gap tells when to stop."""
        point, gap = [np.zeros(np.shape(scale)) for scale in self._scales], 1.0
        with stage("Solving the saddle problem", total=-math.log(_GAP)) as advance:
            for number in range(_ROUNDS):
                point = projected_gradient(
                    self._objective, self._parametrisations(point), min(gap, 1e-2) / 10, 200
                )
                smooth, g = self._objective(*point)[0], self._increment(*point[:2])
                true = sum(paper_bound(g.times(side.sign), side.family) for side in self._sides)
                narrower = min(gap, max(abs(true - smooth) / (abs(smooth) + 1e-300), _GAP))
                advance(math.log(gap / narrower))
                for side in self._sides:
                    side.advance()
                if (gap := narrower) <= min(_GAP * 1.5**number, _WIDEST_GAP) or smooth > -1e-14:
                    break
        return g, -smooth / 2 if all(is_semidefinite(side.member) for side in self._sides) else math.inf

    def _parametrisations(self, point: list[Array]) -> list[Parametrisation]:
        K, k, limits = (
            Parametrisation(x / scale, np.asarray, scale.__mul__, scale.__mul__)
            for x, scale in zip(point, self._scales, strict=True)
        )
        return [K, k, replace(limits, project=lambda p: p.clip(0))]

    def _objective(self, K: Array, k: Array, limits: Array) -> tuple[float, list[Array]]:
        first, second = (side(K, k, limit) for side, limit in zip(self._sides, limits, strict=True))
        if not (first and second):
            return math.inf, []
        by_K, by_k = symmetric(first[1] + second[1]), first[2] + second[2]
        return first[0] + second[0], [by_K, by_k, np.array([first[3], second[3]])]

    def _increment(self, K: Array, k: Array) -> Increment:
        return Increment(self._basis @ k, symmetric(self._basis @ K @ self._basis.T))

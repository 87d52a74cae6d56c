"""The `kl` detector from a least favourable pair, where the covariance sets are easy to project on.

`kl` maximises the least drift after the change, subject to E exp(g) ≤ 1 before it. To first order the delay
is b over that drift. In coordinates where Θ* is the identity, and for two covariances Θ₀ and Θ₁,
`certificates` lets g = ½ xᵀHx + offset have the drift

    ½ tr HS + ½ log det(I − H),    where S = I + Θ₁ − Θ₀.

That is greatest at H = I − S⁻¹, where it is the Kullback–Leibler divergence of N(0, S) from N(0, I). The
divergence is convex in both covariances, so a descent finds the hardest two. With uncertain means this may
not be the best g; the certificate shows whether it is.
"""

import math
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
from scipy.linalg import lapack

from designer.progress import stage
from designer.robust.detectors.nearest_means import pairs
from designer.robust.increment import Increment
from designer.robust.matrices import Metric, is_semidefinite
from designer.robust.sets.base import MOST_SOLVED
from designer.robust.sets.family import Family
from designer.robust.sets.projected_gradient import projected_gradient
from edge_runtime.arrays import Array

_STEPS = 1500
_WIDEST_GAP = 5e-5


def attempts(normal: Family, changed: Family) -> Iterator[tuple[Increment, float]]:
    """An increment without its offset, and a drift that none can beat."""
    parametrisations = (
        normal.covariances.matrices.parametrisation(),
        changed.covariances.matrices.parametrisation(),
    )
    metric = normal.covariances.metric
    pair = next(pairs(normal.means, changed.means, metric), None) if all(parametrisations) else None
    if not (pair and parametrisations[0] and parametrisations[1]):
        return

    def objective(before: Array, after: Array) -> tuple[float, list[Array]]:
        value, H = _divergence(metric.covariance - before + after, metric)
        return value, [-H / 2, H / 2]

    def gap(before: Array, after: Array) -> float:
        """The share of the drift that these two promise, but other members do not give."""
        value, H = _divergence(metric.covariance - before + after, metric)
        reach = normal.covariances.matrices.support(H).bound + changed.covariances.matrices.support(-H).bound
        return float(reach + np.vdot(H, after - before)) / (2 * value) if value > 0 else 0.0

    with stage("Finding the hardest covariances"):
        allowed = chain(np.geomspace(1e-12, _WIDEST_GAP, 6), repeat(_WIDEST_GAP))  # where steps are dear
        settled = (lambda *both: gap(*both) <= next(allowed)) if len(pair.after) > MOST_SOLVED else None
        before, after = projected_gradient(
            objective, [parametrisations[0], parametrisations[1]], 1e-9, _STEPS, settled
        )
    value, H = _divergence(metric.covariance - before + after, metric)
    if math.isfinite(value):
        members = is_semidefinite(before) and is_semidefinite(after)
        yield (
            Increment(pair.direction - H @ pair.after, H),
            value + pair.distance**2 / 2 if members else math.inf,
        )


def _divergence(covariance: Array, metric: Metric) -> tuple[float, Array]:
    """KL(N(0, covariance) ‖ N(0, Θ*)) = ½ (tr S − d − log det S), and the H of their log likelihood ratio."""
    S, identity = metric.whiten(covariance), np.eye(len(covariance))
    factor, failed = lapack.dpotrf(S, lower=True)
    if failed:
        return math.inf, identity
    inverse = lapack.dpotri(factor, lower=True)[0]
    value = (np.diagonal(S) - 1 - 2 * np.log(np.diagonal(factor))).sum() / 2
    return float(value), metric.colour_form(identity - inverse - np.tril(inverse, -1).T)

"""The detector for a change of covariance: the best certified of those that any search finds.

Searches are tried from the cheapest on. Each proposes (h, H) with a bound on what any increment could reach,
and the first proposal whose certificate comes near its bound ends the search.
"""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from designer.robust.certificates import greatest_mean, log_mgf, paper_bound
from designer.robust.detectors import hellinger, kl
from designer.robust.detectors.reduction import reduced_problem, widened
from designer.robust.extreme_members import extreme_members
from designer.robust.increment import Increment, Solution
from designer.robust.matrices import Metric, is_definite, is_semidefinite, spectral, symmetric
from designer.robust.sets.base import MOST_SOLVED
from designer.robust.sets.family import Family
from edge_runtime.arrays import Array

_LEAST_MERIT = 1e-9
_GAP = 1e-4
_NEGLIGIBLE = 1e-5
_STEEPEST = 1e6  # a fall of the variance by more than this is treated as this, or run lengths lose digits


def design_quadratic(normal: Family, changed: Family, method: str, rough: bool = False) -> Solution | None:
    """The best increment found. None if none can be shown to drift down before the change and up after it.

    With `rough`, `kl` spares the semidefinite program if some multiple of the least favourable pair's log
    likelihood ratio is sound. That keeps the same promise, but with uncertain means it may be slower.
    """
    start = next(kl.attempts(normal, changed), None) if rough and method == "kl" else None
    if start and start[1] <= _LEAST_MERIT:  # the families meet
        return None
    best = (start and _rescaled(*start, normal, changed)) or _searched(normal, changed, method)
    return _steepened(best, normal, changed) if best and method == "kl" else best


def _rescaled(g: Increment, at_most: float, normal: Family, changed: Family) -> Solution | None:
    """The best multiple of g. The certified drift is concave in the factor, so it has one peak."""
    g = _denoised(g, normal, changed, _NEGLIGIBLE)
    tried = [certified(g, normal, changed, "kl")]

    def loss(log_factor: float) -> float:
        tried.append(certified(g.times(math.exp(log_factor)), normal, changed, "kl"))
        return -tried[-1][1]

    if tried[0][1] < at_most * (1 - _GAP):
        minimize_scalar(loss, bounds=(-6, 0), options={"xatol": 0.05})
    best, merit = max(tried, key=lambda found: found[1])
    return best if merit > _LEAST_MERIT else None


def _searched(normal: Family, changed: Family, method: str) -> Solution | None:
    best, best_merit, reachable = None, _LEAST_MERIT, math.inf
    with closing(_attempts(normal, changed, method)) as attempts:
        for found, at_most in attempts:
            reachable = min(reachable, at_most)
            for g in (
                _denoised(found, normal, changed, _NEGLIGIBLE),
                _denoised(found, normal, changed, 1e-9),
            ):
                solution, merit = certified(g, normal, changed, method)
                if merit > best_merit * (1 + 1e-6):
                    best, best_merit = solution, merit
                if best_merit >= at_most * (1 - _GAP):
                    return best
    return best and _with_note(best, best_merit / reachable)


def certified(g: Increment, normal: Family, changed: Family, method: str) -> tuple[Solution, float]:
    """g with the offset that makes it sound, and its merit.

    For `kl` the offset gives E exp(g) ≤ 1, and the merit is the least drift. For `hellinger` it is that of
    the paper's equation 15, and the merit is −SV (equation 14).
    """
    if g.H is not None and (steepest := -g.principal(normal.covariances.upper_bound)[0].min()) > _STEEPEST:
        g = g.times(_STEEPEST / steepest)
    if method == "kl":
        g = g.plus(-log_mgf(g, normal))
        return Solution(g, 0.0), -greatest_mean(g.times(-1), changed) if math.isfinite(g.offset) else 0
    before, after = paper_bound(g, normal), paper_bound(g.times(-1), changed)
    return Solution(g.plus((after - before) / 2), (before + after) / 2), -(before + after) / 2


def _steepened(solution: Solution, normal: Family, changed: Family) -> Solution:
    """The search took every normal covariance to spread g as Θ* does, which can be too cautious.

    The certificate knows better, so offer it a steeper g, and the likelihood ratio of the hardest members.
    """
    g = solution.g
    if (
        normal.covariances.known
        or g.H is None
        or (is_semidefinite(g.H) and not normal.covariances.has_eigenvalue_bounds)
    ):
        return solution
    tried = [certified(g, normal, changed, "kl")]

    def loss(steeper: float) -> float:
        tried.append(certified(g.times(math.exp(steeper)), normal, changed, "kl"))
        return -max(tried[-1][1], -steeper)

    minimize_scalar(loss, bounds=(0, 6), options={"xatol": 0.01})
    before, after = extreme_members(g, normal)[0], extreme_members(g.times(-1), changed)[0]
    if is_definite(before.covariance) and is_definite(after.covariance):
        first, second = np.linalg.inv(before.covariance), np.linalg.inv(after.covariance)
        ratio = Increment(second @ after.mean - first @ before.mean, symmetric(first - second))
        tried.append(certified(_denoised(ratio, normal, changed, _NEGLIGIBLE), normal, changed, "kl"))
    return replace(solution, g=max(tried, key=lambda found: found[1])[0].g)


def _with_note(solution: Solution, share: float) -> Solution:
    if share > 0.98:
        return solution
    note = "a faster detector may exist than the one that was found. The promise holds all the same."
    return replace(solution, note=note)


def _attempts(normal: Family, changed: Family, method: str) -> Generator[tuple[Increment, float], None, None]:
    if method == "kl":
        yield from kl.attempts(normal, changed)
    if few := reduced_problem(normal, changed):
        yield from ((widened(g, few[0]), at_most) for g, at_most in _attempts(*few[1:], method))
        if method == "kl":  # `hellinger` goes on, as its δ is that of all channels
            return
    if method == "hellinger":
        yield from hellinger.attempts(normal, changed)
    if normal.means.shape[0] > MOST_SOLVED:
        return
    from designer.robust.detectors import semidefinite

    # Where the normal mean has no limit, a square term would grow without end.
    curved, everywhere = normal.means.limited, changed.means.limited
    yield from semidefinite.attempts(normal, changed, method, curved)
    if (curved & ~everywhere).any():
        yield from semidefinite.attempts(normal, changed, method, curved & everywhere)


def _denoised(g: Increment, normal: Family, changed: Family, negligible: float) -> Increment:
    """Without the solver's noise, so that the structure of H shows and unused channels drop out."""
    assert g.H is not None
    noise = negligible * min(max(np.abs(g.H).max(), np.abs(g.h).max()), 1)
    used, H = np.abs(g.H).max(axis=0) > noise, np.zeros(g.H.shape)
    if used.any():
        block = np.ix_(used, used)
        metric = Metric(normal.covariances.upper_bound[block])
        H[block] = metric.colour_form(spectral(lambda v: _merged(v, noise), metric.whiten_form(g.H[block])))
    if np.abs(H - np.diag(np.diagonal(H))).max() <= noise:
        H = np.diag(np.diagonal(H))
    h = np.where(np.abs(g.h) > noise, g.h, 0)
    if not used.all():
        h = np.where(used, h, normal.means.admissible(-changed.means.admissible(-h)))
    return Increment(h, H if H.any() else None)


def _merged(values: Array, noise: float) -> Array:
    """Eigenvalues with the nearly equal ones made equal, and those near zero made zero."""
    if values.max() >= 1:
        return values
    order = np.argsort(values)
    stretched = -np.log1p(-values[order])
    stretched[np.abs(stretched) <= noise] = 0
    group = np.append(0, np.cumsum(np.diff(stretched) > noise))
    merged = -np.expm1(-np.bincount(group, stretched) / np.bincount(group))
    return merged[group][np.argsort(order)]

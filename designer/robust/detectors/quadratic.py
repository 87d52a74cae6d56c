"""The detector for a change of covariance: the best certified of those that any path finds."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from designer.robust.certificates import greatest_mean, log_mgf, paper_bound
from designer.robust.detectors import hellinger, kl
from designer.robust.detectors.reduction import involved, widened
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


def design_quadratic(normal: Family, changed: Family, method: str) -> Solution | None:
    """None if no increment can be shown to drift down on all normal members and up on all changed ones."""
    best = _searched(normal, changed, method)
    return _sharpened(best, normal, changed) if best and method == "kl" else best


def _searched(normal: Family, changed: Family, method: str) -> Solution | None:
    best, best_merit, reachable = None, _LEAST_MERIT, math.inf
    with closing(_attempts(normal, changed, method)) as attempts:
        for found, at_most in attempts:
            reachable = min(reachable, at_most)
            for g in (_tidied(found, normal, changed, _NEGLIGIBLE), _tidied(found, normal, changed, 1e-9)):
                solution, merit = certified(g, normal, changed, method)
                if merit > best_merit * (1 + 1e-6):
                    best, best_merit = solution, merit
                if best_merit >= at_most * (1 - _GAP):
                    return best
    return best and _with_note(best, best_merit / reachable)


def certified(g: Increment, normal: Family, changed: Family, method: str) -> tuple[Solution, float]:
    """g with the offset that makes it sound, and its merit: the least drift for `kl`, −SV for `hellinger`."""
    if g.H is not None and (steepest := -g.principal(normal.covariances.upper_bound)[0].min()) > _STEEPEST:
        g = g.times(_STEEPEST / steepest)
    if method == "kl":
        g = g.plus(-log_mgf(g, normal))
        return Solution(g, 0.0), -greatest_mean(g.times(-1), changed) if math.isfinite(g.offset) else 0
    before, after = paper_bound(g, normal), paper_bound(g.times(-1), changed)
    return Solution(g.plus((after - before) / 2), (before + after) / 2), -(before + after) / 2


def _sharpened(solution: Solution, normal: Family, changed: Family) -> Solution:
    """The search took every normal covariance to spread g as Θ* does, which can be too wary.

    The certificate knows better, so offer it a steeper g, and the likelihood ratio of the hardest members.
    """
    g = solution.g
    if normal.covariances.known or g.H is None or (is_semidefinite(g.H) and not normal.covariances.narrow):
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
        tried.append(certified(_tidied(ratio, normal, changed, _NEGLIGIBLE), normal, changed, "kl"))
    return replace(solution, g=max(tried, key=lambda found: found[1])[0].g)


def _with_note(solution: Solution, share: float) -> Solution:
    if share > 0.98:
        return solution
    note = "a faster detector may exist than the one that was found. The promise holds all the same."
    return replace(solution, note=note)


def _attempts(normal: Family, changed: Family, method: str) -> Generator[tuple[Increment, float], None, None]:
    if method == "kl":
        yield from kl.attempts(normal, changed)
    if few := involved(normal, changed):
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


def _tidied(g: Increment, normal: Family, changed: Family, negligible: float) -> Increment:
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

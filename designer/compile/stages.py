"""From a spec to an artifact: the stages in order."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from designer.compile import refusals
from designer.compile.expected_delay import Case
from designer.cusum.run_length import threshold
from designer.design import Design, Outlook
from designer.progress import stage
from designer.robust.detectors.affine import design_affine
from designer.robust.detectors.increment import Increment, Solution
from designer.robust.detectors.quadratic import design_quadratic
from designer.robust.sets.family import Family
from designer.robust.thresholds import Threshold, Thresholds
from designer.spec.files import read_toml
from designer.spec.model import Change, Spec
from designer.spec.problem import Problem
from designer.spec.validation import shown
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Artifact, Detector, Guarantee
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.errors import CusumError

_RESTS_ON = (
    "Samples are independent of each other. A value that is repeated, held or smoothed breaks this.",
    "The noise is Gaussian.",
    "While all is well, the mean and the covariance stay in the normal set.",
)
_STEADY = "The covariance stays at one place in its set; the mean may wander."
_SHARED = (
    "Each detector is set to be {0:,} times as quiet as asked, so that together they keep the promise. "
    "That is safe, but can leave a slack of up to {0:,} times."
)


def compile_spec(spec: Spec | str | os.PathLike[str]) -> Design:
    """Design the detectors of a spec, or of the spec file at a path. Mistakes raise CusumError."""
    if isinstance(spec, Spec):
        return _compile(spec, Path())
    path, notes = Path(spec), list[str]()
    table = read_toml(path, notes)
    if "filter" in table:
        from designer.fit.compile import compile_fitted

        design = compile_fitted(table, path)
    else:
        with _at(f"{path}: "):
            design = _compile(Spec(**table), path.parent)
    return replace(design, notes=(*notes, *design.notes))


@dataclass(frozen=True)
class _Result:
    detector: Detector
    threshold: Threshold
    outlook: Outlook
    notes: list[str]


def _compile(spec: Spec, folder: Path) -> Design:
    """Each of K detectors gets K times the target, as their rates of false alarms at worst add up."""
    arl, results = spec.false_alarms.samples(spec.sample_period), []
    total = len(spec.change) if len(spec.change) > 1 else None
    with threadpool_limits(1), stage("Designing", total) as advance:  # one thread, same bytes
        problem = Problem.of(spec, folder)
        for change in spec.change:
            results.append(_design(spec, problem, change, arl * len(spec.change)))
            advance(1)
    exact = len(results) == 1 and results[0].threshold.exact
    guarantee, detectors = Guarantee(arl, "exact" if exact else "bound"), tuple(r.detector for r in results)
    return Design(
        Artifact(
            spec.name, spec.channels, guarantee, detectors, problem.center, problem.scale, spec.sample_period
        ),
        tuple(result.outlook for result in results),
        _RESTS_ON + (_STEADY,) * any(result.threshold.steady for result in results),
        (_SHARED.format(len(results)),) * (len(results) > 1) + tuple(n for r in results for n in r.notes),
    )


def _design(spec: Spec, problem: Problem, change: Change, arl: float) -> _Result:
    with _at(f"change {shown(change.name)}: "):
        changed = problem.changed(change)
    with _at(f"change {shown(change.name)} "):
        solution = _solve(problem, changed, spec.method)
        if reason := refusals.too_far(solution.g):
            raise CusumError(reason)
    thresholds = Thresholds(solution.g, problem.normal)
    if spec.false_alarms.threshold == "tight":
        choices = thresholds.tight(arl, change.min_samples)
    else:
        choices = [Threshold(solution.analytic_threshold(arl)).capped(change.min_samples)]
    cases = {
        each: Case.hardest(solution, thresholds.worst(each), changed, each.b, each.cap) for each in choices
    }
    found, case = min(cases.items(), key=lambda choice: choice[1].delay)
    clear = Threshold(_clearing_level(case, arl)).capped(change.min_samples)
    h, H = _in_user_units(solution.g, problem.scale)
    notes = [solution.note, None if found.exact else _slack(thresholds.least_arl(found) / arl)]
    return _Result(
        Detector(change.name, h, H, solution.g.offset, found.b, clear.b, found.cap, clear.cap),
        found,
        case.outlook(change.name, problem, changed),
        [f"{change.name}: {note}" for note in notes if note],
    )


def _solve(problem: Problem, changed: Family, method: str) -> Solution:
    if changed.covariances is problem.normal.covariances:
        if solution := design_affine(problem.normal, changed, method):
            return solution
        raise CusumError(refusals.about_means(problem, changed))
    if reason := refusals.beyond_reach(changed, method):
        raise CusumError(reason)
    if solution := design_quadratic(problem.normal, changed, method):
        return solution
    raise CusumError(refusals.about_covariances(problem, changed, method))


def _clearing_level(case: Case, arl: float) -> float:
    """The same test backwards: under the hardest change it errs at most once in `arl` samples."""
    if case.g.H is None:
        return abs(case.b)
    return max(threshold(case.g.law(case.after).mirrored, arl), abs(case.b))


def _in_user_units(g: Increment, scale: Array) -> tuple[Array, Quadratic | None]:
    return g.h / scale, None if g.H is None else Quadratic.from_dense(g.H / np.outer(scale, scale), scale)


def _slack(ratio: float) -> str:
    times = f"{ratio:,.2f}" if ratio < 100 else f"{ratio:.3g}" if ratio < 1e100 else "over 1e+100"
    return f"in the worst normal case found, false alarms are {times} times as rare as asked (the slack)."


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except CusumError as error:
        raise CusumError(f"{place}{error}") from None

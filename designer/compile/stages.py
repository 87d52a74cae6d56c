"""From a spec to an artifact: the stages in order.

file → Spec (keys checked) → Problem (sets, in standard coordinates) → a detector for each change → Design
"""

import os
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from designer.compile.change import design_change, located
from designer.compile.fitted import compile_fitted
from designer.design import Design
from designer.progress import stage
from designer.spec.files import read_toml
from designer.spec.model import Spec
from designer.spec.problem import Problem
from edge_runtime.artifact.model import Artifact, Guarantee
from edge_runtime.artifact.policy import Policy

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
    """Design the detectors of a spec. Mistakes raise CusumError.

    Args:
        spec: A `Spec`, or the path of a spec file, whether written by hand or by `fit`.

    The result has the `artifact` for the device, `outlooks` with the expected delay of each change, and
    `notes`.

    >>> design = compile_spec(
    ...     Spec(
    ...         name="pump",
    ...         channels=["flow"],
    ...         false_alarms={"arl": 100_000},
    ...         normal={"mean": 32, "covariance": 0.25},
    ...         change=[{"name": "flow-drop", "mean": {"set": "box", "upper": 31}}],
    ...     )
    ... )
    >>> (drop,) = design.outlooks
    >>> design.artifact.guarantee.kind, drop.smallest, round(drop.delay, 1)
    ('exact', 'flow goes from 32 to 31', 5.7)
    """
    if isinstance(spec, Spec):
        return _compile(spec, Path())
    path, notes = Path(spec), list[str]()
    table = read_toml(path, notes)
    if "filter" in table:
        design = compile_fitted(table, path)
    else:
        with located(f"{path}: "):
            design = _compile(Spec(**table), path.parent)
    return replace(design, notes=(*notes, *design.notes))


def _compile(spec: Spec, folder: Path) -> Design:
    """Each of K detectors gets K times the target, as their rates of false alarms at worst add up."""
    arl, results = spec.false_alarms.samples(spec.sample_period), []
    analytic = spec.false_alarms.threshold == "analytic"
    total = len(spec.change) if len(spec.change) > 1 else None
    with threadpool_limits(1), stage("Designing", total) as advance:  # one thread, same bytes
        problem = Problem.of(spec, folder)
        for change in spec.change:
            results.append(
                design_change(problem, change, arl * len(spec.change), spec.method, analytic=analytic)
            )
            advance(1)
    exact = len(results) == 1 and results[0].design.exact
    guarantee, detectors = Guarantee(arl, "exact" if exact else "bound"), tuple(r.detector for r in results)
    artifact = Artifact(
        spec.name, spec.channels, guarantee, detectors, problem.center, problem.scale, spec.sample_period
    )
    if any(change.severity == "minor" for change in spec.change):  # which takes format 3
        artifact = replace(artifact, policy=Policy())
    return Design(
        artifact,
        tuple(result.expected_delay for result in results),
        _RESTS_ON + (_STEADY,) * any(result.design.steady for result in results),
        (_SHARED.format(len(results)),) * (len(results) > 1) + tuple(n for r in results for n in r.notes),
    )

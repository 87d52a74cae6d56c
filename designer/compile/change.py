"""One hand-written `[[change]]`, from its sets to a detector in the user's units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from designer.compile.expected_delay import expected_delay
from designer.compile.refusals import explain
from designer.design import ExpectedDelay
from designer.robust.design import DetectorDesign, NoDetector, design_detector
from designer.spec.model import Change
from designer.spec.problem import Problem
from designer.spec.validation import shown
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import GRADES, Detector
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.errors import CusumError

_COSTLY = 1.5  # a cap that makes a delay this many times as long is worth a warning


@dataclass(frozen=True)
class DesignedChange:
    """One change's share of the artifact and of the summary."""

    detector: Detector  # for the device: its input is the sample less `Problem.center`
    design: DetectorDesign  # the same in standard coordinates, with what was proved
    expected_delay: ExpectedDelay
    notes: tuple[str, ...]  # each begins with the change's name


def design_change(
    problem: Problem, change: Change, arl: float, method: str = "kl", *, analytic: bool = False
) -> DesignedChange:
    """Design the detector of one change. Mistakes raise a CusumError that names it.

    Args:
        problem: The channels and the normal set.
        change: The table as the user wrote it.
        arl: The least mean number of samples between false alarms of this one detector.
        method: "kl" or "hellinger".
        analytic: Take the paper's formula for the threshold.
    """
    with located(f"change {shown(change.name)}: "):
        changed = problem.changed(change)
    with located(f"change {shown(change.name)} "):
        try:
            found = design_detector(
                problem.normal, changed, arl, method, change.min_samples, analytic=analytic, rough=False
            )
        except NoDetector as refusal:
            raise CusumError(explain(refusal, problem, changed, method)) from None
    notes = found.notes + _cost_of_cap(found) + (() if found.exact else (_slack(found.slack),))
    return DesignedChange(
        replace(as_detector(change.name, found, problem.scale), grade=GRADES[change.severity]),
        found,
        expected_delay(change.name, found, problem),
        tuple(f"{change.name}: {note}" for note in notes),
    )


def as_detector(name: str, found: DetectorDesign, scale: Array) -> Detector:
    """A design for inputs z, as the device's detector for inputs `scale` · z."""
    g = found.g
    H = None if g.H is None else Quadratic.from_dense(g.H / np.outer(scale, scale), scale)
    return Detector(name, g.h / scale, H, g.offset, found.b, found.clear, found.cap, found.clear_cap)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any CusumError from this block."""
    try:
        yield
    except CusumError as error:
        raise CusumError(f"{place}{error}") from None


def _cost_of_cap(found: DetectorDesign) -> tuple[str, ...]:
    """A warning if the cap costs much more than the `min_samples` that the user expects to wait."""
    slowed = [
        f"{verb} in about {_count(times[1])} samples instead of {_count(times[0])}"
        for verb, times in (("found", found.raising_times), ("cleared", found.clearing_times))
        if times and times[1] > _COSTLY * max(times[0], found.min_samples)
    ]
    if not slowed:
        return ()
    return (
        f"with min_samples = {found.min_samples} the hardest case is {', and '.join(slowed)}. "
        "Lower min_samples unless that many wild readings can come together.",
    )


def _count(samples: float) -> str:
    return f"{samples:,.0f}" if samples >= 10 else f"{samples:.2g}"


def _slack(ratio: float) -> str:
    times = f"{ratio:,.2f}" if ratio < 100 else f"{ratio:.3g}" if ratio < 1e100 else "over 1e+100"
    return f"in the worst normal case found, false alarms are {times} times as rare as asked (the slack)."

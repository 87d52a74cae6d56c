"""The one route from two families of distributions to a detector that keeps a promise.

    normal, changed ─solve→ certified increment ─set_threshold→ b, cap, clearing level, delay

`design_detector` takes both steps. All is in standard coordinates, and nothing here knows of specs,
channel names or units. cvxpy is imported only for sets that have no closed form.
"""

from dataclasses import dataclass
from typing import Literal

from designer.cusum.run_length import threshold
from designer.robust.delays import hardest_case, is_slowest
from designer.robust.detectors.affine import design_affine
from designer.robust.detectors.quadratic import design_quadratic
from designer.robust.increment import Increment, Solution
from designer.robust.sets import Family, Member
from designer.robust.thresholds import Threshold, ThresholdSearch
from edge_runtime.errors import CusumError

MOST_QUADRATIC = 500  # channels in a change of covariance
FURTHEST = 1e8  # standard deviations between the sets, beyond which run lengths lose their digits

Reason = Literal["means", "covariances", "too many channels", "unbounded", "too far"]

_REASONS: dict[Reason, str] = {
    "means": "The changed means cannot be shown to lie apart from the normal ones.",
    "covariances": "No increment can be shown to drift down while all is well and up after the change.",
    "too many channels": f"A change of covariance can have at most {MOST_QUADRATIC} channels.",
    "unbounded": 'The method "hellinger" needs an upper limit on the changed covariances.',
    "too far": f"The change is over {FURTHEST:.0e} standard deviations from normal.",
}


class NoDetector(CusumError):
    """No sound detector was found. `reason` says why, so that a caller can word its own remedy."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return _REASONS[self.reason]


@dataclass(frozen=True)
class DetectorDesign:
    """S ← max(S, 0) + min(g, cap) raises at S ≥ b; R ← max(R, 0) + min(−g, clear_cap) clears at R ≥ clear."""

    g: Increment
    b: float
    cap: float | None
    clear: float
    clear_cap: float | None
    exact: bool  # `before` has the very ARL that was asked for; otherwise that ARL is a proven lower bound
    steady: bool  # the proof needs a covariance that stays at one place in its set
    slack: float  # the ARL at `before` over the target
    before: Member  # of the normal members tried, the one with the most false alarms
    after: Member  # of the changed members tried, the slowest to be found
    delay: float  # mean samples to the alarm at `after`, from S = 0
    delay_proved: bool  # no changed member is slower
    notes: tuple[str, ...] = ()  # what a user should know, a sentence each


def design_detector(
    normal: Family,
    changed: Family,
    arl: float,
    method: str = "kl",
    min_samples: int = 1,
    *,
    analytic: bool = False,
) -> DetectorDesign:
    """The detector of `changed` against `normal`. Raises NoDetector.

    The parameters are those of `solve` and `set_threshold`. For a rise of the mean by one standard
    deviation or more, g is x − ½, and the textbook threshold 4 gives an ARL of 335:

    >>> import numpy as np
    >>> from designer.robust.sets import Box, Covariances, Point
    >>> noise = Covariances(Point(np.eye(1)))
    >>> normal = Family(Point(np.zeros(1)), noise)
    >>> risen = Family(Box(np.ones(1), np.full(1, np.inf)), noise)
    >>> found = design_detector(normal, risen, arl=335.4)
    >>> found.g.h.tolist(), found.g.offset, round(found.b, 2), round(found.delay, 2), found.exact
    ([1.0], -0.5, 4.0, 8.38, True)
    """
    return set_threshold(solve(normal, changed, method), normal, changed, arl, min_samples, analytic=analytic)


def solve(normal: Family, changed: Family, method: str = "kl") -> Solution:
    """A certified increment, which does not depend on the ARL. Raises NoDetector.

    Args:
        normal: The distributions under which an alarm is false.
        changed: Those to be found. The increment is affine if they have the very `Covariances` object
            of `normal`, or the same known covariance; otherwise it is quadratic.
        method: "kl" for the greatest least drift after the change, or "hellinger" for the paper's detector.
    """
    if normal.covariances.same_as(changed.covariances):
        if not (solution := design_affine(normal, changed, method)):
            raise NoDetector("means")
    elif changed.means.shape[0] > MOST_QUADRATIC:
        raise NoDetector("too many channels")
    elif method == "hellinger" and not changed.covariances.bounded:
        raise NoDetector("unbounded")
    elif not (solution := design_quadratic(normal, changed, method)):
        raise NoDetector("covariances")
    if not abs(solution.g.offset) <= FURTHEST**2:
        raise NoDetector("too far")
    return solution


def set_threshold(
    solution: Solution,
    normal: Family,
    changed: Family,
    arl: float,
    min_samples: int = 1,
    *,
    analytic: bool = False,
) -> DetectorDesign:
    """The levels at which an increment raises and clears, and how fast it then is.

    Args:
        solution: What `solve` gave for `normal` and `changed`.
        arl: The least mean number of samples to a false alarm, for every normal member.
        min_samples: Each step is capped so that fewer samples than this can neither raise nor clear.
        analytic: Take the paper's formula for b, not the lowest b that can be proved.
    """
    g = solution.g
    search = ThresholdSearch(g, normal)
    if analytic:
        choices = [Threshold(solution.analytic_threshold(arl)).capped(min_samples)]
    else:
        choices = search.tight(arl, min_samples)
    cases = {each: hardest_case(solution, search.worst(each), changed, each.b, each.cap) for each in choices}
    found, (before, after, delay) = min(cases.items(), key=lambda choice: choice[1].delay)
    clear = Threshold(_clearing_level(g, after, found.b, arl)).capped(min_samples)
    return DetectorDesign(
        g,
        found.b,
        found.cap,
        clear.b,
        clear.cap,
        found.exact,
        found.steady,
        search.least_arl(found) / arl,
        before,
        after,
        delay,
        is_slowest(g, changed, found.b, found.cap, delay),
        (solution.note,) if solution.note else (),
    )


def _clearing_level(g: Increment, after: Member, b: float, arl: float) -> float:
    """The same test backwards: under the hardest change it errs at most once in `arl` samples."""
    if g.H is None:
        return abs(b)
    return max(threshold(g.distribution(after).mirrored, arl), abs(b))
